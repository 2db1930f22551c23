"""The `drone` template, in rotorpy."""

import runpy
import sys

import numpy as np
import pytest
from builders import ROOT

from brs_monitor import Scenario
from brs_monitor.offline import fit

pytest.importorskip("rotorpy")


@pytest.fixture
def drone(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.vehicles import drone

    return drone


def test_the_example_stops_close_to_the_corner(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    picture = tmp_path / "drone.png"
    monkeypatch.setattr(sys, "argv", ["drone.py", str(picture), "4"])
    run = runpy.run_path(str(ROOT / "examples" / "drone.py"), run_name="__main__")
    furthest = np.max(run["path"], axis=0)
    assert furthest.min() > 4.25 and furthest.max() < 5
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_diving_pilot_who_crashes_alone_does_not_when_guarded(drone):
    assert drone.run("hall", "reckless", "none", seed=3).crashed
    guarded = drone.run("hall", "reckless", "guard", seed=3)
    assert not guarded.crashed and guarded.closest < 0.75
    assert not guarded.model_alarm and guarded.unproven_steps == 0


def test_the_bounds_cover_the_simulators_log(drone, tmp_path):
    from benchmarks.vehicles.drone.log import write_log

    write_log(tmp_path / "drone.csv", flights=1)
    assert fit(Scenario.load(drone.TEMPLATE), tmp_path / "drone.csv").covered
