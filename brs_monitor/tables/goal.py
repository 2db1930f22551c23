"""The EA table of one goal: constrained zonotopes that share their generators."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from brs_monitor.reach.flow import backward_transition
from brs_monitor.reach.grid import Stretch, window
from brs_monitor.scenario import Region, Scenario
from brs_monitor.sets import ConstrainedZonotope, Polytope, Zonotope, tolerance
from brs_monitor.sets.arrays import Array, Mask
from brs_monitor.tables.channels import Channels
from brs_monitor.tables.checkpoints import MOST_ENTRIES
from brs_monitor.tables.clearance import Clearances
from brs_monitor.tables.response import Response, respond

FEWEST_STEPS = 100


def goal_response(scenario: Scenario, channels: Channels, region: Region) -> Response:
    """Return the response of a goal's faces, turned inward. Few steps are split evenly, while the table stays small."""
    H = -region.unit_faces()[0]
    split = min(math.ceil(FEWEST_STEPS / region.steps), max(MOST_ENTRIES // (H.size * region.steps), 1))
    return respond(scenario.system.A, H, channels.directions, window(region.start, region.end, region.steps * split))


class GoalTable:
    """Slice k holds the states that some plan puts in the goal at `times[k]`, for k from `first` on.

    A plan is counted backward from its arrival: its factors a_j act from times[j + 1] to times[j] before it. It
    arrives if `rows[k] @ features` plus the sum over j < k of `generators[j] @ a_j` is positive on every face. So
    all slices share the generators, and memory is linear in the steps.

    `like` is the same goal's table for other bounds, whose rows differ in their constants only.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, name: str, scenario: Scenario, clearances: Clearances, response: Response, like: GoalTable | None = None
    ) -> None:
        self.name, self._region = name, scenario.goals[name]
        self._scenario, self._clearances, self._response = scenario, clearances, response
        self.features, self.channels = clearances.features, clearances.channels
        self.times = response.times
        self.first = int(self.times.searchsorted(self._region.start))
        self._d: Array = like._d if like else -self._region.unit_faces()[1]
        rows = clearances.slopes(response) if like is None or like.overflowed.any() else like.rows.copy().swapaxes(0, 1)
        rows[..., self.features.one] = clearances.constants(response, self._d, rows)
        gains = response.integrals @ self.channels.input_pushes
        self.overflowed: Mask = clearances.disable_overflow(rows, gains).T
        self.rows: Array = np.ascontiguousarray(rows.transpose(1, 0, 2))
        self.gains = np.ascontiguousarray(gains.transpose(1, 0, 2))
        """The running sum of the generators."""
        self.generators = self.gains[1:] - self.gains[:-1]
        self.rows.flags.writeable = self.gains.flags.writeable = self.generators.flags.writeable = False

    @np.errstate(all="ignore")
    def sag_rows(self, k: int) -> Array:
        """Return the rows to take off for an arrival strictly between the times of slices k and k + 1."""
        sags = self._response.integral_sags[:, k]
        spread = self._response.spread_sags[:, k] @ self.channels.disturbance_weights
        rows = self._clearances.sags(sags)
        rows[:, self.features.one] = spread + sags @ np.abs(self.channels.input_pushes).sum(axis=1)
        return np.asarray(np.fmin(rows, tolerance.LARGEST))

    def shrunk_goal(self, k: int) -> Polytope:
        """Return the goal less what the disturbance and the state error can add by slice k."""
        H, d = self._region.unit_faces()
        spread = self._response.spreads_upper[:, k] @ self.channels.disturbance_weights
        d = d - spread + self.rows[k][:, self.features.error] @ self.features.state_error
        return Polytope(H, np.where(self.overflowed[k], -np.inf, d))

    def slice(self, k: int) -> ConstrainedZonotope:
        """Return slice k as an explicit set of states. The goal must be bounded."""
        k = range(len(self.times))[k]
        A, pushes = self._scenario.system.A, np.c_[self._scenario.center_push, self.channels.input_pushes]
        cuts = pairwise(sorted({0, self.first, len(self.times) - 1}))
        stretches = [Stretch(self.times[start], self.times[end], end - start) for start, end in cuts]
        integrals = respond(A, np.eye(len(pushes)), pushes[:, :0], stretches).integrals[:, : k + 1] @ pushes
        inputs = Zonotope(integrals[:, k, 0], np.diff(integrals[..., 1:], axis=1).reshape(len(pushes), -1))
        arrivals = self.shrunk_goal(k).to_constrained_zonotope() + -inputs
        return arrivals.linear_map(backward_transition(A, self.times[k]))
