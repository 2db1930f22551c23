import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from builders import box, cart, monitor_of, tables_of

from brs_monitor import Monitor
from brs_monitor.monitor import Trouble
from brs_monitor.scenario.platoon import platoon_scenario
from brs_monitor.tables import precompute


def is_fail_safe(verdict):
    return (verdict.unsafe, verdict.steerable, verdict.escape, verdict.steer) == (True, False, None, None)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1e300])
def test_a_state_that_is_not_finite_or_overflows(bad):
    monitor = monitor_of(cart())
    assert not monitor.check([0, 0]).unsafe
    verdict = monitor.check([bad, 0])
    assert is_fail_safe(verdict)
    assert "finite" in verdict.reason or "overflow" in verdict.reason
    assert json.loads(json.dumps(verdict.to_dict(), allow_nan=False))["margin"] is None
    assert np.array(monitor.check_many([[bad, 0], [0, 0]])).tolist() == [[True, False], [False, True]]


@pytest.mark.parametrize("state", [[1], [1, 2, 3], [[1, 2], [3, 4]], []])
def test_a_state_of_the_wrong_length_is_an_error(state):
    with pytest.raises(ValueError, match=r"2 entries \(x, v\)"):
        monitor_of(cart()).check(state)


def test_a_deadline_that_cannot_be_met():
    monitor = monitor_of(cart(), deadline=1e-12)
    verdict = monitor.check([3, 0])
    assert is_fail_safe(verdict)
    assert (verdict.trouble, "deadline" in verdict.reason) == (Trouble.DEADLINE, True)
    monitor.deadline = None
    assert monitor.check([3, 0]).steerable


def test_tables_that_overflow_prove_nothing():
    model = {"states": ["x"], "A": 400, "B": 1, "E": 1}
    monitor = monitor_of(cart(model=model, goals={"far": {"where": "x <= -1", "horizon": [2, 3]}}))
    assert all(is_fail_safe(monitor.check([x])) for x in (-1e9, -5, 0, 5))


@pytest.mark.parametrize("end", np.arange(14, 17, 0.25))
def test_no_input_makes_up_for_an_overflow(end):
    """Below -100 the state runs away downward, whatever the input."""
    plant = {"model": {"A": 10, "B": 1}, "bounds": {"input": box(-1000, 1000)}, "horizon": [end, end]}
    assert is_fail_safe(monitor_of(plant | {"avoid": {"a": {"upper": 0}}, "goals": {"g": {"lower": 1}}}).check([-1e6]))


@pytest.mark.parametrize(
    ("A", "end", "state", "face"),
    [
        *(([[3, 1], [4, 0]], end, [-1000, -1000], "x1 - x2") for end in (6.5, 8, 10)),
        ([[-1000, 1000, 0], [0, 0, 1000], [1000, -1000, 1000]], 5, [1, 1, 0], "x1 - 1"),
    ],
)
def test_amplified_rounding_proves_nothing(A, end, state, face):
    """The face stays exactly 0, but the computed flow drifts away from that."""
    goals = {"above": {"where": f"{face} >= 1e-4"}, "below": {"where": f"{face} <= -1e-4"}}
    assert not monitor_of({"model": {"A": A}, "horizon": end, "goals": goals}).check(state).steerable


def test_extreme_units():
    chain = {"model": {"A": np.eye(5, k=1) * 1e-9}, "horizon": [1, 1], "steps": 1, "avoid": {"a": {"where": "x1 <= 0"}}}
    assert [monitor_of(chain).check([x, 0, 0, 0, -24e36]).unsafe for x in (0.9999, 1.01)] == [True, False]
    feeble = {"model": {"A": 0, "B": [[1e-21] * 4]}, "bounds": {"input": box([-1] * 4, [1] * 4)}, "horizon": [1, 2]}
    assert monitor_of(feeble | {"goals": {"g": {"lower": 0}}}).check([10]).steerable


def test_a_missing_group_fixes_its_flag():
    assert not monitor_of(cart(avoid=None)).check([50, 0]).unsafe
    assert monitor_of(cart(avoid=None)).check([50, 0]).escape.times.tolist() == [0, 3]
    assert not monitor_of(cart(goals=None)).check([0, 0]).steerable


def test_a_state_in_a_region_is_unsafe_even_if_it_leaves_at_once():
    verdict = monitor_of(cart()).check([10.001, -50])
    assert (verdict.unsafe, verdict.region) == (True, "wall")


def test_an_input_that_is_fixed():
    monitor = monitor_of(cart(bounds={"input": box(-1, -1), "disturbance": box(0, 0)}))
    assert monitor.check([7.9, 2]).escape.inputs.tolist() == [[-1]]
    assert monitor.check([8.1, 2]).unsafe


def test_thirty_inputs_build_no_exponential_library():
    tables = precompute(platoon_scenario(30, steps=10))
    assert len(tables.escape.library) <= 32
    verdict = Monitor(tables).check(np.tile([10, 0, 0], 30))
    assert (verdict.unsafe, verdict.steerable) == (False, True)


def test_threads_may_share_a_monitor():
    tables, states = tables_of(cart()), np.random.default_rng(0).uniform([-6, -4], [11, 4], (200, 2))

    def answers(monitor, run):
        return list(run(lambda x: ((v := monitor.check(x)).unsafe, v.time_to_goal), states))

    with ThreadPoolExecutor(4) as pool:
        assert answers(Monitor(tables), pool.map) == answers(Monitor(tables), map)


def test_a_masked_entry_is_no_number():
    monitor, masked = monitor_of(cart()), np.ma.array([0.0, 0.0], mask=[True, False])
    assert not monitor.check([0, 0]).unsafe
    assert is_fail_safe(monitor.check(masked))
    assert is_fail_safe(monitor.check([0, 0], extra_error=masked))
    assert monitor.check_many(masked[None]).unsafe.tolist() == [True]


def test_a_monitor_cannot_be_given_other_tables_unnoticed():
    with pytest.raises(AttributeError):
        monitor_of(cart()).tables = tables_of(cart(horizon=1))


def test_many_states_keep_the_deadline_too():
    assert monitor_of(cart(), deadline=1e-12).check_many([[0, 0]], goals=False).unsafe.tolist() == [True]
