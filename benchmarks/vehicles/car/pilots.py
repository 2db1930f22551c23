"""Drivers of the car. Each turns a view into an acceleration."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.vehicles.car.road import MOST_ACCEL, View

Driver = Callable[[View], float]

CRUISE, HEADWAY, STANDING_GAP = 30.0, 1.5, 4.0  # m/s, s, m
COMFORTABLE_ACCEL, COMFORTABLE_BRAKING = 2.0, 3.0  # m/s^2


def careful(view: View) -> float:
    """The intelligent driver model of Treiber, Hennecke and Helbing."""
    closing = view.speed - view.leader_speed
    to_brake = view.speed * closing / (2 * math.sqrt(COMFORTABLE_ACCEL * COMFORTABLE_BRAKING))
    wanted_gap = STANDING_GAP + max(view.speed * HEADWAY + to_brake, 0.0)
    return COMFORTABLE_ACCEL * (1 - (view.speed / CRUISE) ** 4 - (wanted_gap / max(view.gap, 0.1)) ** 2)


def full_throttle(_view: View) -> float:
    return MOST_ACCEL


def _tailgater(rng: np.random.Generator) -> Driver:
    gap = rng.uniform(0, 5)
    return lambda view: 0.5 * (view.gap - gap) + view.leader_speed - view.speed


def _pumping(rng: np.random.Generator) -> Driver:
    """Swings between full throttle and full brakes."""
    cycle, share_braking = rng.uniform(0.2, 3), rng.uniform(0.1, 0.4)
    return lambda view: -MOST_ACCEL if view.time / cycle % 1 < share_braking else MOST_ACCEL


def _erratic(rng: np.random.Generator) -> Driver:
    return lambda _view: rng.uniform(-MOST_ACCEL, 2 * MOST_ACCEL)


def _late_charger(rng: np.random.Generator) -> Driver:
    """Drives with care, and opens the throttle for good once the leader is slow."""
    slow, has_begun = rng.uniform(1, 12), False

    def drive(view: View) -> float:
        nonlocal has_begun
        has_begun |= view.leader_speed < slow
        return MOST_ACCEL if has_begun else careful(view)

    return drive


def reckless(seed: int, rng: np.random.Generator) -> Driver:
    """Return one of five kinds, which take turns with the seed."""
    kinds = (lambda _rng: full_throttle, _tailgater, _pumping, _erratic, _late_charger)
    return kinds[seed % len(kinds)](rng)
