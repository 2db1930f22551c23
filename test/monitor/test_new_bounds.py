"""A monitor for new bounds reuses what the old one learned, and trusts none of it."""

import numpy as np
import pytest
from attack import check_escape, check_plan
from builders import box, cart, monitor_of, random_scenario

from brs_monitor import Monitor, Zonotope

CORRIDOR = cart(avoid=None, goals=None, keep_in={"lane": {"where": "-1 <= x <= 1"}})
SWERVING = [0, 1.9]
"""No constant input keeps this state in the corridor."""


def flags(verdict):
    return verdict.unsafe, verdict.steerable


def random_inputs(rng, size):
    """Mostly boxes; now and then one with a dead input, or a zonotope with another number of generators."""
    kind, lower, upper = rng.random(), -rng.uniform(0.5, 1, size), rng.uniform(0.5, 1, size)
    if kind < 0.1:
        return Zonotope(np.zeros(size), rng.normal(size=(size, size + 1)) / 2)
    if kind < 0.2:
        lower[0] = upper[0]
    return Zonotope.from_box(lower, upper)


@pytest.mark.parametrize("seed", range(8))
def test_flags_are_those_of_a_new_monitor_and_witnesses_hold(seed):
    monitor, rng = monitor_of(random_scenario(seed)), np.random.default_rng(seed)
    states, inputs = monitor.tables.scenario.system.B.shape
    path = 1.5 * np.sin(np.linspace(0, 4, 30)[:, None] * rng.uniform(0.5, 2, states) + rng.uniform(0, 6, states))
    for x in path:
        gusts = Zonotope.from_box(-rng.uniform(0, 1, 2), rng.uniform(0, 1, 2))
        monitor = monitor.with_bounds(random_inputs(rng, inputs), gusts)
        verdict = monitor.check(x)
        assert flags(verdict) == flags(Monitor(monitor.tables).check(x))
        for witness, check in ((verdict.escape, check_escape), (verdict.steer, check_plan)):
            if witness is not None:
                check(monitor.tables.scenario, x, witness)


@pytest.mark.parametrize(
    ("data", "state"), [(CORRIDOR, SWERVING), (cart(avoid=None, horizon=[3, 3]), [-5.5, 0])], ids=["escape", "plan"]
)
def test_a_small_change_needs_no_program_and_a_large_one_loses_the_proof(data, state):
    monitor = monitor_of(data)
    proven = (False, "goals" in data)
    assert (flags(monitor.check(state)), monitor.program_verdicts) == (proven, 1)
    monitor = monitor.with_bounds(Zonotope.from_box([-2.09], [2.09]))
    assert (flags(monitor.check(state)), monitor.program_verdicts) == (proven, 0)
    assert flags(monitor.with_bounds(Zonotope.from_box([-1], [1])).check(state)) != proven


def test_the_old_monitor_and_its_verdicts_keep_their_bounds():
    old = monitor_of(CORRIDOR | {"goals": {"end": box([0.2, -0.3], [0.9, 0.3]) | {"horizon": [2, 2]}}}, deadline=60)
    assert old.check(SWERVING).escape is not None
    unread, new = old.check(SWERVING), old.with_bounds(Zonotope.from_box([-9], [9]))
    assert new.deadline == 60
    for speed in (2.5, 1.95, 3.0):
        verdicts = [monitor.check([0, speed]) for monitor in (new, old)]
        assert [verdict.unsafe for verdict in verdicts] == [False, speed > 2]
        check_escape(new.tables.scenario, [0, speed], verdicts[0].escape)
    check_escape(old.tables.scenario, SWERVING, unread.escape)
    check_plan(old.tables.scenario, SWERVING, unread.steer)
