"""The `car` template in highway-env."""

import math
import time
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.vehicles.car import pilots
from benchmarks.vehicles.car.road import (
    MOST_ACCEL,
    PERIOD,
    Highway,
    View,
    behind_a_leader,
    behind_a_standing_car,
    in_traffic,
)
from benchmarks.vehicles.outcome import Outcome, Pilot, Protection
from brs_monitor import Guard, Tables
from brs_monitor.scenario.shipped import config_folder

TITLE = "A car in highway-env"
RULE = "Stopping distance"
_ROADS = {"a leader that stops and goes": behind_a_leader, "the simulator's traffic": in_traffic}
WORLDS = tuple(_ROADS)

RECKLESS_SECONDS, LONGEST_SECONDS, SETTLED_SECONDS = 22.0, 200.0, 2.0
TRIP = 500.0  # m, for the careful pilot
RULE_MARGIN = 1.0  # m, as in the template


@cache
def _tables() -> Tables:
    return Tables.open(config_folder() / "car.yaml")


def _stopping_rule(view: View, wanted: float) -> float:
    """Brake fully unless the car could still stop after one more step of the wanted command.

    The simulator's Euler steps lengthen a stop by half a period's travel.
    """
    speed = max(view.speed + wanted * PERIOD, 0.0)
    needed = view.speed * PERIOD + speed * PERIOD / 2 + speed**2 / (2 * MOST_ACCEL)
    return wanted if view.room - needed > RULE_MARGIN else -MOST_ACCEL


def _drive(
    highway: Highway, driver: pilots.Driver, protection: Protection, seconds: float, trip: float = math.inf
) -> Outcome:
    guard = Guard(_tables()) if protection == "guard" else None
    commands, step_times, alarm, unproven = [], [], False, 0
    view = highway.view()
    closest = view.gap
    while len(commands) < round(seconds / PERIOD) and not highway.car.crashed and highway.car.position[0] < trip:
        accel = min(max(driver(view), -MOST_ACCEL), MOST_ACCEL)
        started = time.process_time()
        if guard is not None:
            decision = guard.filter(view.time, [view.room, view.speed], [accel])
            accel = decision.command.item()
            alarm |= not decision.model_holds
            unproven += not decision.proven
        elif protection == "rule":
            accel = _stopping_rule(view, accel)
        step_times.append(time.process_time() - started)
        commands.append([accel / (2 * MOST_ACCEL)])
        highway.step(accel)
        view = highway.view()
        closest = min(closest, view.gap)
    return Outcome(highway.car.crashed, closest, view.time, np.array(commands), np.array(step_times), alarm, unproven)


def run(world: str, pilot: Pilot, protection: Protection, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    highway = _ROADS[world](rng)
    if pilot == "careful":
        return _drive(highway, pilots.careful, protection, LONGEST_SECONDS, TRIP)
    return _drive(highway, pilots.reckless(seed, rng), protection, RECKLESS_SECONDS)


def lean(protection: Protection) -> Outcome:
    """Hold full throttle behind a car that stands."""
    outcome = _drive(behind_a_standing_car(), pilots.full_throttle, protection, RECKLESS_SECONDS)
    settled = slice(-round(SETTLED_SECONDS / PERIOD), None)
    return replace(outcome, commands=outcome.commands[settled], step_times=outcome.step_times[settled])
