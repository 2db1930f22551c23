"""Witnesses on random systems survive an attack, also at the very edge of the monitor's sets."""

import numpy as np
import pytest
from attack import check_escape, check_plan
from builders import box, cart, last_true, monitor_of, random_scenario

from brs_monitor import Monitor


@pytest.mark.parametrize("seed", range(24))
def test_witnesses_hold(seed):
    monitor = monitor_of(random_scenario(seed))
    scenario, n = monitor.tables.scenario, monitor.tables.scenario.system.states
    states = np.random.default_rng(seed).normal(size=(60, n)) * np.geomspace(0.2, 6, 60)[:, None]
    attacked = 0
    for name, check in (("escape", check_escape), ("steer", check_plan)):

        def proven(x, name=name):
            verdict = monitor.check(x)
            return verdict.steerable if name == "steer" else not verdict.unsafe

        found = np.array([proven(x) for x in states])
        edges = [last_true(proven, *pair) for pair in zip(states[found][:2], states[~found], strict=False)]
        for x in [*states[found][:2], *edges]:
            if witness := getattr(monitor.check(x), name):
                check(scenario, x, witness)
                attacked += 1
    assert attacked >= 2


@pytest.mark.parametrize("seed", range(8))
def test_flags_do_not_depend_on_history_or_batching(seed):
    monitor = monitor_of(random_scenario(seed))
    rng, n = np.random.default_rng(seed), monitor.tables.scenario.system.states
    path = 2 * np.sin(np.linspace(0, 6, 150)[:, None] * rng.uniform(0.5, 2, n) + rng.uniform(0, 6, n))
    warm = [(v.unsafe, v.steerable) for v in map(monitor.check, path)]
    assert warm[::5] == [(v.unsafe, v.steerable) for v in (Monitor(monitor.tables).check(x) for x in path[::5])]
    assert warm == list(zip(*Monitor(monitor.tables).check_many(path), strict=True))


def test_plans_that_follow_the_state_hold_up_to_the_edge_of_their_certificates():
    """The goal is so small that no fixed plan lasts from one state to the next. The flag's own plan is attacked."""
    goals = {"dot": {"where": ["-0.001 <= x <= 0.001", "-0.001 <= v <= 0.001"], "horizon": [2, 2]}}
    monitor = monitor_of(cart(bounds={"input": box(-2, 2), "disturbance": box(0, 0)}, goals=goals))
    path, followed = np.c_[np.linspace(-2.2, 2.2, 200), np.zeros(200)], 0
    for x in path:
        verdict = monitor.check(x)
        assert verdict.steerable == (abs(x[0]) < 2.002)
        if verdict.steerable:
            check_plan(monitor.tables.scenario, x, verdict.steer)
            followed += 1
    assert monitor.program_verdicts < followed / 2


def test_a_remembered_answer_never_outlasts_its_proof():
    monitor = monitor_of(cart())
    for x in np.c_[np.linspace(-3, 9, 3000), np.full(3000, 3)]:
        assert monitor.check(x).unsafe == (x[0] > 7.75)
    assert all(monitor.check([7, 3], extra_error=[1, 0]).unsafe for _ in range(3))
    assert not monitor.check([7, 3]).unsafe


def test_the_attack_catches_a_witness_that_is_used_for_the_wrong_state():
    monitor = monitor_of(random_scenario(1))
    scenario = monitor.tables.scenario
    inside = [*np.array(scenario.avoid["block"].polytope.box())[:, :2].mean(axis=0), 0, 0]
    with pytest.raises(AssertionError, match="block"):
        check_escape(scenario, inside, monitor.check([3, 3, 0, 0]).escape)
