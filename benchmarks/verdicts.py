"""The time that a verdict takes: along paths, for cold random states, in batches, and under a deadline."""

import time
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from benchmarks.report import duration, table, timed
from benchmarks.workloads import SHIPPED, path_of, random_states, tables_of
from brs_monitor import Monitor

NAMES = ("pursuit_evasion", "quadrotor_12_100", "quadrotor_12_1000", "corridor", *SHIPPED)
DEADLINE = 0.005
COLUMNS = ("Scenario", "Unsafe", "Steerable", "Mean", "p50", "p99", "Max", "Needed an LP")


def _row(name: str, states: np.ndarray) -> list[str]:
    monitor, flags = Monitor(tables_of(name)), Monitor(tables_of(name)).check_many(states)
    seconds = timed(monitor.check, states)
    figures = map(duration, (seconds.mean(), *np.percentile(seconds, [50, 99, 100])))
    return [name, *(f"{flag.mean():.0%}" for flag in flags), *figures, f"{monitor.program_verdicts / len(states):.1%}"]


def _cold(name: str) -> np.ndarray:
    return random_states(tables_of(name).scenario, np.random.default_rng(0), 500)


def _deadline_rows(names: list[str]) -> Iterator[list[str]]:
    for name in names:
        row = [name]
        for states in (path_of(name), _cold(name)):
            monitor, missed = Monitor(tables_of(name), deadline=DEADLINE), []
            seconds = timed(
                lambda x, m=monitor, log=missed: log.append(m.check(x).trouble is not None), states, time.thread_time
            )
            row += [duration(seconds.max()), f"{np.mean(missed):.2%}"]
        yield row


def _batch_and_witness_rows(names: list[str]) -> Iterator[list[str]]:
    for name in names:
        path, monitor = path_of(name), Monitor(tables_of(name))
        batch = timed(Monitor(tables_of(name)).check_many, [path])[0] / len(path)
        yield [name, duration(batch), duration(timed(lambda x, m=monitor: m.check(x).to_dict(), path[:1000]).mean())]


def main(arguments: Namespace) -> None:
    names = [*NAMES, *map(str, arguments.also)]
    table("Both flags along a path, from a new monitor", COLUMNS, (_row(name, path_of(name)) for name in names))
    table("Both flags for unrelated random states", COLUMNS, (_row(name, _cold(name)) for name in names))
    header = ("Scenario", "Path: most CPU time", "Path: missed", "Random: most CPU time", "Random: missed")
    table(f"Under a deadline of {duration(DEADLINE)}", header, _deadline_rows(names))
    header = ("Scenario", "check_many", "check, with margin and both witnesses")
    table("Mean time a state along the path", header, _batch_and_witness_rows(names))
