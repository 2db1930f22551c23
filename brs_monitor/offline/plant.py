"""The simulated plant. It is integrated with SciPy's exponential or Runge-Kutta, and shares no code with the tables."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from brs_monitor.reach import LinearSystem
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array, dense

Dynamics = Callable[[float, Array, Array, Array], ArrayLike]
"""(t, x, u, w) to x'."""


def true_dynamics(scenario: Scenario) -> Dynamics | None:
    """Return the equations of a scenario, or None if its matrices are exact."""
    equations = scenario.equations
    if equations is None or (scenario.enclosed is scenario and scenario.integrals is None):
        return None
    return lambda _t, x, u, w: equations.rates(x, u, w)


class Plant:
    """Advances a state under a constant input and disturbance, in steps of at most `dt`."""

    def __init__(self, system: LinearSystem, dt: float, dynamics: Dynamics | None = None) -> None:
        self._system, self._dt, self._dynamics = system, dt, dynamics
        self._maps = lru_cache(maxsize=max(4, 20_000 // system.states**2))(self._exact_maps)

    def advance(self, t: float, length: float, x: Array, u: Array, w: Array) -> Array:
        """Return the states at equal steps over (t, t + length], one a row."""
        count = max(1, math.ceil(length / self._dt - 1e-9))
        if self._dynamics is None:
            return np.asarray(self._maps(round(length, 13), count) @ np.concatenate([x, self._system.push(u, w)]))
        dynamics, h, states = self._dynamics, length / count, [x]

        def rate(time: float, state: Array) -> Array:
            return np.asarray(dynamics(time, state, u, w), dtype=float)

        for time in t + h * np.arange(count):
            k1 = rate(time, x)
            k2 = rate(time + h / 2, x + h / 2 * k1)
            k3 = rate(time + h / 2, x + h / 2 * k2)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(time + h, x + h * k3))
            states.append(x)
        return np.array(states[1:])

    def _exact_maps(self, length: float, count: int) -> Array:
        n = self._system.states
        augmented = np.zeros((2 * n, 2 * n))
        augmented[:n] = np.c_[dense(self._system.A), np.eye(n)]
        step = expm(augmented * (length / count))
        maps = [step[:n]]
        for _ in range(count - 1):
            maps.append(maps[-1] @ step)
        return np.array(maps)
