"""Does replay stream? Ten times the log should take ten times the time and the same memory."""

import contextlib
import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.report import alone, duration, memory, table, timed
from benchmarks.workloads import RATE, path_of
from brs_monitor.cli import main as command
from brs_monitor.scenario.shipped import config_folder

SAMPLES = 20_000


def _write(folder: Path, kind: str, count: int) -> list[str]:
    sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
    from offline.recordings import write_bag, write_ulog

    path = path_of("starter")
    rows = [(i / RATE, state) for i, state in enumerate(np.resize(np.r_[path, path[::-1]], (count, 2)).tolist())]
    file = folder / f"{count}.{'bag' if kind == 'ros1' else kind}"
    if kind == "csv":
        file.write_text("t,position,speed\n" + "".join(f"{t},{x},{v}\n" for t, (x, v) in rows))
    elif kind == "ulg":
        write_ulog(file, [(t, (x, 0, 0), (v, 0, 0)) for t, (x, v) in rows])
        return [str(file), "--topic", "vehicle_odometry", "--map", "position=position[0]", "speed=velocity[0]"]
    else:
        write_bag(file, [(t, "/state", state) for t, state in rows], kind)
    return [str(file)]


def _replay(words: list[str]) -> tuple[float, float]:
    with Path(os.devnull).open("w") as sink, contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink):
        seconds = timed(
            lambda w: command(w) and sys.exit("the replay failed"),
            [["replay", str(config_folder() / "starter.yaml"), *words]],
        )
    return seconds[0], memory()


def _rows() -> Iterator[list[str]]:
    for kind in ("csv", "mcap", "sqlite3", "ros1", "ulg"):
        with tempfile.TemporaryDirectory() as folder:
            short, long = (alone(_replay, _write(Path(folder), kind, count)) for count in (SAMPLES, 10 * SAMPLES))
        yield [kind, duration(short[0]), duration(long[0]), f"{short[1]:.0f} MB", f"{long[1]:.0f} MB"]


def main(_arguments: Namespace) -> None:
    sizes = [f"{what}, {count:,} samples" for what in ("Time", "Memory") for count in (SAMPLES, 10 * SAMPLES)]
    table("Replay", ("Log", *sizes), _rows())
