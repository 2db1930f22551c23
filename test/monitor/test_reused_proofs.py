"""A proof that is carried to other states, by the ball, a batch or another thread, stays within the exact set."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from builders import box, cart, monitor_of

from brs_monitor import Zonotope


def test_a_batch_does_not_carry_a_proof_past_a_state_that_it_fails_for():
    positions = np.random.default_rng(0).choice([0.0, 9.0], 200, p=[0.8, 0.2])
    flags = monitor_of(cart()).check_many(np.c_[positions, np.full(200, 3)], goals=False)
    assert flags.unsafe.tolist() == (positions > 10 - 3**2 / 4).tolist()


@pytest.mark.parametrize("beyond", [0.0, 1e-6, 0.1])
def test_a_jump_straight_to_the_edge_leaves_the_ball(beyond):
    still = {"model": {"A": 0}, "horizon": 1}
    wall, goal = monitor_of(still | {"avoid": {"a": {"lower": 1}}}), monitor_of(still | {"goals": {"g": {"upper": 1}}})
    for _ in range(4):
        assert not wall.check([0]).unsafe
        assert goal.check([0]).steerable
    assert wall.check([1 + beyond]).unsafe
    assert not goal.check([1 + beyond]).steerable


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_proof_that_rounds_a_corner_fails_for_a_line_that_cuts_it(mirrored):
    """Two straight paths meet at a checkpoint next to the corner of the quadrant x >= 0, y <= 0. One cuts it."""
    model = {"states": ["x", "y", "vx", "vy"], "A": np.eye(4, k=2)}
    monitor = monitor_of({"model": model, "horizon": 1, "steps": 2, "avoid": {"a": {"where": ["x >= 0", "y <= 0"]}}})
    meeting, passing, cutting = np.array([[-0.01, -0.002], [2, 2], [2, 0.3]])
    if mirrored:  # the mirror image, run backward in time
        meeting, passing, cutting = -meeting[::-1], passing[::-1], cutting[::-1]
    assert not monitor.check([*(meeting - passing / 2), *passing]).unsafe
    assert monitor.check([*(meeting - cutting / 2), *cutting]).unsafe


@pytest.mark.parametrize("side", [-1, 1])
def test_a_plan_that_tracks_the_state_ends_where_the_input_does(side):
    """From rest to rest in 2 s at |u| <= 2, the cart covers 2 m. It creeps to 1.8 m from the goal, and then jumps."""
    goals = {"dot": {"where": ["-0.001 <= x <= 0.001", "-0.001 <= v <= 0.001"], "horizon": [2, 2]}}
    monitor = monitor_of(cart(bounds={"input": box(-2, 2), "disturbance": box(0, 0)}, avoid=None, goals=goals))
    assert all(monitor.check([side * x, 0]).steerable for x in np.linspace(1, 1.8, 40))
    assert not monitor.check([side * 2.01, 0]).steerable


def test_threads_that_mix_errors_batches_and_new_bounds_get_the_stopping_distance():
    shared = monitor_of(cart())

    def ask(seed):
        rng = np.random.default_rng(seed)
        for x in np.clip(7 + rng.normal(size=60).cumsum() / 4, 4, 9.9):
            error, braking = rng.uniform(0, 1), rng.uniform(1.6, 3)
            other = shared.with_bounds(Zonotope.from_box([-braking - 0.1], [1]))
            for unsafe, stop in (
                (shared.check([x, 3]).unsafe, x + 9 / 4),
                (shared.check([x, 3], extra_error=[error, 0]).unsafe, x + error + 9 / 4),
                (shared.check_many([[x, 3]] * 3).unsafe[-1], x + 9 / 4),
                (other.check([x, 3]).unsafe, x + 9 / (2 * braking)),
            ):
                assert unsafe == (stop >= 10) or 10 - 1e-3 < stop < 10

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, range(4)))
