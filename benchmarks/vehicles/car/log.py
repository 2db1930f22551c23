"""Write the log from which the template's disturbance bounds are fitted.

python -m benchmarks.vehicles.car.log car.csv
brs-monitor fit config/car.yaml car.csv
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.vehicles.car.road import LEADER_BRAKING, MOST_ACCEL, TOP_SPEED, Highway

CRAWL = 1.0  # m/s; below it the brakes may hold the car, which the template leaves to `parked`
OVERSPEED = 1.2  # m/s, by which the template's top speed passes the simulator's
EASING_TIME = 0.8  # s, about the guard's look-ahead
THROTTLE_SECONDS = 15.0


def _rows(leader_accel: float, leader_speed: float) -> Iterator[tuple[float, float, float, float]]:
    """Go up to the top speed, lean on it, and brake to a crawl. The sensor's range is ignored."""
    highway = Highway(CRAWL, np.random.default_rng(0))
    highway.add_scripted(2000.0, leader_speed, lambda _time, _speed: leader_accel)
    while (view := highway.view()).speed >= CRAWL:
        leaning = min((TOP_SPEED + OVERSPEED - view.speed) / EASING_TIME, MOST_ACCEL)
        accel = leaning if view.time < THROTTLE_SECONDS else -MOST_ACCEL
        yield view.time, view.to_leaders_stop, view.speed, accel
        highway.step(accel)


def write_log(path: str | Path) -> None:
    """Write runs behind leaders that stand, and that speed up and brake as hard as they can. Time restarts in each."""
    leaders = ((0.0, 0.0), (LEADER_BRAKING, 0.0), (-LEADER_BRAKING, TOP_SPEED))
    rows = [row for leader in leaders for row in _rows(*leader)]
    np.savetxt(path, rows, fmt="%.6f", delimiter=",", header="time,room,speed,accel", comments="")


if __name__ == "__main__":
    write_log(sys.argv[1])
