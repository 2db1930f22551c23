"""The AE table: halfspaces that prove, for an input signal, that a state stays clear of every obstacle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brs_monitor.reach.grid import Stretch
from brs_monitor.scenario import Scenario
from brs_monitor.sets import Polytope, tolerance
from brs_monitor.sets.arrays import Array, Mask, dense
from brs_monitor.tables.clearance import RowBuilder
from brs_monitor.tables.escape_grid import EscapeGrid
from brs_monitor.tables.layout import Layout
from brs_monitor.tables.obstacles import Obstacle
from brs_monitor.tables.response import CarriedFaces, Response

LIBRARY_SIZE = 32


@dataclass(frozen=True)
class EscapeResponses:
    """The response of all obstacles' faces, twice. Without a reaction time the two are the same."""

    from_estimate: Response
    """From the estimate's time."""
    from_start: Response
    """From the escape's start. Its checkpoints are the last ones of the other, earlier by the reaction time."""

    @classmethod
    def of(cls, scenario: Scenario, directions: Array, obstacles: Sequence[Obstacle]) -> EscapeResponses:
        """Compute them for channels with these directions."""
        system, grid = scenario.system, EscapeGrid.of(scenario)
        H = np.vstack([obstacle.H for obstacle in obstacles])
        pushes = np.hstack([dense(system.B), dense(system.E)])
        steps = Stretch(0.0, grid.escape.end - grid.escape.start, grid.escape.steps)
        carried = CarriedFaces(system.A, H, directions, [steps])
        split = carried.split_for(0, pushes)
        from_start = carried.response([split])
        if grid.reaction is None:
            return cls(from_start, from_start)
        carried = CarriedFaces(system.A, H, directions, [grid.reaction, grid.escape])
        return cls(carried.response([carried.split_for(0, pushes), split]), from_start)


def larger_neighbour(sags: Array) -> Array:
    """Return, for each checkpoint, the larger sag of the intervals before and after it."""
    return np.concatenate([sags[:, :1], np.maximum(sags[:, :-1], sags[:, 1:]), sags[:, -1:]], axis=1)


class EscapeTable:
    """For a face h x > d and a checkpoint, the clearance is `rows @ features` plus the effect of the input signal.

    The promise of the table: between two neighbouring checkpoints, h x(t) - d is at least the straight line between
    their clearances. That holds for every disturbance, every state error and every input in the reaction time.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        layout: Layout,
        responses: EscapeResponses,
        steps: int,
        builder: RowBuilder,
        like: EscapeTable | None = None,
    ) -> None:
        """`like` is a table of the same responses for other bounds, whose rows differ in their constants only."""
        self.layout, self.responses = layout, responses
        self.features, self.channels = builder.features, builder.channels
        self.obstacles, self.walls = layout.obstacles, layout.walls
        self.times, self.active = layout.times, layout.active
        self.steps = steps
        """How many pieces an input signal has."""
        self.intervals_a_step = (len(responses.from_start.times) - 1) // steps
        self.start = len(self.times) - len(responses.from_start.times)
        """The checkpoint at which the escape starts."""

        whole = responses.from_estimate
        if like is None or like.overflowed.any():
            rows = builder.without_constants(whole) - builder.center_sags(larger_neighbour(whole.integral_sags))
        else:
            rows = like.rows.copy()
        constants = builder.constants(whole, layout.offsets, rows)
        if self.start:
            constants -= self._reaction_spread()
        rows[..., self.features.one] = constants - larger_neighbour(self._constant_sags())

        self.step_responses: Array = np.zeros((*rows.shape[:2], self.channels.factor_count))
        """(faces, checkpoints, factors): the effect of each factor if it is 1 from the escape's start on."""
        self.step_responses[:, self.start :] = responses.from_start.integrals @ self.channels.factor_pushes
        self.overflowed: Mask = builder.disable_overflow(rows, self.step_responses)
        rows[layout.inactive] = 0.0
        rows[..., self.features.one][layout.inactive] = tolerance.NEVER
        self.rows: Array = rows
        """(faces, checkpoints, features)."""
        self.rows.flags.writeable = self.step_responses.flags.writeable = False

    def _reaction_spread(self) -> Array:
        """Return the most that the input in the reaction time takes: its spread from 0, less that from the start."""
        radii = self.channels.input_radii
        spread: Array = self.responses.from_estimate.spreads_upper @ radii
        spread[:, self.start :] -= self.responses.from_start.spreads_lower @ radii
        return spread

    def _constant_sags(self) -> Array:
        """Return (faces, intervals): the sags of the disturbance's spread, of any signal, and of the reaction's."""
        whole, after, channels = self.responses.from_estimate, self.responses.from_start, self.channels
        sags: Array = whole.spread_sags @ channels.disturbance_radii
        sags[:, self.start :] += after.pulse_sags @ channels.input_radii
        if self.start:
            sags += whole.spread_sags @ channels.input_radii
            sags[:, self.start :] += after.spread_sags @ channels.input_radii
        return sags

    def clearances(self, features: Array) -> Array:
        """Return (faces, checkpoints): a state's clearances under the center input."""
        return np.asarray(self.rows.reshape(-1, len(features)).dot(features)).reshape(self.active.shape)

    def pulse_responses(self, steps: int) -> Array:
        """Return (faces, checkpoints, factors): the effect of each factor if it is 1 for the first `steps` steps."""
        length = steps * self.intervals_a_step
        pulses = self.step_responses.copy()
        pulses[:, length:] -= self.step_responses[:, : max(len(self.times) - length, 0)]
        return pulses

    @cached_property
    def best_effects(self) -> Array:
        """(faces, checkpoints): the most that any signal adds to each clearance, taken on its own."""
        faces = len(self.rows)
        sizes = np.abs(self.pulse_responses(1)[:, self.start + 1 :]) @ np.ones(self.channels.factor_count)
        sums = sizes.reshape(faces, self.steps, self.intervals_a_step).cumsum(axis=1)
        return np.concatenate([np.zeros((faces, self.start + 1)), sums.reshape(faces, -1)], axis=1)

    @cached_property
    def library(self) -> Array:
        """(signals, factors): constant signals to try. All corners if they are few, else those best for a face."""
        if self.channels.corners is not None:
            return self.channels.corners
        width = self.channels.factor_count
        best_for_a_face = dict.fromkeys(map(tuple, np.sign(self.step_responses[:, -1]) + 0.0))
        return np.array([np.zeros(width), np.ones(width), -np.ones(width), *best_for_a_face][:LIBRARY_SIZE])

    def slice(self, name: str, checkpoint: int, face: int = 0) -> Polytope:
        """Return the states that no input keeps clear of a region at one checkpoint, or of one `keep_in` face.

        The polytope leaves out the sag and the allowance for rounding, which are not linear in the state.
        """
        faces = [obstacle for obstacle in self.obstacles if obstacle.name == name][face].faces
        rows, part = self.rows[faces, checkpoint], self.features
        offsets = rows[:, part.one] + rows[:, part.error] @ part.state_error + self.best_effects[faces, checkpoint]
        return Polytope(rows[:, part.state], -offsets)
