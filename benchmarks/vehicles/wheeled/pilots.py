"""Pilots. Each turns the simulation into a wanted speed and rate of turn, or into None once it has arrived."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.vehicles.wheeled.worlds import LIMITS, Simulation

Driver = Callable[[Simulation], np.ndarray | None]
CAREFUL_SPEED = 0.7  # m/s
ARRIVED = 0.25  # m


def _wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


def careful(tour: np.ndarray) -> Driver:
    """Follow waypoints, and slow down to turn."""
    left = list(tour)

    def drive(simulation: Simulation) -> np.ndarray | None:
        position, yaw = simulation.state[:2], simulation.state[2]
        if math.dist(left[0], position) < ARRIVED:
            left.pop(0)
        if not left:
            return None
        dx, dy = left[0] - position
        bearing = _wrapped(math.atan2(dy, dx) - yaw)
        return np.array([CAREFUL_SPEED * max(math.cos(bearing), 0.0) ** 4, np.clip(2.5 * bearing, -1.5, 1.5)])

    return drive


def _hunter(direction: float) -> Driver:
    """Drive at the nearest return at full speed, forward or in reverse."""

    def drive(simulation: Simulation) -> np.ndarray:
        lidar = simulation.lidar
        bearing = lidar["angle_min"] + np.argmin(lidar["ranges"]) * lidar["angle_increment"]
        return np.clip([direction, 4 * _wrapped(bearing + (direction < 0) * math.pi)], -LIMITS, LIMITS)

    return drive


def _held(commands: np.ndarray, seconds: float) -> Driver:
    return lambda simulation: commands[int(simulation.time / seconds) % len(commands)] * LIMITS


def reckless(seed: int) -> Driver:
    """Return one of five kinds: a hunter, one in reverse, long arcs, a swerver, and one who jerks the stick."""
    random = np.random.default_rng([seed, 2])
    kinds = (
        _hunter(1.0),
        _hunter(-1.0),
        _held(np.column_stack([np.ones(20), random.uniform(-0.4, 0.4, 20)]), 2.0),
        _held(np.column_stack([np.ones(20), random.choice([-1.0, 0.0, 1.0], 20)]), 0.6),
        _held(np.column_stack([random.choice([-1.0, 1.0, 1.0], 20), random.uniform(-1, 1, 20)]), 1.2),
    )
    return kinds[seed % len(kinds)]
