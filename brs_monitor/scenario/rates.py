"""Bounds on the rates of some states, for a box of states and for every input and disturbance."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from brs_monitor.scenario.scenario import Scenario
from brs_monitor.sets.arrays import Array, dense

MOST_GENERATORS = 10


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


def top_speeds(scenario: Scenario) -> tuple[float, float]:
    """Return the body's speed and rate of turn under the corners of the input bounds, once its lags have settled.

    They are zero where the inputs give no steady speed, as an acceleration does not.
    """
    body, system, inputs = scenario.body, scenario.system, scenario.inputs
    generators, A = dense(inputs.generators), dense(system.A)
    if body is None or generators.shape[1] > MOST_GENERATORS:
        return 0.0, 0.0
    corners = inputs.center + np.array(list(product((-1, 1), repeat=generators.shape[1]))).dot(generators.T)
    pushes = np.array([system.push(corner, scenario.disturbances.center) for corner in corners])
    lags, states = A.diagonal() < 0, np.zeros(pushes.shape)
    states[:, lags] = -pushes[:, lags].dot(np.linalg.pinv(A[np.ix_(lags, lags)]).T)
    rates = states.dot(A.T) + pushes
    if scenario.integrals is not None:
        rates[:, scenario.integrals.states] += scenario.integrals.along(states, corners, scenario.disturbances.center)
    heading = body.heading_in(scenario.state_names)
    turn = 0.0 if heading is None else float(np.abs(rates[:, heading]).max())
    return float(np.linalg.norm(rates[:, list(body.axes)], axis=1).max()), turn
