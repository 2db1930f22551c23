"""Timing, and tables in Markdown."""

import multiprocessing
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, each row as soon as it is known."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def duration(seconds: float) -> str:
    unit, name = next((pair for pair in ((1, "s"), (1e-3, "ms")) if seconds >= 0.9995 * pair[0]), (1e-6, "us"))
    return f"{seconds / unit:.3g} {name}"


def versus(ratio: float, target: float, *, at_least: bool) -> tuple[str, str, str]:
    """Return the cells for a ratio, its target, and whether it is met."""
    met = ratio >= target if at_least else ratio <= target
    return (
        f"{ratio:,.{0 if ratio >= 100 else 1 if ratio >= 10 else 2}f}",
        f"{'>=' if at_least else '<='} {target:g}",
        "yes" if met else "NO",
    )


def timed(function: Callable, items: Iterable, clock: Callable[[], float] = time.perf_counter) -> np.ndarray:
    """Return the seconds that the function takes for each item."""
    seconds = []
    for item in items:
        start = clock()
        function(item)
        seconds.append(clock() - start)
    return np.array(seconds)


def memory(pid: int | str = "self", key: str = "VmHWM") -> float:
    """Return a Linux process's peak (or another) resident memory in MB."""
    with open(f"/proc/{pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith(key)) * 1024 / 1e6


def alone(function: Callable, *arguments: object) -> Any:
    """Call a function in a fresh process, whose peak memory is then its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
