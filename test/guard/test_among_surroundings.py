"""The guard in a closed loop with a scanner: what it must prevent, and what it must allow."""

import numpy as np
import pytest
from surroundings.worlds import RADIUS, distances, scan_of, tables

from brs_monitor import Guard
from brs_monitor.surroundings import Discs

PERIOD = 0.05
WALL = np.array([[[2, -9], [2, 9]]])
DOOR = np.array([[[2, -9], [2, -0.6]], [[2, 0.6], [2, 9]]])


def drive(segments, view, velocity, seconds, start=(0, 0)):
    """Return the path of a pilot who wants `velocity(time)`. Each command must be proven, and the body stay clear."""
    guard, rng, state, path = Guard(tables()), np.random.default_rng(0), np.r_[start, 0.0, 0.0], []
    for time in np.arange(0, seconds, PERIOD):
        estimate = state + rng.uniform(-0.005, 0.005, 4)
        wanted = (6 * (velocity(time) - estimate[2:])).clip(-2, 2)
        decision = guard.filter(time, estimate, wanted, around=[scan_of(state, segments, view)])
        assert decision.proven, decision.reason
        state = state + PERIOD * np.r_[state[2:] + PERIOD / 2 * decision.command, decision.command]
        path.append(state[:2])
    assert distances(np.array(path), segments).min() > RADIUS
    return np.array(path)


@pytest.mark.parametrize("view", [180, 360])
def test_it_sets_off_and_passes_a_door(view):
    assert drive(DOOR, view, lambda time: np.array([1, 0]), 5)[-1, 0] > 3


def test_it_slides_along_a_wall():
    assert drive(WALL, 360, lambda time: np.array([1, 0.7]), 5)[-1, 1] > 2


def test_it_backs_away_from_a_wall():
    path = drive(WALL, 360, lambda time: np.array([1 if time < 4 else -1, 0]), 6)
    assert path[:, 0].max() > 1.3
    assert path[-1, 0] < 0.5


def test_it_does_not_creep_into_the_unseen():
    assert drive(WALL, 180, lambda time: np.array([-1, 0]), 5)[:, 0].min() > -tables().blind_margin


def test_it_does_not_zigzag_into_the_unseen():
    def velocity(time):
        """Each leg points into the field of view, and ends with a halt."""
        phase = (time + 0.4) % 1.6
        return np.array([-0.2, 0.35 if phase < 0.8 else -0.35]) * (phase % 0.8 < 0.5)

    assert drive(WALL, 270, velocity, 14)[:, 0].min() > -2 * tables().blind_margin


@pytest.mark.parametrize("seed", range(3))
def test_it_is_at_rest_before_a_disc_touches_it(seed):
    guard, rng, state = Guard(tables()), np.random.default_rng(seed), np.zeros(4)
    center, velocity = np.array([6, rng.uniform(-0.3, 0.3)]), np.array([-rng.uniform(0.5, 1), 0])
    for time in np.arange(0, 7, PERIOD):
        seen_at = time - 0.3
        around = [Discs(seen_at, [center + seen_at * velocity], 0.3, [[velocity[0] + 0.1, 0]], 0.1)]
        decision = guard.filter(time, state, [2, -state[1] - state[3]], around=around)
        if np.linalg.norm(state[:2] - center - time * velocity) <= RADIUS + 0.3:
            assert np.linalg.norm(state[2:]) < 0.1
            break
        assert decision.proven, decision.reason
        state = state + PERIOD * np.r_[state[2:] + PERIOD / 2 * decision.command, decision.command]
