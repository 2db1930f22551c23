"""The model check, against the plant of `closed_loop`."""

import math

import numpy as np
import pytest
from builders import box
from closed_loop import Plant
from guard.driving import Drive, corner, reckless
from rest_scenarios import corridor, parking_cart, pole, random_plant, shared_tables

from brs_monitor import Guard, InputError, Scenario, Zonotope, precompute
from brs_monitor.monitor.model import ModelCheck
from brs_monitor.sets.arrays import dense

DELAY = 8
WINDY = corridor(0.35, state_error=[0.01, 0.01], horizon=5)
STIFF = corridor(model={"states": ["x", "v"], "A": [[0, 1], [0, -3000]], "B": [0, 3000], "E": [0, 500]})
PLANTS = {"exact": corridor(), "pole": pole(), "stiff": STIFF, **{seed: random_plant(seed) for seed in range(12)}}


def fly(scenario, rng, *, told="commands", start=0.0, epoch=0.0, late=0, gust=1.0):
    """Return the check after a run that uses all that the scenario allows, with gaps, jumps and new bounds."""
    plant, check, n = Plant(scenario, DELAY), ModelCheck(scenario), len(scenario.state_names)
    if told == "applied":
        check.expect_sampled_inputs()
    states, sent, tick, period = [np.zeros(n) + start], [(0, scenario.inputs.center)], 0, 0
    push, signs, command = corner(scenario.disturbances, rng), np.ones(n), scenario.inputs.center
    while tick < 1200 and np.abs(states[-1] - start).max() < 1e6:
        if rng.random() < 0.01:
            epoch += rng.choice([-3, -0.7, 0.7, 100])
        if rng.random() < 0.01:
            wider = Zonotope(scenario.disturbances.center, rng.choice([1, 2]) * dense(scenario.disturbances.generators))
            check.use(scenario.with_bounds(disturbance=wider))
        push = corner(scenario.disturbances, rng) if rng.random() < 0.03 else push
        signs = rng.choice([-1, 1], n) if rng.random() < 0.5 else signs
        command = corner(scenario.inputs, rng) if rng.random() < 0.2 else command
        extra, taken = rng.choice([0, 0, 0, 0.02]) * np.ones(n), max(tick - rng.integers(late + 1), 0)
        stamp = epoch + tick * plant.tick
        check.observe(stamp, states[taken] + signs * (scenario.state_error + extra), extra, late * plant.tick)
        if told != "nothing":
            check.command(stamp, command)
        latest = DELAY - period if told == "commands" and period <= DELAY else DELAY  # the guard's contract
        sent.append((max(sent[-1][0], tick + rng.choice([0, latest, rng.integers(latest + 1)])), command))
        period = rng.integers(1, DELAY + 1) if rng.random() < 0.98 else 4 * DELAY
        for _ in range(period):
            in_force = next(command for due, command in reversed(sent) if due <= tick)
            states.append(plant.step(states[-1], in_force, gust * push))
            tick += 1
    check.restart()
    return check


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("told", ["commands", "applied", "nothing"])
def test_it_never_fires_within_the_bounds(name, told):
    scenario = Scenario.from_dict(PLANTS[name])
    for seed, (epoch, late) in enumerate([(0.0, 0), (1.8e9, 0), (0.0, DELAY)]):
        check = fly(scenario, np.random.default_rng(seed), told=told, epoch=epoch, late=late)
        assert (check.contradictions, check.checked_seconds > 0.3) == (0, True)


def test_map_coordinates_cost_neither_soundness_nor_sight():
    scenario, start = Scenario.from_dict(corridor()), np.array([6e6, 0])
    assert fly(scenario, np.random.default_rng(0), start=start).contradictions == 0
    assert fly(scenario, np.random.default_rng(0), start=start, gust=1.2).contradictions > 0


@pytest.mark.parametrize("name", ["corridor", "slewing", "pole", 1])
def test_a_guarded_plant_raises_no_alarm(name):
    tables, rng = shared_tables(name), np.random.default_rng(1)
    drive = Drive(tables, np.zeros(len(tables.scenario.state_names)), rng).go(reckless(tables.scenario.inputs, rng), 4)
    assert all(decision.model_holds for decision in drive.decisions)
    assert drive.guard.model_check.checked_seconds > 3


@pytest.fixture(scope="module")
def windy():
    return precompute(Scenario.from_dict(WINDY))


@pytest.mark.parametrize("target", [0.0, 1.5])
@pytest.mark.parametrize("wind", [-0.56, 0.56])
def test_the_guard_notices_a_gale_within_a_second_and_clears_after_it(windy, target, wind):
    guard, plant, rng = Guard(windy), Plant(windy.scenario, 2), np.random.default_rng(0)
    state, command, alarms = np.zeros(2), np.zeros(1), []
    for time in np.arange(640) * plant.tick:
        estimate = state + rng.uniform(-0.01, 0.01, 2)
        decision = guard.filter(time, estimate, [target - estimate @ [1, 2]])
        state, command = plant.step(state, command, [wind * (10 <= time < 11)]), decision.command
        alarms += [] if decision.model_holds else [time]
    assert 10 < alarms[0] < 11
    assert alarms[0] + 1.9 < alarms[-1] < 13.6


def coast(check, states):
    for step, state in enumerate(states):
        check.observe(step / 50, state)
        check.command(step / 50, [0.8])
    return check


def test_a_knock_is_noticed_at_once_unless_its_state_is_left_out():
    scenario = Scenario.from_dict(corridor(0.9))
    states = [[0, 0]] * 20 + [[0.5, 0]]
    assert "x rose" in coast(ModelCheck(scenario), states).contradiction.reason
    assert coast(ModelCheck(scenario, left_out=[True, False]), states).holds
    assert not coast(ModelCheck(scenario, left_out=[True, False]), [*states[:-1], [0, 1]]).holds
    assert coast(ModelCheck(scenario, left_out=[False, True]), states).holds  # x depends on v
    with pytest.raises(InputError, match="left_out"):
        ModelCheck(scenario, left_out=[True])


@pytest.mark.parametrize(("speed", "holds"), [(0.5, True), (0.9, False)])
def test_a_lag_that_is_far_shorter_than_the_period_is_still_tested(speed, holds):
    check = ModelCheck(Scenario.from_dict(STIFF))
    for stamp in np.arange(40) * 0.02:
        check.observe(stamp, [speed * stamp, speed])
        check.command(stamp, [0.5])
    assert check.holds == holds


def test_brakes_may_hold_a_parked_vehicle():
    assert coast(ModelCheck(Scenario.from_dict(parking_cart())), [[0, 0]] * 50).holds
    assert not coast(ModelCheck(Scenario.from_dict(corridor(0.05))), [[0, 0]] * 50).holds
    assert not coast(ModelCheck(Scenario.from_dict(parking_cart())), [[0, 2]] * 50).holds


def test_a_remainder_counts_only_within_its_range():
    model = {"inputs": ["u"], "disturbances": ["w"], "equations": {"x": "10*sin(x) + u + w"}}
    bounds = {"input": box(-12, 12), "disturbance": box(-0.01, 0.01)}
    scenario = Scenario.from_dict(corridor(model=model, bounds=bounds))
    for x, is_checked in ((0.9, True), (math.pi, False)):
        for offset in (0, 3):
            check = ModelCheck(scenario)
            for step in range(200):
                check.observe(step / 200, [x])
                check.command(step / 200, [offset - 10 * math.sin(x)])
            assert check.holds == (not (offset and is_checked))


def test_unusable_estimates_are_skipped():
    states = [[0, 0], [math.nan, 0], [0], [math.inf, -math.inf], [0, 0]] * 10
    assert coast(ModelCheck(Scenario.from_dict(corridor(0.9))), states).holds
