"""On unstable plants every answer is on its safe side of the closed form, near it, or refused."""

import contextlib
import warnings

import numpy as np
import pytest

from brs_monitor import InputError, LinearSystem, Polytope, Zonotope, reach

ALGORITHMS = (
    reach.ae_inner,
    reach.ae_outer,
    reach.ea_inner,
    reach.ea_outer,
    reach.ae_outer_interval,
    reach.ea_inner_interval,
)
PUSH = Zonotope.from_box([-1], [1])
MODES = np.array([[1.0, 1.0], [1.0, -1.0]])
"""The rows give an integrator and a mode that doubles in 0.17 s. Both states hold some of each."""
RATE = 4.0


def pushed(algorithm, A, columns, target, bounds):
    """Return the problem in which the player that seeks the target has the bounds, and the other has nothing."""
    if algorithm.__name__.startswith("ea"):
        return reach.Problem(LinearSystem(A, columns), target, bounds)
    return reach.Problem(LinearSystem(A, E=columns), target, disturbances=bounds)


def mixed_modes(algorithm, units=(1.0, 1.0), strength=1.0):
    """The exact set is |slow| <= 1 + strength t, and |fast| <= exp(-4 t) + strength (1 - exp(-4 t)) / 4."""
    modes = MODES / units
    states = np.linalg.inv(modes)
    target = Polytope(np.r_[modes, -modes], np.ones(4))
    bounds = Zonotope([0, 0], strength * np.eye(2))
    return pushed(algorithm, states @ np.diag([0, RATE]) @ modes, states, target, bounds), modes, states


def cart_pole(algorithm):
    A = [[0, 1, 0, 0], [0, 0, -0.981, 0], [0, 0, 0, 1], [0, 0, 21.582, 0]]
    target = Polytope.from_box([-0.5, -0.5, -0.1, -0.5], [0.5, 0.5, 0.1, 0.5])
    return pushed(algorithm, A, [[0], [1], [0], [-2]], target, PUSH)


def farthest_start(time):
    """Bound x + angle / 22 from rest, whose second derivative is the push times 10 / 11."""
    return (0.5 + 0.1 / 22) + (0.5 + 0.5 / 22) * time + 10 / 11 * time**2 / 2


@pytest.mark.parametrize("units", [(1.0, 1.0), (2.0**20, 2.0**-20)])
@pytest.mark.parametrize("time", [1.0, 3.0, 4.5])
@pytest.mark.parametrize("algorithm", [a for a in ALGORITHMS if a is not reach.ae_outer_interval])
def test_contains_follows_the_slow_mode_under_the_fast_one(algorithm, time, units):
    problem, _, states = mixed_modes(algorithm, units)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if algorithm is reach.ae_outer else "error", reach.LooseSetWarning)
        result = algorithm(problem, time)
    inner, edge = "inner" in algorithm.__name__, 1 + time
    assert result.contains([0, 0])
    assert result.contains(states @ [edge * (0.99 if inner else 1), 0.2])
    assert not result.contains(states @ [0, 1.1])
    if algorithm is not reach.ae_outer:
        assert not result.contains(states @ [edge * (1 + 1e-7 if inner else 1.1), 0.2])


@pytest.mark.parametrize("time", [1.0, 3.0, 4.5])
def test_the_outer_interval_set_keeps_the_slow_modes_edge(time):
    problem, modes, states = mixed_modes(reach.ae_outer_interval)
    result = reach.ae_outer_interval(problem, time)
    assert result.contains(states @ [1 + time, 0.2])
    assert not result.contains(states @ [1.2 * (1 + time), 0.2])
    assert 1 + time <= result.support(modes[0]) <= 1.5 * (1 + time)


@pytest.mark.parametrize("time", [1.0, 2.0, 3.0, 3.5, 4.0, 4.3, 5.0])
@pytest.mark.parametrize("algorithm", [reach.ea_inner, reach.ae_inner, reach.ea_inner_interval, reach.ea_outer])
def test_a_support_is_on_its_safe_side_or_refused(algorithm, time):
    exact = farthest_start(time)
    with contextlib.suppress(InputError) if time > 2 else contextlib.nullcontext():
        support = algorithm(cart_pole(algorithm), time).support([1, 0, 1 / 22, 0])
        if algorithm is reach.ea_outer:
            assert exact <= support <= 1.1 * exact
        else:
            assert 0.98 * exact <= support <= exact * (1 + 1e-9)


@pytest.mark.parametrize("time", [2.0, 3.0, 3.5])
@pytest.mark.parametrize("algorithm", [reach.ea_inner, reach.ae_inner, reach.ea_inner_interval, reach.ea_outer])
def test_no_start_beyond_the_cart_poles_momentum_is_accepted(algorithm, time):
    result = algorithm(cart_pole(algorithm), time)
    assert result.contains([0, 0, 0, 0])
    assert result.contains([0.3 * farthest_start(time), 0, 0, 0])
    assert not result.contains([farthest_start(time), 0, 0, 0])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_growth_that_floating_point_cannot_carry_is_refused(algorithm):
    with pytest.raises(InputError, match="floating point"):
        algorithm(cart_pole(algorithm), 7)


def test_a_target_lost_in_the_rounding_is_refused_and_not_denied():
    problem, _, _ = mixed_modes(reach.ea_inner, strength=1e6)
    with pytest.raises(InputError, match="floating point"):
        reach.ea_inner(problem, 4.5).contains([0, 0])


def test_a_set_is_not_written_out_once_its_modes_are_too_far_apart():
    assert reach.ea_inner(cart_pole(reach.ea_inner), 2).slice().contains([0, 0, 0, 0])
    with pytest.raises(InputError, match="write the set out"):
        reach.ea_inner(cart_pole(reach.ea_inner), 4).slice()


def test_a_strong_input_does_not_widen_the_direction_that_it_cannot_move():
    system = LinearSystem(np.zeros((2, 2)), [[1], [1]])
    problem = reach.Problem(system, Polytope.from_box([-0.1, -0.1], [0.1, 0.1]), Zonotope([0], [[1e9]]))
    for algorithm in (reach.ea_inner, reach.ea_outer, reach.ea_inner_interval):
        assert algorithm(problem, 1).contains([5e8, 5e8 + 0.19])
        assert not algorithm(problem, 1).contains([5e8, 5e8 + 0.21])


def test_a_single_point_can_be_the_target():
    system = LinearSystem([[0, 1], [0, 0]], [[0], [1]])
    result = reach.ea_inner(reach.Problem(system, Polytope.from_box([0, 0], [0, 0]), PUSH), 2)
    assert result.contains([0.3, 0.1])
    assert result.contains([1, 0])  # full push for one second, and full braking for another
    assert not result.contains([1 + 1e-8, 0])


@pytest.mark.parametrize("time", [1.0, 2.0, 2.8, 4.0])
def test_an_inner_set_without_signals_is_the_flowed_target(time):
    problem, _, states = mixed_modes(reach.ea_inner, strength=0.0)
    result = reach.ea_inner(problem, time)
    assert result.contains(states @ [0.99, 0])
    assert not result.contains(states @ [1 + 1e-8, 0])


def test_the_ae_outer_set_warns_that_its_faces_miss_the_slow_modes():
    problem = cart_pole(reach.ae_outer)
    with pytest.warns(reach.LooseSetWarning, match="directions"):
        assert reach.ae_outer(problem, 3).contains([100, 0, 0, 0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reach.LooseSetWarning)
        slow_modes = np.array([[1, -3, 1 / 22, -3 / 22], [-1, 3, -1 / 22, 3 / 22]])
        assert not reach.ae_outer(problem, 3, steps=2000, directions=slow_modes).contains([100, 0, 0, 0])


def test_an_outer_set_that_stays_loose_warns():
    with pytest.warns(reach.LooseSetWarning, match="more steps"):
        reach.ea_outer(cart_pole(reach.ea_outer), 3, steps=3)


def test_an_inner_support_allows_for_growth_that_is_coupled_one_way():
    modes, states = np.array([[1.0, 1], [0, 1]]), np.array([[1.0, -1], [0, 1]])
    target = Polytope(np.r_[modes, -modes], np.ones(4))
    problem = pushed(reach.ea_inner, states @ np.diag([0, RATE]) @ modes, states, target, Zonotope([0, 0], np.eye(2)))
    for time in (4.2, 4.6, 5.0):
        assert time + 0.99 <= reach.ea_inner(problem, time, steps=30).support(modes[0]) <= time + 1
