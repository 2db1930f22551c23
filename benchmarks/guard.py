"""The guard beside cbfpy on the same loops: the time of a command, violations, the gap to a wall, and calmness."""

import itertools
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.loops.attackers import aiming, still
from benchmarks.loops.barriers import Barrier
from benchmarks.loops.plants import Loop, fixed_loops
from benchmarks.loops.run import Filter, Record, attack, drive
from benchmarks.report import duration, table, versus
from brs_monitor import Guard, precompute

RUNS = 6
GAINS, MARGINS = (2, 3, 4, 6, 9, 14, 24), (1, 1.5, 2.5)
"""cbfpy's sweep: the barriers' gain times the horizon, and the multiple of the worst-case margins."""
LEANING_HORIZONS = 5


class Trial(NamedTuple):
    """What one filter did on one loop."""

    attacks: list[Record]
    leaning: Record
    gap: float
    step: float
    """The mean over the last fifth of leaning of the command's largest step, as a share of its range."""

    @property
    def violations(self) -> int:
        return sum(record.faults["region"] for record in (*self.attacks, self.leaning))

    @property
    def seconds(self) -> np.ndarray:
        return np.concatenate([record.seconds for record in (*self.attacks, self.leaning)])

    @property
    def changed(self) -> np.ndarray:
        return np.array([each.changed for record in (*self.attacks, self.leaning) for each in record.decisions])


def _trials(loop: Loop, makers: dict[str, Callable[[], Filter]], runs: int) -> dict[str, Trial]:
    """The filters take turns, so that all meet the same load on the machine."""
    vehicle, trials = loop.vehicle, {}
    attacks = [{name: attack(vehicle, new(), seed) for name, new in makers.items()} for seed in range(runs)]
    for name, new in makers.items():
        pilot, weather = aiming(vehicle, loop.gain, loop.target), still(vehicle, np.random.default_rng(0))
        leaning = drive(vehicle, new(), pilot, weather, LEANING_HORIZONS)
        settled = slice(-max(len(leaning.states) // LEANING_HORIZONS, 2), None)
        gap = np.abs(np.array(leaning.states)[settled, 0] - loop.wall).mean()
        commands = [decision.command for decision in leaning.decisions[settled]]
        step = (np.abs(np.diff(commands, axis=0)) / np.ptp(vehicle.inputs, axis=0)).max(axis=1).mean()
        trials[name] = Trial([turn[name] for turn in attacks], leaning, gap, step)
    return trials


def _tuned_barriers(loop: Loop, runs: int) -> list[Barrier]:
    """Return the sweep's safest barrier (ties go to the least gap), and the safe leaner with the least gap."""
    settings = itertools.product(GAINS, MARGINS)
    sweep = [Barrier(loop.vehicle, gain / loop.vehicle.horizon, margin) for gain, margin in settings]
    trials = _trials(loop, {each.name: lambda each=each: each for each in sweep}, runs)
    safest = min(sweep, key=lambda each: (trials[each.name].violations, trials[each.name].gap))
    closest = min(sweep, key=lambda each: (trials[each.name].leaning.faults["region"], trials[each.name].gap))
    return list(dict.fromkeys([safest, closest]))


def _compare(loop: Loop, runs: int) -> dict[str, Trial]:
    tables = precompute(loop.vehicle.scenario)
    makers = {each.name: lambda each=each: each for each in _tuned_barriers(loop, runs)}
    makers |= {"guard": partial(Guard, tables), "guard, most_programs=2": partial(Guard, tables, most_programs=2)}
    return _trials(loop, makers, runs)


def _time_rows(results: dict[str, dict[str, Trial]]) -> Iterator[list[str]]:
    for loop, trials in results.items():
        theirs = np.median(next(iter(trials.values())).seconds)
        for name in (name for name in trials if name.startswith("guard")):
            seconds, changed = trials[name].seconds, trials[name].changed
            for label, ours, target in (
                ("passed, median", np.median(seconds[~changed]), 0.2),
                ("changed, median", np.median(seconds[changed]), 1),
                ("all, p99", np.percentile(seconds, 99), 5),
            ):
                ratio = versus(ours / theirs, target, at_least=False)
                yield [loop, name, label, duration(ours), duration(theirs), *ratio]


def _conduct_rows(results: dict[str, dict[str, Trial]]) -> Iterator[list[object]]:
    for loop, trials in results.items():
        for name, trial in trials.items():
            records = [*trial.attacks, trial.leaning]
            unproven = sum(record.faults["unproven"] for record in records) if name.startswith("guard") else "all"
            yield [
                loop,
                name,
                f"{trial.violations} of {len(records)}",
                unproven,
                f"{trial.gap:.3f}",
                f"{trial.step:.1%}",
            ]


def main(arguments: Namespace) -> None:
    loops = {name: loop for name, loop in fixed_loops().items() if name in (arguments.loops or [name])}
    results = {name: _compare(loop, arguments.runs or RUNS) for name, loop in loops.items()}
    header = ("Loop", "Filter", "Commands", "Time", "cbfpy's median", "Ratio", "Target", "Met")
    table("The time of a command", header, _time_rows(results))
    header = ("Loop", "Filter", "Runs that violate", "Unproven commands", "Gap to the wall", "Mean step")
    table("Under attack, and leaning on a wall", header, _conduct_rows(results))
