"""The `wheeled` template on ir-sim's differential drive."""

import functools
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.vehicles.outcome import Outcome, Pilot, Protection
from benchmarks.vehicles.wheeled import pilots, worlds
from benchmarks.vehicles.wheeled.worlds import ACCELERATIONS, LIMITS, PERIOD, RADIUS, Simulation, World
from brs_monitor import Guard, Tables

TITLE = "A wheeled base in ir-sim"
RULE = "Stopping distance from the scan"
WORLDS = ("rooms", "people")
TEMPLATE = Path(__file__).parents[3] / "config" / "wheeled.yaml"
RECKLESS_SECONDS, CAREFUL_SECONDS, LEANING_SECONDS = 6.0, 60.0, 8.0
STANDING = 0.01  # m/s: a person who walks into a slower robot is no crash
RULE_MARGIN, RULE_DELAY = 0.08, 0.15  # m and s: about the guard's gap, and its reaction time


@functools.cache
def tables() -> Tables:
    return Tables.open(TEMPLATE)


def stopping_rule(simulation: Simulation, wanted: np.ndarray) -> np.ndarray:
    """Hold the speed to one that stops before the nearest return in the lane ahead, or behind when in reverse."""
    lidar = simulation.lidar
    angles = lidar["angle_min"] + lidar["angle_increment"] * np.arange(len(lidar["ranges"]))
    ahead, aside = np.sign(wanted[0]) * lidar["ranges"] * np.cos(angles), lidar["ranges"] * np.sin(angles)
    width, braking = RADIUS + RULE_MARGIN, ACCELERATIONS[0]
    in_lane = (ahead > 0) & (np.abs(aside) < width)
    room = max((ahead[in_lane] - np.sqrt(width**2 - aside[in_lane] ** 2)).min(initial=math.inf), 0.0)
    fastest = braking * (math.sqrt(RULE_DELAY**2 + 2 * room / braking) - RULE_DELAY)
    return np.array([np.clip(wanted[0], -fastest, fastest), wanted[1]])


def drive(world: World, pilot: pilots.Driver, protection: Protection, seconds: float) -> Outcome:
    """Run until the time is up, the pilot has arrived or the robot has crashed."""
    simulation, guard = Simulation(world), Guard(tables()) if protection == "guard" else None
    commands, step_times, closest = [], [], simulation.gap
    crashed, model_alarm, unproven_steps = False, False, 0
    while simulation.time < seconds - PERIOD / 2 and not crashed and (command := pilot(simulation)) is not None:
        started = time.thread_time()
        if guard is not None:
            decision = guard.filter(simulation.time, simulation.state, command, around=simulation.around())
            command = decision.command
            model_alarm |= not decision.model_holds
            unproven_steps += not decision.proven
        elif protection == "rule":
            command = stopping_rule(simulation, command)
        step_times.append(time.thread_time() - started)
        commands.append(command / (2 * LIMITS))
        simulation.step(command)
        if not len(world.people) or abs(simulation.state[3]) > STANDING:
            closest, crashed = min(closest, simulation.gap), simulation.touches
    summary = crashed, max(closest, 0.0), simulation.time
    return Outcome(*summary, np.array(commands), np.array(step_times), model_alarm, unproven_steps)


def run(world: str, pilot: Pilot, protection: Protection, seed: int) -> Outcome:
    if pilot == "reckless":
        return drive(getattr(worlds, world)(seed), pilots.reckless(seed), protection, RECKLESS_SECONDS)
    place = worlds.rooms(seed) if world == "rooms" else worlds.passers_by(seed)
    return drive(place, pilots.careful(place.tour), protection, CAREFUL_SECONDS)


def lean(protection: Protection) -> Outcome:
    wall = World([worlds.box(3, 0, 0.1, 20)], start=(0.0, 0.0, 0.3))
    outcome = drive(wall, lambda _: np.array([1.0, 0.0]), protection, LEANING_SECONDS)
    last = -round(2 / PERIOD)
    return replace(outcome, commands=outcome.commands[last:], step_times=outcome.step_times[last:])


def write_log(path: str | Path, seconds: float = 120.0, seed: int = 0) -> None:
    """Write a log for `brs-monitor fit`: on an empty floor, commands that jump about as fast as their rates allow."""
    random, simulation = np.random.default_rng(seed), Simulation(World([]))
    command, target, rows = np.zeros(2), np.zeros(2), []
    while simulation.time < seconds:
        target = np.where(random.random(2) < 0.08, random.choice([-1, -0.5, 0, 0.5, 1], 2) * LIMITS, target)
        command = np.clip(target, command - ACCELERATIONS * PERIOD, command + ACCELERATIONS * PERIOD)
        rows.append([simulation.time, *simulation.state, *command])
        simulation.step(command)
    np.savetxt(path, rows, fmt="%.6f", delimiter=",", header="time,x,y,yaw,v,omega,v_cmd,omega_cmd", comments="")
