"""One closed loop of a vehicle, a pilot and a filter, and all that goes wrong in it."""

import math
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from benchmarks.loops.attackers import Pilot, Reckless, Weather, hostile
from benchmarks.loops.vehicle import Vehicle
from brs_monitor.guard import Decision, Guard, Mode

HORIZONS = 20
FAULTS = ("region", "input bounds", "rate bounds", "unproven")
ROUNDING = 1e-9


class Filter(Protocol):
    def filter(self, stamp: float, estimate: np.ndarray, wanted: np.ndarray) -> Decision: ...


@dataclass
class Record:
    """The lists have one entry a sample. A run ends when it violates a region; the other faults count commands."""

    faults: Counter[str] = field(default_factory=Counter)
    states: list[np.ndarray] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    parked_samples: int = 0


def _parking_time(protection: Filter, decision: Decision) -> float:
    """Return when the escape that the guard is following parks; inf if there is no such escape."""
    if decision.mode is not Mode.ESCAPING or not isinstance(protection, Guard):
        return math.inf
    escape = protection.escape
    return math.inf if escape is None or escape.parked is None else protection.escape_stamp + escape.times[-1]


def _is_parked(vehicle: Vehicle, x: np.ndarray) -> bool:
    return any(each.region.polytope.contains(x) for each in vehicle.scenario.forever.parked.values())


def _count_command_faults(record: Record, vehicle: Vehicle, stamps: list[float]) -> None:
    def beyond(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> int:
        return int((~((lower - ROUNDING <= values) & (values <= upper + ROUNDING))).any(axis=1).sum())

    commands = np.array([decision.command for decision in record.decisions])
    record.faults["input bounds"] = beyond(commands, *vehicle.inputs)
    record.faults["unproven"] = sum(not decision.proven for decision in record.decisions)
    if (rate := vehicle.scenario.forever.input_rate) is not None:
        periods = np.diff(stamps)[:, None]
        record.faults["rate bounds"] = beyond(np.diff(commands, axis=0), rate.lower * periods, rate.upper * periods)


def drive(vehicle: Vehicle, protection: Filter, pilot: Pilot, weather: Weather, horizons: float) -> Record:
    """Run from the vehicle's start. Brakes hold it while an escape has parked, if it truly is in a parked region."""
    record, x, command, ticks, stamps = Record(), vehicle.start, vehicle.trim, 0, []
    while (t := ticks * vehicle.tick) < horizons * vehicle.horizon:
        w, error, period, latency = weather(x)
        estimate = x + error
        wanted = pilot(t, estimate)
        started = time.perf_counter()
        decision = protection.filter(t, estimate, wanted)
        record.seconds.append(time.perf_counter() - started)
        record.decisions.append(decision)
        record.states.append(x)
        stamps.append(t)

        states = vehicle.advance(x, command, decision.command, w, period, latency)
        if (until_parked := (_parking_time(protection, decision) - t) / vehicle.tick) < period:
            moving = max(round(until_parked), 0)
            if _is_parked(vehicle, stopped := states[moving - 1] if moving else x):
                states[moving:] = stopped
                record.parked_samples += 1
        if vehicle.violates(states):
            record.faults["region"] = 1
            break
        x, command, ticks = states[-1], decision.command, ticks + period
    _count_command_faults(record, vehicle, stamps)
    return record


def attack(vehicle: Vehicle, protection: Filter, seed: int) -> Record:
    """Run a reckless pilot in hostile weather, which is erratic for odd seeds."""
    pilot = Reckless(vehicle, np.random.default_rng([seed, 0]))
    weather = hostile(vehicle, np.random.default_rng([seed, 1]), erratic=seed % 2 == 1)
    return drive(vehicle, protection, pilot, weather, HORIZONS)


class Unguarded:
    """Only clips the command to the input bounds."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._bounds = vehicle.inputs

    def filter(self, _stamp: float, _estimate: np.ndarray, wanted: np.ndarray) -> Decision:
        return Decision(np.clip(wanted, *self._bounds), False, False, "", Mode.LIMITED)
