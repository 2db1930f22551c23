"""`demo`."""

from __future__ import annotations

import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from brs_monitor.cli import CHECK_FAILED, DONE
from brs_monitor.ros.distribution import needing_ros
from brs_monitor.ros.process import loopback_environment
from brs_monitor.scenario.shipped import config_folder
from brs_monitor.tables import Tables

SCENARIO = "quadrotor_floor"
PATIENCE = 25.0


def _end(process: subprocess.Popen[bytes]) -> int:
    process.terminate()
    try:
        return process.wait(timeout=3)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()


def demo(_arguments: Namespace) -> int:
    with needing_ros():
        if importlib.util.find_spec("rclpy") is None:
            raise ImportError(name="rclpy")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that both processes are ended then too
    config, environment = config_folder(), {**os.environ, **loopback_environment()}
    with tempfile.TemporaryDirectory() as folder:
        tables = Path(folder) / f"{SCENARIO}.npz"
        Tables.open(config / f"{SCENARIO}.yaml").save(tables)
        print(
            f"Precomputed {SCENARIO}.yaml. Starting the guard and a quadrotor on loopback.\n",
            flush=True,
        )
        parameters = ["--params-file", str(config / f"{SCENARIO}.params.yaml"), "-p", f"tables:={tables}"]
        guard, plant = (
            subprocess.Popen([sys.executable, "-m", *words, "--log-level", "error"], env=environment)
            for words in (
                ["brs_monitor", "guard", "--ros-args", *parameters],
                ["brs_monitor.ros.demo_plant", "--ros-args"],
            )
        )
        try:
            plant.wait(timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            print("The demo did not finish in time.", file=sys.stderr)
            return CHECK_FAILED
        finally:
            codes = [_end(plant), _end(guard)]
    return CHECK_FAILED if any(codes) else DONE
