"""The guard under rate bounds."""

import numpy as np
import pytest
from builders import ROOT, box
from rest_scenarios import corridor

from brs_monitor import Guard, Scenario, Tables, precompute


def tables_with(**start):
    plain = Scenario.from_dict(corridor(rate=box(-4, 4) | start)).to_dict()
    return precompute(Scenario.from_dict(plain))


def test_the_first_commands_ramp_from_the_start():
    guard = Guard(tables_with(start=0.25))
    commands = [guard.filter(0.01 * step, [0, 0], [-1]).command[0] for step in range(3)]
    assert commands == pytest.approx([0.25, 0.21, 0.17])
    assert guard.idle_command == pytest.approx([0])


def test_a_command_in_force_goes_before_the_start():
    assert Guard(tables_with(start=0.25), command=[-0.1]).filter(0.0, [0, 0], [1]).command == pytest.approx([-0.1])


def test_no_proof_assumes_that_the_start_was_in_force():
    tables = tables_with(start=0)

    def proven_speeds(**known):
        speeds = np.linspace(0, 2, 101)
        return sum(Guard(tables, **known).filter(0.0, [0, speed], [0]).proven for speed in speeds)

    assert 0 < proven_speeds() < proven_speeds(command=[0])


def test_leaning_along_one_axis_does_not_drag_the_others_back():
    tables = Tables.open(ROOT / "config" / "drone.yaml")
    guard, system, state = Guard(tables), tables.scenario.system, np.array([3.0, 0, 4, 0, 0, 0, 0, 0])
    for step in range(350):
        decision = guard.filter(0.02 * step, state, [4, 0, 4])
        assert decision.proven
        state = state + 0.02 * (system.A @ state + system.B @ decision.command)
    assert state[0] > 4.5 and state[2] > 4.5


def test_nothing_is_proven_until_the_vehicle_has_caught_up_with_a_blind_first_command():
    def proven(tables):
        guard = Guard(tables)
        guard.filter(0.0, None, [0])
        return [guard.filter(0.02 * step, [0, 0], [0]).proven for step in range(1, 40)]

    tables = tables_with()
    lower, upper = tables.scenario.inputs.box()
    waited = proven(tables)
    assert 0.02 * (waited.index(True) + 1) == pytest.approx((upper - lower).item() / 4, abs=0.021)
    assert all(proven(tables_with(start=0)))
