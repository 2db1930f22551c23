"""Does fit stream? Ten times the log should take ten times the time and the same memory."""

import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.report import alone, duration, memory, table, versus
from brs_monitor.offline import fit
from brs_monitor.scenario import Scenario

SAMPLES = 20_000
PERIOD, BOUND, ERROR = 0.01, 0.3, 0.002


def _write(path: Path, count: int) -> Path:
    """Write a noisy log of a cart under feedback, whose disturbance changes every two seconds."""
    random, x, v, push = np.random.default_rng(0), 0.0, 0.0, 0.0
    with path.open("w") as file:
        file.write("t,x,v,drive\n")
        for index in range(count):
            if index % 200 == 0:
                push = float(np.clip(random.uniform(-2, 2) * BOUND, -BOUND, BOUND))
            drive = random.uniform(-1, 1) - x - v
            seen = np.array([x, v]) + random.uniform(-ERROR, ERROR, 2)
            file.write(f"{index * PERIOD:.2f},{seen[0]},{seen[1]},{drive}\n")
            x, v = x + v * PERIOD + (drive + push) * PERIOD**2 / 2, v + (drive + push) * PERIOD
    return path


def _fit(log: Path) -> tuple[float, float, float]:
    """Return the seconds, the peak memory, and the bounds' error as a share of their width."""
    model = {"states": ["x", "v"], "inputs": ["drive"], "A": [[0, 1], [0, 0]], "B": [[0], [1]], "E": [[0], [1]]}
    bounds = {"input": {"lower": -5, "upper": 5}, "disturbance": {"lower": -0.5, "upper": 0.5}}
    lane = {"lane": {"where": ["abs(x) <= 5"]}}
    data = {"model": model, "bounds": bounds, "horizon": 1, "state_error": ERROR, "keep_in": lane}
    start = time.perf_counter()
    result = fit(Scenario.from_dict(data), log)
    error = max(abs(result.lower[0] + BOUND), abs(result.upper[0] - BOUND)) / (2 * BOUND)
    return time.perf_counter() - start, memory(), error


def _rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        short, long = (alone(_fit, _write(Path(folder) / f"{n}.csv", n)) for n in (SAMPLES, 10 * SAMPLES))
    yield ["Time", duration(short[0]), duration(long[0]), *versus(long[0] / short[0], 12, at_least=False)]
    yield ["Memory", f"{short[1]:.0f} MB", f"{long[1]:.0f} MB", *versus(long[1] / short[1], 1.2, at_least=False)]
    yield ["Error, of the width", f"{short[2]:.2%}", f"{long[2]:.2%}", "", "", ""]


def main(_arguments: Namespace) -> None:
    table("Fit", ("", f"{SAMPLES:,} samples", f"{10 * SAMPLES:,} samples", "Ratio", "Target", "Met"), _rows())
