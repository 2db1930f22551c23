"""Ten minutes at 200 Hz with the bounds changing and every output heard: does the node's memory stay flat?"""

import time
from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from benchmarks.report import memory, table
from benchmarks.rig import changing_bounds, driving, monitor
from benchmarks.workloads import path_of, tables_of
from brs_monitor.scenario.shipped import config_folder

NAME, RATE, MINUTES = "quadrotor_floor", 200, 10
OUTPUTS = {
    "status": DiagnosticArray,
    "margin": Float64,
    "escape": JointTrajectory,
    "steer": JointTrajectory,
    "markers": MarkerArray,
}


def _rows() -> Iterator[list[object]]:
    path = path_of(NAME)
    minute = np.resize(np.r_[path, path[::-1]], (60 * RATE, path.shape[1]))
    with driving(*monitor(config_folder() / f"{NAME}.yaml")) as driver:
        for topic, kind in OUTPUTS.items():
            driver.node.create_subscription(kind, f"brs_monitor/{topic}", lambda _: None, 1, raw=True)
        change = changing_bounds(driver, *tables_of(NAME).scenario.inputs.box())
        for number in range(1, MINUTES + 1):
            start = time.perf_counter()
            flags = driver.stream(minute, RATE, change, every=RATE // 10)
            rate = len(minute) / (time.perf_counter() - start)
            yield [number, f"{rate:.0f} Hz", flags, f"{memory(driver.pid, 'VmRSS'):.1f} MB"]


def main(_arguments: Namespace) -> None:
    table(f"Soak: {NAME}", ("Minute", "States sent at", "Flags heard", "Resident memory"), _rows())
