"""What the paper claims of its studies."""

import numpy as np
import pytest
from builders import CONFIG

from brs_monitor import Monitor, Scenario, precompute, reach
from brs_monitor.scenario.platoon import platoon_problem


def study(name, group, steps):
    scenario = Scenario.load(CONFIG / "studies" / f"{name}.yaml")
    (region,) = getattr(scenario, group).values()
    algorithm = reach.ae_outer_interval if group == "avoid" else reach.ea_inner_interval
    return algorithm(scenario.problem(region), (region.start, region.end), steps)


def supports(result):
    axes = np.eye(result.dimension)
    return np.array([result.support(d) for d in (*axes, *-axes, *np.random.default_rng(0).normal(size=(4, len(axes))))])


def test_the_ground_collision_sets_nest_within_the_papers_plots():
    first, second, third = (supports(study(f"ground_collision_{case}", "avoid", 200)) for case in (1, 2, 3))
    for large, small in ((first, second), (second, third)):
        assert np.all(small <= large + 1e-6)
        assert np.any(small < large - 0.1)
    assert np.all(first[[0, 6, 2, 8, 1, 9]] <= [2.75, 2.75, 22, 22, 2, 6])


def test_input_enlarges_the_terminal_set_and_disturbance_shrinks_it():
    results = [study(f"terminal_set_{case}", "goals", 100) for case in (1, 2, 3)]
    weak, strong, disturbed = map(supports, results)
    for small in (weak, disturbed):
        assert np.all(small <= strong + 1e-9)
        assert np.any(small < strong - 0.1)
    assert np.all(strong[[0, 3, 2, 14, 5, 17]] <= [0.85, 2.25, 2, 6, 11, 5])
    filled = np.isfinite(results[2].slice_supports(np.eye(12)[:1], range(len(results[2])))[:, 0])
    assert results[2].times[filled].max() == pytest.approx(0.64, abs=0.011)


def test_in_pursuit_evasion_ea_lies_in_the_closed_form_set_which_lies_in_ae():
    points = np.random.default_rng(0).uniform(-1, 1, (600, 4))
    t, push = np.linspace(0, 1, 4001)[:, None, None], np.array([-0.4, 0.4])
    positions, speeds = points[:, ::2] + points[:, 1::2] * t + push * t**2 / 2, points[:, 1::2] + push * t
    in_d = (np.maximum(np.abs(positions), np.abs(speeds)).max(axis=2) <= 0.5).any(axis=0)
    ea, ae = (study("pursuit_evasion", group, 100) for group in ("goals", "avoid"))
    in_ea = np.array([ea.contains(x) for x in points])
    assert in_ea.sum() > 30
    assert np.all(in_d[in_ea])
    assert all(ae.contains(x) for x in points[in_d])
    flags = Monitor(precompute(Scenario.load(CONFIG / "studies" / "pursuit_evasion.yaml"))).check_many(points)
    assert np.all(in_d[flags.steerable])
    assert np.all(flags.unsafe[in_d])
    assert np.all(flags.steerable[in_ea])


def test_the_platoon_follows_its_equations():
    system = platoon_problem(2, goal=True).system
    rate = system.A @ np.array([1.0, 2, 3, 4, 5, 6]) + system.push(np.array([7.0, 8]), np.array([9.0]))
    assert rate.tolist() == [2, 9 - 3, 2 * (7 - 3), 5, 3 - 6, 2 * (8 - 6)]
