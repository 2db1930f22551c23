"""Ten minutes at 200 Hz with the bounds changing and every output heard: does the node's memory stay flat?"""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from benchmarks.report import duration, memory, table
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
            seconds = driver.run(minute, RATE, change, every=RATE // 10)
            yield [
                number,
                f"{memory(driver.pid, 'VmRSS'):.1f} MB",
                duration(np.median(seconds)),
                np.isinf(seconds).sum(),
            ]


def main(_arguments: Namespace) -> None:
    table(
        f"Soak: {NAME} at {RATE} Hz",
        (f"Block of {60 * RATE} states", "Resident memory", "State to flags, p50", "Unanswered"),
        _rows(),
    )
