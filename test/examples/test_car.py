"""The `car` template, in highway-env and on its own."""

import runpy
import sys

import pytest
from builders import ROOT

from brs_monitor import Guard, Scenario, Tables
from brs_monitor.offline import fit

TEMPLATE = ROOT / "config" / "car.yaml"


@pytest.fixture(scope="module")
def tables():
    return Tables.open(TEMPLATE)


@pytest.fixture
def car(monkeypatch):
    pytest.importorskip("highway_env")
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.vehicles import car

    return car


def test_the_example_stops_close_behind_the_leader_and_drives_off_again(tmp_path, monkeypatch):
    pytest.importorskip("highway_env")
    pytest.importorskip("matplotlib")
    picture = tmp_path / "car.png"
    monkeypatch.setattr(sys, "argv", ["car.py", str(picture), "17"])
    run = runpy.run_path(str(ROOT / "examples" / "car.py"), run_name="__main__")
    assert not run["car"].crashed
    assert 1 < min(run["gaps"]) < 5
    assert min(run["speeds"]) < 0.1 and run["speeds"][-1] > 3
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_pilot_who_crashes_alone_does_not_when_guarded(car):
    world = car.WORLDS[0]
    assert car.run(world, "reckless", "none", seed=2).crashed
    guarded = car.run(world, "reckless", "guard", seed=2)
    assert not guarded.crashed and guarded.closest > 1
    assert not guarded.model_alarm and guarded.unproven_steps == 0


def test_the_bounds_cover_the_simulators_log(car, tmp_path):
    from benchmarks.vehicles.car.log import write_log

    write_log(tmp_path / "car.csv")
    assert fit(Scenario.load(TEMPLATE), tmp_path / "car.csv").covered


def test_a_start_at_the_simulators_top_speed_is_proven(tables):
    assert Guard(tables).filter(0.0, [300, 40], [5]).proven


@pytest.mark.parametrize(("room", "speed"), [(60, 30), (10, 10), (1, 2)])
def test_a_car_without_an_escape_brakes_hard(tables, room, speed):
    decision = Guard(tables).filter(0.0, [room, speed], [5])
    assert not decision.proven and decision.command[0] < -4.5
