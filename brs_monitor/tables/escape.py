"""The AE table: halfspaces that prove, for an input signal, that a state stays clear of every obstacle."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brs_monitor.reach.grid import Stretch, steps_for
from brs_monitor.scenario import Region, Scenario
from brs_monitor.sets import Polytope, tolerance
from brs_monitor.sets.arrays import Array, dense
from brs_monitor.tables.channels import Channels
from brs_monitor.tables.clearance import Clearances
from brs_monitor.tables.response import Response, respond

LIBRARY_SIZE = 32
MOST_REFINEMENT = 10
"""How many times more steps than any region asks for a short region may give the whole horizon."""


@dataclass(frozen=True)
class Obstacle:
    """A set to stay out of. The state is out while h x > d holds for any one of its faces.

    An `avoid` region is one obstacle. Each face of a `keep_in` region is an obstacle of its own, a wall.
    """

    name: str
    region: Region
    H: Array
    d: Array
    faces: slice


def _obstacles(scenario: Scenario) -> list[Obstacle]:
    """Return the walls first, then the obstacles with several faces."""
    found = [(name, region, *region.unit_faces()) for name, region in scenario.avoid.items()]
    for name, region in scenario.keep_in.items():
        found += [(name, region, -h[None], -d[None]) for h, d in zip(*region.unit_faces(), strict=True)]
    found.sort(key=lambda entry: len(entry[3]) > 1)
    ends = itertools.pairwise(itertools.accumulate((len(entry[3]) for entry in found), initial=0))
    return [Obstacle(*entry, slice(*span)) for entry, span in zip(found, ends, strict=True)]


def _stretches(scenario: Scenario) -> list[Stretch]:
    """Return the reaction time, if there is one, and then the steps of an escape."""
    regions = [*scenario.avoid.values(), *scenario.keep_in.values()]
    delay, end = scenario.reaction_time, max(region.end for region in regions)
    dt = max(min(r.end / r.steps for r in regions), end / (MOST_REFINEMENT * max(r.steps for r in regions)))
    # A region's times are rounded outward to the grid, so take up to twice the steps if that puts them nearer to it.
    counts = steps_for(end - delay, dt) + np.arange(min(steps_for(end - delay, dt), 100) + 1)
    edges = np.outer(counts, [max(t - delay, 0) / (end - delay) for r in regions for t in (r.start, r.end)])
    excess = np.c_[(edges[:, ::2] + 1e-9) % 1, (1e-9 - edges[:, 1::2]) % 1].max(axis=1) / counts
    main = Stretch(delay, end, int(counts[(excess <= excess.min() + 1e-8).argmax()]))
    return [Stretch(0.0, delay, steps_for(delay, dt)), main] if delay else [main]


def escape_responses(scenario: Scenario, channels: Channels) -> dict[str, Response]:
    """Return the faces' response from time 0 and, if there is a reaction time, from the start of the escape."""
    system, stretches = scenario.system, _stretches(scenario)
    H = np.vstack([obstacle.H for obstacle in _obstacles(scenario)])
    pushes = np.hstack([dense(system.B), dense(system.E)])
    if len(stretches) == 1:
        return {"escape": respond(system.A, H, channels.directions, stretches, pushes)}
    lead, main = stretches
    after = respond(system.A, H, channels.directions, [Stretch(0.0, main.end - main.start, main.steps)], pushes)
    step = after.times[: (len(after.times) - 1) // main.steps + 1]
    depths = np.round(np.log2(main.dt / np.diff(step))).astype(int).tolist()
    return {"escape": respond(system.A, H, channels.directions, [lead, main], pushes, depths), "reaction": after}


def _both_sides(sags: Array) -> Array:
    """Return, for each checkpoint, the larger sag of the intervals before and after it."""
    return np.concatenate([sags[:, :1], np.maximum(sags[:, :-1], sags[:, 1:]), sags[:, -1:]], axis=1)


class EscapeTable:
    """Clearances by face and checkpoint: `rows @ features` plus the `push` of an input signal.

    Where a face's clearance is positive at two neighbouring checkpoints, it is positive all the way between them.
    A signal has `steps` pieces of `checks` intervals each, and starts at checkpoint `lead`.
    """

    @np.errstate(all="ignore")
    def __init__(self, scenario: Scenario, clearances: Clearances, responses: dict[str, Response]) -> None:
        whole = responses["escape"]
        after, channels = responses.get("reaction", whole), clearances.channels
        self.features, self.channels = clearances.features, channels
        self.obstacles = _obstacles(scenario)
        self.walls = sum(len(obstacle.d) == 1 for obstacle in self.obstacles)
        self.times = whole.times
        self.lead = lead = len(whole.times) - len(after.times)
        self.steps = _stretches(scenario)[-1].steps
        self.checks = (len(after.times) - 1) // self.steps

        self.rows = clearances.at_checkpoints(whole, np.concatenate([obstacle.d for obstacle in self.obstacles]))
        sags = whole.spread_sags @ channels.disturbance_weights
        sags[:, lead:] += after.pulse_sags @ channels.input_weights
        if lead:  # until the escape starts, the input attacks too
            early = whole.spreads_upper @ channels.input_weights
            early[:, lead:] -= after.spreads_lower @ channels.input_weights
            self.rows[..., self.features.one] -= early
            sags += whole.spread_sags @ channels.input_weights
            sags[:, lead:] += after.spread_sags @ channels.input_weights
        self.rows -= clearances.sags(_both_sides(whole.integral_sags), _both_sides(sags))

        self.gains = np.zeros((*self.rows.shape[:2], channels.input_pushes.shape[1]))
        """What each factor adds if it is 1 from the escape's start on."""
        self.gains[:, lead:] = after.integrals @ channels.input_pushes
        self.overflowed = clearances.disable_overflow(self.rows, self.gains)
        self.active = np.zeros(self.rows.shape[:2], dtype=bool)
        for obstacle in self.obstacles:
            self.active[obstacle.faces, self._window(obstacle.region)] = True
        self.rows[~self.active] = 0.0
        self.rows[~self.active, self.features.one] = tolerance.NEVER
        self.rows.flags.writeable = self.gains.flags.writeable = False

    def _window(self, region: Region) -> slice:
        """Return the checkpoints that enclose a region's times."""
        snap = tolerance.BOUNDARY * region.end
        first = int(self.times.searchsorted(region.start + snap, side="right")) - 1
        return slice(first, max(first, int(self.times.searchsorted(region.end - snap))) + 1)

    def pulses(self, steps: int) -> Array:
        """Return what each factor adds if it is 1 for the escape's first `steps` steps, by face and checkpoint."""
        pulses, length = self.gains.copy(), steps * self.checks
        pulses[:, length:] -= self.gains[:, : max(len(self.times) - length, 0)]
        return pulses

    @cached_property
    def best_push(self) -> Array:
        """The most that any signal adds to each clearance, each on its own."""
        faces, checks = len(self.gains), self.checks
        sizes = np.abs(self.pulses(1)[:, self.lead + 1 :]) @ np.ones(self.gains.shape[2])
        pulses = sizes.reshape(faces, self.steps, checks).cumsum(axis=1)
        return np.concatenate([np.zeros((faces, self.lead + 1)), pulses.reshape(faces, -1)], axis=1)

    @cached_property
    def library(self) -> Array:
        """The factors of constant signals to try: all corners if they are few, else those extreme along a face."""
        width = self.gains.shape[2]
        if self.channels.corners is not None:
            return self.channels.corners
        extremes = dict.fromkeys(map(tuple, np.sign(self.gains[:, -1]) + 0.0))
        return np.array([np.zeros(width), np.ones(width), -np.ones(width), *extremes][:LIBRARY_SIZE])

    def slice(self, name: str, checkpoint: int, face: int = 0) -> Polytope:
        """Return the states that no input keeps clear of a region at one checkpoint, or of one `keep_in` face.

        The polytope leaves out the allowances for curvature and rounding, which are not linear in the state.
        """
        faces = [obstacle for obstacle in self.obstacles if obstacle.name == name][face].faces
        rows, part = self.rows[faces, checkpoint], self.features
        offsets = rows[:, part.one] + rows[:, part.error] @ part.state_error + self.best_push[faces, checkpoint]
        return Polytope(rows[:, part.state], -offsets)
