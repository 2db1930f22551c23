"""The three templates in outside simulators, beside no protection and beside a plain rule."""

import importlib
from argparse import Namespace
from typing import cast, get_args

import numpy as np

from benchmarks.report import duration, table
from benchmarks.vehicles.outcome import Outcome, Protection, Vehicle

VEHICLES = ("drone", "wheeled", "car")
RECKLESS_RUNS = 100
RECKLESS_RUNS_PER_CAREFUL = 10
HEADER = (
    "Protection",
    "Crashes",
    "Closest approach: least, median",
    "Careful pilot's lost time: median, worst",
    "Leaning: gap, mean step",
    "Runs with a model alarm",
    "Unproven steps",
    "A step: median, p99",
)


def _calmness(leaning: Outcome) -> str:
    if leaning.crashed:
        return "crashes"
    step = np.abs(np.diff(leaning.commands, axis=0)).max(axis=1).mean()
    return f"{leaning.closest:.2f} m, {step:.1%}"


def _careful_seconds(vehicle: Vehicle, world: str, protection: Protection, runs: int) -> np.ndarray:
    seeds = range(max(runs // RECKLESS_RUNS_PER_CAREFUL, 1))
    return np.array([vehicle.run(world, "careful", protection, seed).seconds for seed in seeds])


def _row(vehicle: Vehicle, world: str, protection: Protection, runs: int, unprotected: np.ndarray) -> list[str]:
    reckless = [vehicle.run(world, "reckless", protection, seed) for seed in range(runs)]
    crashes = f"{sum(run.crashed for run in reckless)} of {runs}"
    if protection == "none":
        return ["None", crashes, *[""] * (len(HEADER) - 2)]
    closest = [run.closest for run in reckless]
    lost = _careful_seconds(vehicle, world, protection, runs) / unprotected - 1
    times = np.concatenate([run.step_times for run in reckless])
    is_guard = protection == "guard"
    return [
        "The guard" if is_guard else vehicle.RULE,
        crashes,
        f"{min(closest):.2f} m, {np.median(closest):.2f} m",
        f"{np.median(lost):.1%}, {lost.max():.1%}",
        _calmness(vehicle.lean(protection)),
        str(sum(run.model_alarm for run in reckless)) if is_guard else "",
        f"{sum(run.unproven_steps for run in reckless) / len(times):.2%}" if is_guard else "",
        ", ".join(duration(seconds) for seconds in np.percentile(times, [50, 99])),
    ]


def main(arguments: Namespace) -> None:
    runs = arguments.runs or RECKLESS_RUNS
    for name in arguments.vehicles or VEHICLES:
        vehicle = cast(Vehicle, importlib.import_module(f"{__name__}.{name}"))
        for world in vehicle.WORLDS:
            unprotected = _careful_seconds(vehicle, world, "none", runs)
            rows = (_row(vehicle, world, protection, runs, unprotected) for protection in get_args(Protection))
            table(f"{vehicle.TITLE}: {world}", HEADER, rows)
