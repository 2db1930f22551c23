"""Bounds on the rates of some states, for a box of states and for every input and disturbance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from brs_monitor.scenario.scenario import Scenario
from brs_monitor.sets.arrays import Array, dense


class RateBounds:
    """For the states in `rows`."""

    def __init__(self, scenario: Scenario, rows: Sequence[int]) -> None:
        self.rows = list(rows)
        linear, self._integrals = scenario.enclosed, scenario.integrals
        system = linear.system
        self._matrix = dense(system.A)[self.rows]
        self._push = linear.center_push[self.rows]
        pushes = [dense(system.B @ linear.inputs.generators), dense(system.E @ linear.disturbances.generators)]
        self._spread = np.abs(np.hstack(pushes)).sum(axis=1)[self.rows]
        if self._integrals is not None:
            self._other_bounds = self._integrals.other_bounds(scenario.inputs, scenario.disturbances)
            self._by_term = np.equal.outer(self.rows, self._integrals.states).astype(float)

    def within(self, center: Array, half_widths: Array) -> tuple[Array, Array]:
        """Return the lowest and the highest rates."""
        middle, spread = self._matrix.dot(center) + self._push, np.abs(self._matrix).dot(half_widths) + self._spread
        if self._integrals is None:
            return middle - spread, middle + spread
        lower, upper = (corner[self._integrals.arguments] for corner in (center - half_widths, center + half_widths))
        low, high = self._integrals.bounds(lower, upper, self._other_bounds)
        return middle - spread + self._by_term.dot(low), middle + spread + self._by_term.dot(high)
