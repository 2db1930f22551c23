"""A planar point mass with a round body, which the benchmarks among surroundings share."""

from functools import cache

import numpy as np

from benchmarks.boxes import BOUNDS, POINT_MASS
from brs_monitor import Scenario, Tables, precompute

RADIUS, PERIOD = 0.25, 0.05
MOST_INPUT, MOST_DISTURBANCE = BOUNDS["input"]["upper"][0], BOUNDS["disturbance"]["upper"][0]


@cache
def rover_tables() -> Tables:
    """Return tables for a guard that is called once a `PERIOD`."""
    body = {"position": ["x", "y"], "radius": RADIUS}
    promise = {"promise": "forever", "horizon": 2.0, "reaction_time": PERIOD}
    return precompute(Scenario.from_dict({"model": POINT_MASS, "bounds": BOUNDS, "body": body, **promise}))


def advance(state: np.ndarray, acceleration: np.ndarray, seconds: float = PERIOD) -> np.ndarray:
    """Return the exact state after a constant acceleration."""
    position, velocity = state[:2], state[2:]
    return np.r_[position + velocity * seconds + acceleration * seconds**2 / 2, velocity + acceleration * seconds]


def toward(target: np.ndarray, state: np.ndarray, speed: float) -> np.ndarray:
    """Return the command of a pilot who heads straight for a point, and never brakes for it."""
    offset = target - state[:2]
    return (3 * (speed * offset / max(np.linalg.norm(offset), 1e-9) - state[2:])).clip(-MOST_INPUT, MOST_INPUT)
