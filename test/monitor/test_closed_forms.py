import numpy as np
import pytest
from attack import check_escape, check_plan
from builders import DOUBLE_INTEGRATOR, box, cart, last_true, monitor_of


def safe_edge(monitor, inside, outside):
    x = last_true(lambda x: not monitor.check(x).unsafe, inside, outside)
    check_escape(monitor.tables.scenario, x, monitor.check(x).escape)
    return x


def assert_just_short_of(found, exact, within):
    assert exact - within < found <= exact


@pytest.mark.parametrize("speed", [0.0, 0.7, 3.0, 5.5])
def test_stopping_distance(speed):
    assert_just_short_of(safe_edge(monitor_of(cart()), [-5, speed], [11, speed])[0], 10 - speed**2 / 4, 1e-3)


def test_stopping_distance_with_reaction_time_and_state_error():
    monitor, speed = monitor_of(cart(reaction_time=0.237, state_error=[0.1, 0.2])), 3 + 0.2
    distance = 0.1 + speed * 0.237 + 2.2 * 0.237**2 / 2 + (speed + 2.2 * 0.237) ** 2 / 4
    assert_just_short_of(safe_edge(monitor, [0, 3], [11, 3])[0], 10 - distance, 2e-3)


def test_extra_error_acts_as_state_error_does():
    plain, widened = monitor_of(cart()), monitor_of(cart(state_error=[0.3, 0.2]))
    for x in np.random.default_rng(0).uniform([-5, -4], [10, 4], (100, 2)):
        first, second = plain.check(x, extra_error=[0.3, 0.2]), widened.check(x)
        assert (first.unsafe, first.steerable) == (second.unsafe, second.steerable)
    assert plain.check([0, 0], extra_error=[-1, 0]).unsafe


def test_scalar_integrator():
    """x' = u + w with |u| <= 1 and |w| <= 1.5 loses 0.5 a second, and a goal shrinks by 1.5 a second."""
    model = {"states": ["x"], "A": 0, "B": 1, "E": 1}
    data = cart(model=model, bounds={"input": box(-1, 1), "disturbance": box(-1.5, 1.5)}, horizon=2)
    monitor = monitor_of(data | {"goals": {"home": {"where": "-4 <= x <= 4", "horizon": [1, 2]}}})
    assert_just_short_of(safe_edge(monitor, [0], [11])[0], 9, 1e-6)
    assert_just_short_of(last_true(lambda x: monitor.check(x).steerable, [0], [9])[0], 3.5, 1e-6)
    assert monitor.check([7]).margin == pytest.approx(2)
    assert monitor.check([9.5]).margin == pytest.approx(-0.5)


def test_time_to_goal_is_the_least_over_all_goals_whatever_came_before():
    goals = {"far": {"where": "x >= 3"}, "near": {"where": "x <= -2"}}
    monitor = monitor_of(cart(avoid=None, goals=goals))
    for x, goal, distance in ((2.9, "far", 0.1), (0, "near", 2), (1, "far", 2), (3.5, "far", 0)):
        verdict = monitor.check([x, 0])
        assert verdict.steer.goal == goal
        assert distance**0.5 <= verdict.time_to_goal <= distance**0.5 + 0.0301


def test_the_apex_between_two_long_steps():
    model = {"states": ["z", "v"], "A": [[0, 1], [0, 0]], "drift": [0, -10]}
    monitor = monitor_of({"model": model, "horizon": 1, "steps": 3, "keep_in": {"room": {"where": "z <= 2"}}})
    assert_just_short_of(safe_edge(monitor, [-9, 5], [2, 5])[0], 2 - 1.25, 5e-3)


def test_a_thin_wall_is_not_jumped_and_a_thin_goal_is_not_missed():
    slab = {"pane": {"where": "0 <= x <= 0.01"}}
    model = {key: DOUBLE_INTEGRATOR[key] for key in ("states", "A", "B")}
    monitor = monitor_of(
        {"model": model, "bounds": {"input": box(-0.01, 0.01)}, "horizon": 1, "steps": 5, "avoid": slab, "goals": slab}
    )
    for x in np.linspace(-9, -1, 7):
        verdict = monitor.check([x, 10])
        assert verdict.unsafe
        check_plan(monitor.tables.scenario, [x, 10], verdict.steer)


def test_between_two_walls_the_escape_must_brake_and_then_let_go():
    walls = {"left": {"where": "x <= -1"}, "right": {"where": "x >= 1"}}
    monitor = monitor_of(cart(avoid=walls, goals=None))
    assert_just_short_of(safe_edge(monitor, [0, 0], [0, 3])[1], 2, 2e-3)
    assert len(monitor.check([0, 1.9]).escape.inputs) > 1
    assert monitor.check([0, 2.1]).region == "right"


def test_a_slalom_needs_the_right_face_of_each_obstacle():
    model = {"states": ["x", "y"], "A": np.zeros((2, 2)), "B": [0, 1], "drift": [1, 0]}
    avoid = {
        "first": {"where": ["1 <= x <= 1.2", "-5 <= y <= 0.5"]},
        "second": {"where": ["2.4 <= x <= 2.6", "-0.5 <= y <= 5"]},
    }
    monitor = monitor_of({"model": model, "bounds": {"input": box(-1, 1)}, "horizon": 3, "avoid": avoid})
    assert_just_short_of(-safe_edge(monitor, [0, 0], [0, -1])[1], 0.5, 0.02)


def test_a_limit_on_a_stiff_state_can_be_kept():
    model = {"states": ["v", "current"], "A": [[0, 1], [0, -5000]], "B": [0, 5000]}
    limits = {"limits": {"where": ["-1 <= current <= 1", "v <= 0"]}}
    monitor = monitor_of(
        {"model": model, "bounds": {"input": box(-9, 9)}, "horizon": 1, "steps": 20, "keep_in": limits}
    )
    assert safe_edge(monitor, [-1, 0], [-1, 2])[1] > 0.95


def test_map_coordinates_in_the_millions_lose_nothing():
    monitor = monitor_of(cart(avoid={"wall": {"where": "x >= 5000010"}}, goals=None))
    edge = last_true(lambda x: not monitor.check(x).unsafe, [5e6, 3], [5e6 + 11, 3])
    assert_just_short_of(edge[0] - 5e6, 10 - 9 / 4, 1e-3)


def test_the_grid_fits_the_regions_times_and_a_short_region_does_not_swell_it():
    clock = {"model": {"A": 0, "drift": 1}, "horizon": [9.95, 10]}
    assert not monitor_of(clock | {"keep_in": {"late": {"lower": 9.94}}}).check([0]).unsafe
    regions = {"brief": {"lower": -1, "horizon": 0.001}, "late": {"lower": 0}}
    assert monitor_of(clock | {"keep_in": regions}).tables.escape.steps <= 2000


def test_a_region_counts_during_its_own_horizon_only():
    avoid = {"crossing": {"where": "0 <= x <= 1", "horizon": [1, 2]}, "wall": {"where": "x >= 10"}}
    monitor = monitor_of({"model": {"states": ["x"], "A": 0, "drift": 1}, "horizon": 3, "steps": 60, "avoid": avoid})
    assert [monitor.check([x]).unsafe for x in (0.5, -0.1, -1.9, -2.1, 7.1)] == [False, True, True, False, True]


@pytest.mark.parametrize("start", [-0.75, -1.3, -4.25])
def test_the_earliest_arrival_may_fall_between_two_steps(start):
    """At 5 m/s the gate is crossed within one step of 0.1 s. The cart could also come back to it seconds later."""
    model = {key: DOUBLE_INTEGRATOR[key] for key in ("states", "A", "B")}
    gate = {"gate": {"where": "-0.02 <= x <= 0.02"}}
    monitor = monitor_of({"model": model, "bounds": {"input": box(-2, 2)}, "horizon": 10, "goals": gate})
    earliest = (-5 + (25 - 4 * (start + 0.02)) ** 0.5) / 2
    verdict = monitor.check([start, 5])
    assert earliest <= verdict.time_to_goal <= earliest + 0.1
    check_plan(monitor.tables.scenario, [start, 5], verdict.steer)
