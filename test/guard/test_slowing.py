"""The guard on a wheeled base, in a closed loop with the true nonlinear motion, late commands and wrong estimates."""

import itertools

import numpy as np
import pytest
from surroundings.worlds import box, distances, scan_of
from wheeled import ERRORS, PUSHES, RADIUS, RATES, REACTION, advance, fence_room, tables

from brs_monitor import Guard
from brs_monitor.surroundings import Discs, Points

PERIOD, SUBSTEPS = REACTION / 2, 2
ROOM = box(np.zeros(2), np.array([1.2, 1.2]), 0.3)


def drive(variant, start, pilot, seconds, around, *, seed=0, fenced=False, extra=0.0, wraps=True):
    """Return the true states and the decisions. Each command acts one period late, which uses up the reaction time."""
    guard, rng = Guard(tables(variant, fenced), command=[0, 0]), np.random.default_rng(seed)
    error, push = (1 + extra) * ERRORS * rng.choice([-1, 1], 5), PUSHES * rng.choice([-1, 1], 3)
    states, decisions, in_force = [np.array(start, float)], [], np.zeros(2)
    for time in np.arange(0, seconds, PERIOD):
        estimate = states[-1] + error
        if wraps:
            estimate[2] = (estimate[2] + np.pi) % (2 * np.pi) - np.pi
        seen = around(time, states[-1])
        decisions.append(guard.filter(time, estimate, pilot(time), around=seen, extra_error=extra * ERRORS))
        for _ in range(SUBSTEPS):
            states.append(advance(variant, states[-1], in_force, push, PERIOD / SUBSTEPS))
        in_force = decisions[-1].command
    assert all(decision.model_holds for decision in decisions)
    return np.array(states), decisions


def while_promised(states, decisions):
    """Return the states up to the first command without a proof: a base that slips at rest is beyond its promise."""
    count = next((index for index, decision in enumerate(decisions) if not decision.proven), len(decisions))
    return states[: SUBSTEPS * count + 1]


def scanner(_time, state):
    return [scan_of(state, ROOM, yaw=state[2])]


@pytest.mark.parametrize(("variant", "yaw"), [("ramp", 3.0), ("step", -1.0), ("bicycle", 2.9)])
def test_it_stops_before_a_scanned_wall(variant, yaw):
    states, decisions = drive(variant, [0, 0, yaw, 0, 0], lambda _: [1, 0.2], 2.5, scanner, seed=round(yaw) + 1)
    assert RADIUS < distances(states, ROOM).min() <= distances(while_promised(states, decisions), ROOM).min() < 0.6
    if variant == "ramp":
        assert (np.abs(np.diff([each.command for each in decisions], axis=0)) <= RATES * PERIOD + 1e-9).all()


@pytest.mark.parametrize(("variant", "extra"), [("ramp", 0.0), ("step", 1.0)])
def test_it_keeps_to_fixed_regions_at_a_huge_yaw(variant, extra):
    start = [2, 0, 2e6 * np.pi + 0.3, 0, 0]
    states, decisions = drive(
        variant, start, lambda _: [1, 0], 2.5, lambda *_: [], fenced=True, extra=extra, wraps=False
    )
    assert 0 < fence_room(states).min() <= fence_room(while_promised(states, decisions)).min() < 0.3


@pytest.mark.parametrize("variant", ["ramp", "step"])
@pytest.mark.parametrize("late", [0, 1])
def test_the_escape_behind_a_command_stays_in_its_sweep(variant, late):
    """The pilot speeds up in a bend. From the last estimate on, each corner of the errors follows the escape."""
    guard, state, sent = Guard(tables(variant), command=[0, 0]), np.array([0, 0, 2.5, 0, 0]), [np.zeros(2)]
    for index in range(4):
        estimate, decision = state, guard.filter(index * PERIOD, state, [1, -0.5], around=[Points(0, [[90, 90]])])
        state = advance(variant, state, sent[-1], np.zeros(3), PERIOD)
        sent.append(decision.command)
    assert decision.proven
    escape, sweep, fan = guard.escape, guard.sweep, tables(variant).scenario.body.fan
    errors, pushes = np.split(np.array(list(itertools.product([-1, 1], repeat=8))) * [*ERRORS, *PUSHES], [5], axis=1)
    states, sent = estimate + errors, sent[-1 - late :]
    for index, time in enumerate(np.arange(PERIOD, escape.times[-1], PERIOD)):
        for _ in range(SUBSTEPS):
            states = advance(variant, states, sent[index], pushes, PERIOD / SUBSTEPS)
        bounds = [np.interp(time, sweep.times, row) for row in sweep.bounds]
        assert ((states[:, :2] @ fan.T).min(axis=0) >= bounds).all()
        change = escape.command(time, states[0] - errors[0]) - sent[-1]
        sent.append(sent[-1] + (change.clip(-RATES * PERIOD, RATES * PERIOD) if variant == "ramp" else change))
    assert not escape.gain.any()  # or else each corner would need commands of its own
    assert np.abs(states[:, 3:]).max() <= 0.05


def test_slowing_keeps_the_arc():
    _, decisions = drive("step", [0, 0, 0, 0, 0], lambda _: [1, 0.3], 1.5, lambda *_: [Points(0, [[1, 0.15]])])
    slowed = [each.command for each in decisions if 0.1 < each.command[0] < 0.99]
    assert slowed
    assert all(turn == pytest.approx(0.3 * speed) for speed, turn in slowed)


def test_it_backs_away_from_a_point():
    point = [Points(0, [[0.8, 0]])]
    states, _ = drive("ramp", [0, 0, 0, 0, 0], lambda time: [1 if time < 1.5 else -1, 0], 2.5, lambda *_: point)
    assert RADIUS < np.linalg.norm(states[:, :2] - [0.8, 0], axis=1).min() < 0.5
    assert states[-1, 0] < 0


@pytest.mark.parametrize("variant", ["ramp", "step"])
def test_it_is_parked_before_a_disc_touches_it(variant):
    def disc(time, _state):
        return [Discs(time, [[3 - time, 0]], 0.2, [[-1, 0]])]

    states, _ = drive(variant, [0, 0, 0, 0, 0], lambda _: [1, 0], 2.6, disc)
    centers = np.outer(3 - np.arange(len(states)) * PERIOD / SUBSTEPS, [1, 0])
    touching = np.linalg.norm(states[:, :2] - centers, axis=1) <= RADIUS + 0.2
    assert states[:, 3].max() > 0.8
    assert touching.any()
    assert np.abs(states[touching, 3]).max() <= 0.05
