"""The obstacles and the grid of the AE table: all of it that no bounds change."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brs_monitor.reach.grid import Stretch, steps_for
from brs_monitor.scenario import Region, Scenario
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, dense
from brs_monitor.tables.channels import Channels
from brs_monitor.tables.response import Response, respond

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


def _obstacles(scenario: Scenario, bevels: Sequence[Array]) -> list[Obstacle]:
    """Return the walls first, then the obstacles with several faces. An obstacle's bevels follow its own faces."""
    found = []
    for (name, region), extra in zip(scenario.avoid.items(), bevels, strict=True):
        H, d = region.unit_faces()
        found.append((name, region, np.vstack([H, extra[:, :-1]]), np.concatenate([d, extra[:, -1]])))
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


def escape_responses(scenario: Scenario, channels: Channels, bevels: Sequence[Array]) -> dict[str, Response]:
    """Return the faces' response from time 0 and, if there is a reaction time, from the start of the escape."""
    system, stretches = scenario.system, _stretches(scenario)
    H = np.vstack([obstacle.H for obstacle in _obstacles(scenario, bevels)])
    pushes = np.hstack([dense(system.B), dense(system.E)])
    if len(stretches) == 1:
        return {"escape": respond(system.A, H, channels.directions, stretches, pushes)}
    lead, main = stretches
    after = respond(system.A, H, channels.directions, [Stretch(0.0, main.end - main.start, main.steps)], pushes)
    step = after.times[: (len(after.times) - 1) // main.steps + 1]
    depths = np.round(np.log2(main.dt / np.diff(step))).astype(int).tolist()
    return {"escape": respond(system.A, H, channels.directions, [lead, main], pushes, depths), "reaction": after}


class Layout:
    """A signal has `steps` pieces of `checks` intervals each, and starts at checkpoint `lead`."""

    def __init__(self, scenario: Scenario, responses: Mapping[str, Response], bevels: Sequence[Array]) -> None:
        self.whole = responses["escape"]
        self.after = responses.get("reaction", self.whole)
        self.obstacles = _obstacles(scenario, bevels)
        self.walls = sum(len(obstacle.d) == 1 for obstacle in self.obstacles)
        self.d = np.concatenate([obstacle.d for obstacle in self.obstacles])
        self.lead = len(self.whole.times) - len(self.after.times)
        self.steps = _stretches(scenario)[-1].steps
        self.checks = (len(self.after.times) - 1) // self.steps
        self.active = np.zeros((len(self.d), len(self.whole.times)), dtype=bool)
        """By face and checkpoint: whether its region is in force then."""
        for obstacle in self.obstacles:
            self.active[obstacle.faces, self._window(obstacle.region)] = True
        self.active.flags.writeable = False
        self.idle = (~self.active).nonzero()

    def _window(self, region: Region) -> slice:
        """Return the checkpoints that enclose a region's times."""
        times, snap = self.whole.times, tolerance.BOUNDARY * region.end
        first = int(times.searchsorted(region.start + snap, side="right")) - 1
        return slice(first, max(first, int(times.searchsorted(region.end - snap))) + 1)
