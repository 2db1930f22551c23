"""The wheeled template and its example, in ir-sim."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from brs_monitor import Guard, Scenario
from brs_monitor.guard import Mode
from brs_monitor.offline import fit

pytest.importorskip("irsim")

from benchmarks.vehicles import wheeled
from benchmarks.vehicles.wheeled.worlds import Simulation, World, box, partition

WALL = [box(1.55, 0, 0.1, 20)]


def drive(world, *legs):
    """Hold each wanted command for its seconds. Return, for each leg, the states after its steps and their modes."""
    simulation, guard, runs = Simulation(world), Guard(wheeled.tables()), []
    for seconds, wanted in legs:
        states, modes = [], []
        for _ in range(round(10 * seconds)):
            decision = guard.filter(simulation.time, simulation.state, wanted, around=simulation.around())
            simulation.step(decision.command)
            assert (decision.proven, decision.model_holds, simulation.touches) == (True, True, False)
            assert simulation.state[3:] == pytest.approx(decision.command)  # the base can follow even the first
            states.append(simulation.state)
            modes.append(decision.mode)
        runs.append((np.array(states), modes))
    return runs


def test_the_example_crashes_only_without_the_guard(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "wheeled.py"
    said = subprocess.check_output([sys.executable, example, tmp_path / "run.png", "4"], text=True)
    assert "with the guard: no crash" in said
    assert "without the guard: crashed" in said
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("wanted", [(0, 2), (0, -2), (-1, 0)])
def test_beside_a_wall_it_turns_on_the_spot_and_backs_away(wanted):
    (leaning, _), (after, modes) = drive(World(WALL, (0.6, 0, 0)), (3, (1, 0)), (1, wanted))
    assert 1.1 < leaning[-1, 0] < 1.25
    assert not leaning[-3:, 3:].any()
    assert after[-1, 3:] == pytest.approx(wanted)
    assert set(modes) <= {Mode.LIMITED, Mode.PASSED}


@pytest.mark.parametrize("curvature", [0.3, -0.5])
def test_it_keeps_its_arc_when_slowed(curvature):
    ((states, modes),) = drive(World(WALL), (3, (1, curvature)))
    slowed = states[(np.array(modes) == Mode.EASED) & (states[:, 3] > 0.1)]
    assert len(slowed) > 8
    assert slowed[:, 4] / slowed[:, 3] == pytest.approx(curvature, rel=0.1)


@pytest.mark.parametrize("start", [(0, 0, 0), (0, 0.1, 0), (0, -0.45, 0.3)])
def test_it_passes_a_door_twice_its_width(start):
    ((states, _),) = drive(World(partition(1.5, 0), start), (3, (1, 0)))
    assert states[-1, 0] > 2


def test_it_stands_before_a_person_reaches_it():
    outcome = wheeled.drive(World([], people=np.array([[4, 0, -1, 0]])), lambda _: np.array([1, 0]), "guard", 3.5)
    assert not outcome.crashed
    assert outcome.commands[:, 0].max() > 0.3
    assert not outcome.commands[24:30].any()  # while the person walks through it


def test_a_base_that_does_not_brake_contradicts_the_model():
    guard = Guard(wheeled.tables())
    assert not all(guard.filter(k / 10, [k / 10, 0, 0, 1, 0], [0, 0], around=[]).model_holds for k in range(8))


def test_the_bounds_cover_a_log_of_the_simulator(tmp_path):
    wheeled.write_log(tmp_path / "log.csv", seconds=10, seed=1)
    result = fit(Scenario.load(wheeled.TEMPLATE), tmp_path / "log.csv")
    assert result.covered
    assert result.explained
