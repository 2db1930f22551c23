"""The true plant of a scenario, on a grid of ticks."""

from functools import cache

import numpy as np
from scipy.linalg import expm

from brs_monitor import Scenario
from brs_monitor.sets.arrays import dense

TICKS = 10
"""In one reaction time. Regions are checked at every tick."""


class Vehicle:
    """A linear plant with boxes for bounds. `start` is a state at rest, and `trim` the command that keeps it there."""

    def __init__(self, data: dict, start: list[float]) -> None:
        self.scenario = scenario = Scenario.from_dict(data)
        self.A, self.B, self.E = (dense(getattr(scenario.system, name)) for name in "ABE")
        self.drift = np.array(data["model"].get("drift", np.zeros(len(start))), dtype=float)
        self.start, self.error = np.array(start, dtype=float), scenario.state_error
        self.trim = np.linalg.lstsq(self.B, -self.A @ self.start - self.drift, rcond=None)[0]
        self.inputs, self.disturbances = scenario.inputs.box(), scenario.disturbances.box()
        self.horizon, self.tick = scenario.horizon[1], scenario.reaction_time / TICKS

        self.obstacles = [(r.polytope.H, r.polytope.d) for r in scenario.avoid.values()]
        """Each is the set H x <= d. A face of `keep_in` is an obstacle with one face."""
        for region in scenario.keep_in.values():
            faces = zip(region.polytope.H, region.polytope.d, strict=True)
            self.obstacles += [(-h[None], -d[None]) for h, d in faces]
        self._H, self._d = (np.concatenate(part) for part in zip(*self.obstacles, strict=True))
        self._edges = np.cumsum([0, *(len(d) for _, d in self.obstacles)])

        columns = np.column_stack([self.A, self.B, self.E, self.drift])
        rates = np.vstack([columns, np.zeros((columns.shape[1] - len(start), columns.shape[1]))])
        self._step = expm(rates * self.tick)
        soon = expm(rates * self.horizon / 10)[: len(start), :-1]
        splits = np.cumsum([len(start), len(self.trim)])
        self.by_state, self.by_input, self.by_disturbance = np.split(self._H @ soon, splits, axis=1)
        """(faces, ...): what each adds to a face's clearance a little later."""
        self._maps = cache(self._maps_for)

    def _maps_for(self, period: int, latency: int) -> np.ndarray:
        """Return (ticks, states, ...): the states after each tick, from [x, old command, new command, w, 1]."""
        n, m = self.B.shape
        x, old, new, rest = np.split(np.eye(len(self._step) + m), [n, n + m, n + 2 * m])
        maps = []
        for tick in range(period):
            x = self._step[:n] @ np.vstack([x, old if tick < latency else new, rest])
            maps.append(x)
        return np.array(maps)

    def advance(
        self, x: np.ndarray, old: np.ndarray, new: np.ndarray, w: np.ndarray, period: int, latency: int
    ) -> np.ndarray:
        """Return the state after each tick of a period, in which the new command comes `latency` ticks late."""
        return self._maps(period, latency) @ np.concatenate([x, old, new, w, [1.0]])

    def violates(self, states: np.ndarray) -> bool:
        clearances = np.maximum.reduceat(states @ self._H.T - self._d, self._edges[:-1], axis=1)
        return not clearances.min() > 0

    def shield(self, obstacle: int, x: np.ndarray) -> int:
        """Return the face that keeps the state furthest from an obstacle."""
        first, end = self._edges[obstacle : obstacle + 2]
        return first if end == first + 1 else first + int((self._H[first:end] @ x - self._d[first:end]).argmax())

    def nearest_face(self, x: np.ndarray) -> int:
        """Return the shield of the obstacle that the state is about to be nearest to."""
        clearances = self._H @ self.start - self._d + self.by_state @ (x - self.start)
        return self.shield(int(np.maximum.reduceat(clearances, self._edges[:-1]).argmin()), x)
