"""Pilots, and the weather: disturbances, estimate errors and timing, all within the scenario."""

from collections.abc import Callable

import numpy as np

from benchmarks.loops.vehicle import Vehicle

Pilot = Callable[[float, np.ndarray], np.ndarray]
Weather = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, int, int]]
"""The true state to the disturbance, the estimate's error, and the period and the latency in ticks.

No period is above 7 ticks and no latency above 3, so no command outlasts the reaction time.
"""


def still(vehicle: Vehicle, rng: np.random.Generator) -> Weather:
    """No wind, an even clock, and noisy estimates."""
    w = np.mean(vehicle.disturbances, axis=0)
    return lambda _: (w, vehicle.error * rng.uniform(-1, 1, len(vehicle.error)), 6, 2)


def hostile(vehicle: Vehicle, rng: np.random.Generator, *, erratic: bool) -> Weather:
    """Push toward the nearest obstacle, and report the state as further from it than it is.

    The commands are as old as they may be. If `erratic`, the timing varies instead, and the errors flip at random.
    """

    def signs(effects: np.ndarray) -> np.ndarray:
        return np.where(np.abs(effects) > 1e-12, np.sign(effects), rng.choice([-1, 1], effects.shape))

    pushes = np.where(signs(vehicle.by_disturbance) > 0, *vehicle.disturbances)
    lies = signs(vehicle.by_state) * vehicle.error

    def weather(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, int, int]:
        face = vehicle.nearest_face(x)
        if not erratic:
            return pushes[face], lies[face], 7, 3
        flip, period, latency = rng.random(3).tolist()
        error = lies[face] if flip < 0.5 else np.copysign(vehicle.error, rng.random(len(x)) - 0.5)
        return pushes[face], error, 5 + int(3 * period), int(4 * latency)

    return weather


class Reckless:
    """In spells of random length: rams an obstacle, does so beyond the input bounds, or shakes the controls."""

    def __init__(self, vehicle: Vehicle, rng: np.random.Generator) -> None:
        self._vehicle, self._rng, self._until = vehicle, rng, -1.0

    def __call__(self, t: float, estimate: np.ndarray) -> np.ndarray:
        vehicle, rng = self._vehicle, self._rng
        lower, upper = vehicle.inputs
        if t > self._until:
            self._until = t + vehicle.horizon * rng.uniform(0.2, 2)
            self._obstacle = int(rng.integers(len(vehicle.obstacles)))
            self._manner = rng.choice(["ram", "ram", "overdrive", "shake"])
            effects, excess = vehicle.by_input, (upper - lower) * (self._manner == "overdrive")
            hardest = np.where(effects > 0, lower - excess, upper + excess)
            self._by_face = np.where(np.abs(effects) > 1e-9, hardest, rng.uniform(lower, upper))
        if self._manner == "shake":
            return np.where(rng.random(len(lower)) < 0.5, lower, upper)
        return self._by_face[vehicle.shield(self._obstacle, estimate)]


def aiming(vehicle: Vehicle, gain: list[list[float]], target: list[float]) -> Pilot:
    """Steer for a target by linear feedback."""
    return lambda _, estimate: vehicle.trim + np.dot(gain, target - estimate)
