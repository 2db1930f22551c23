"""Ten thousand runs of `simulate` over the shipped scenarios."""

from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.report import table
from benchmarks.workloads import SHIPPED, as_shipped
from brs_monitor import precompute
from brs_monitor.offline import simulate

RUNS = 10_000
COUNTS = {
    "runs": "Runs",
    "violations_without_monitor": "Violations without the monitor",
    "runs_with_takeover": "Runs with a takeover",
    "violations_after_promise": "Violations after the promise ran out",
    "plans": "Plans followed",
    "broken_promises": "Broken promises",
}


def _counts(name: str, runs: int) -> list[int]:
    summary = simulate(precompute(as_shipped(name)), runs)
    return [getattr(summary, key) for key in COUNTS]


def main(arguments: Namespace) -> None:
    runs = max((arguments.runs or RUNS) // len(SHIPPED), 1)
    with ProcessPoolExecutor() as pool:
        counts = list(pool.map(_counts, SHIPPED, [runs] * len(SHIPPED)))
    rows = [[name, *row] for name, row in zip((*SHIPPED, "all"), (*counts, np.sum(counts, axis=0)), strict=True)]
    table("The shipped scenarios", ("Scenario", *COUNTS.values()), rows)
    if rows[-1][-1]:
        raise SystemExit("a promise was broken")
