import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm

from brs_monitor import InputError, LinearSystem, Polytope, Zonotope, reach
from brs_monitor.errors import UnboundedSetError
from brs_monitor.scenario.platoon import platoon_problem

POINTS = (reach.ae_outer, reach.ae_inner, reach.ea_outer, reach.ea_inner)
INTERVALS = (reach.ae_outer_interval, reach.ea_inner_interval)


def line(a=0.0, u=(-1, 2), w=(-0.25, 0.5), target=(-1, 3)):
    system = LinearSystem([[a]], [[1]], [[1]])
    return reach.Problem(system, Polytope.from_box(*target), Zonotope.from_box(*u), Zonotope.from_box(*w))


def random_problem(seed, n=3):
    rng = np.random.default_rng(seed)
    system = LinearSystem(rng.normal(size=(n, n)) / n**0.5, *rng.normal(size=(2, n, 2)), drift=rng.normal(size=n))
    target = Polytope(np.r_[np.eye(n), -np.eye(n), rng.normal(size=(2, n)) / n], np.r_[np.ones(2 * n), 0.5, 0.5])
    bounds = (Zonotope(rng.normal(size=2) / 5, rng.normal(size=(2, 3)) * size) for size in (0.08, 0.04))
    return reach.Problem(system, target, *bounds)


def extent(result):
    return [-result.support([-1]), result.support([1])]


@pytest.mark.parametrize("a", [0.0, -0.7, 0.4])
def test_time_point_sets_match_the_scalar_closed_form(a):
    gain, back = (np.expm1(a) / a if a else 1.0), np.exp(-a)
    ae, ea = back * np.array([-1 + gain * 0.5, 3 - gain * 1.75]), back * np.array([-1 - gain * 1.75, 3 + gain * 0.5])
    for algorithm, expected in zip(POINTS, (ae, ae, ea, ea), strict=True):
        result = algorithm(line(a), 1.0, steps=200)
        assert extent(result) == pytest.approx(expected, abs=3e-3)
        assert result.contains([expected[0] + 0.01])
        assert not result.contains([expected[0] - 0.01])


@pytest.mark.parametrize("start", [0.0, 0.4])
def test_interval_sets_match_the_scalar_closed_form(start):
    assert extent(reach.ea_inner_interval(line(), (start, 1.0))) == pytest.approx([-2.75, 3.5])
    outer = extent(reach.ae_outer_interval(line(), (start, 1.0), steps=400))
    assert outer == pytest.approx([-1 + 0.5 * start, 3 - 1.75 * start], abs=5e-3)
    assert outer[0] <= -1 + 0.5 * start
    assert outer[1] >= 3 - 1.75 * start


def test_without_input_or_disturbance_all_four_are_the_flowed_target():
    A, direction = np.array([[0.0, 1], [-2, -0.3]]), np.array([0.3, -1])
    problem = reach.Problem(LinearSystem(A), Polytope.from_box([1, 0], [2, 1]))
    for algorithm in POINTS:
        assert algorithm(problem, 0.8).support(direction) == pytest.approx(
            problem.target.support(direction @ expm(-A * 0.8))
        )
    between_steps = expm(-A * 0.55) @ [1.5, 0.5]
    assert all(algorithm(problem, (0, 1), steps=10).contains(between_steps) for algorithm in INTERVALS)


@pytest.mark.parametrize("seed", range(4))
def test_inner_lies_in_outer(seed):
    problem, directions = random_problem(seed), np.random.default_rng(seed).normal(size=(5, 3))
    ae_outer, ae_inner, ea_outer, ea_inner = (algorithm(problem, 0.6, steps=20) for algorithm in POINTS)
    ae_interval, ea_interval = (algorithm(problem, (0.2, 0.6), steps=20) for algorithm in INTERVALS)
    assert not ae_inner.is_empty()
    for small, large in ((ae_inner, ae_outer), (ea_inner, ea_outer), (ae_inner, ae_interval)):
        assert all(small.support(d) <= large.support(d) + 1e-8 for d in directions)
    assert all(ea_inner.support(d) <= ea_interval.support(d) + 1e-3 for d in directions)


@pytest.mark.parametrize("algorithm", [*POINTS, *INTERVALS])
def test_explicit_slices_agree_with_contains_and_support(algorithm):
    rng, result = np.random.default_rng(5), algorithm(random_problem(1, n=2), 0.6, steps=4)
    slices = [result.slice(k) for k in range(len(result))]
    for direction in rng.normal(size=(4, 2)):
        assert result.support(direction) == pytest.approx(max(s.support(direction) for s in slices), abs=1e-7)
    points = rng.uniform(-2.5, 2.5, (40, 2))
    inside = [result.contains(x) for x in points]
    assert inside == [any(s.contains(x) for s in slices) for x in points]
    assert any(inside)


@pytest.mark.parametrize("seed", range(3))
def test_every_state_of_a_swept_slice_arrives_at_some_time_of_its_step(seed):
    problem, rng = random_problem(seed, n=2), np.random.default_rng(seed)
    problem = reach.Problem(problem.system, problem.target)
    result, A = reach.ea_inner_interval(problem, (0, 1), steps=4), problem.system.A
    flows = [expm(np.r_[np.c_[A, problem.center_push], np.zeros((1, 3))] * t)[:2] for t in np.linspace(0, 1, 801)]
    inside = [x for x in rng.uniform(-3, 3, (250, 2)) if result.contains(x)]
    assert len(inside) > 10
    assert all(any(problem.target.contains(flow @ np.r_[x, 1]) for flow in flows) for x in inside)


@pytest.mark.parametrize("seed", range(3))
def test_the_ae_interval_set_holds_each_time_point_set_between_its_steps(seed):
    problem, rng = random_problem(seed, n=2), np.random.default_rng(seed)
    outer, found = reach.ae_outer_interval(problem, (0, 1), steps=3), 0
    for time in (0.17, 0.5, 0.9):
        inner = reach.ae_inner(problem, time, steps=10)
        points = [x for x in rng.uniform(-3, 3, (150, 2)) if inner.contains(x)]
        found += len(points)
        assert all(outer.contains(x) for x in points)
    assert found > 10


def test_the_time_point_ea_gap_falls_linearly_with_the_step():
    problem, direction = random_problem(2), [1, -0.5, 0.3]
    gaps = [
        reach.ea_outer(problem, 0.6, steps).support(direction) - reach.ea_inner(problem, 0.6, steps).support(direction)
        for steps in (25, 50, 100, 200)
    ]
    assert np.divide(gaps[:-1], gaps[1:]) == pytest.approx(2, rel=0.1)


def test_extra_directions_tighten_the_ae_outer_set():
    system = LinearSystem(np.zeros((2, 2)), E=[[1], [-1]])
    problem = reach.Problem(system, Polytope.from_box([-1, -1], [1, 1]), disturbances=Zonotope.from_box([-1], [1]))
    assert reach.ae_outer(problem, 1.0).support([1, 1]) == pytest.approx(4)
    assert reach.ae_outer(problem, 1.0, directions=[[1, 1]]).support([1, 1]) == pytest.approx(2)


def test_empty_results():
    strong = line(w=(-9, 9))
    for result in (reach.ea_inner(strong, 1.0), reach.ea_outer(strong, 1.0), reach.ea_inner_interval(strong, (0.5, 1))):
        assert (result.is_empty(), result.contains([1]), result.support([1])) == (True, False, -np.inf)
        assert result.slice(-1).is_empty()
    assert reach.ae_outer_interval(line(u=(-9, 9)), (0.5, 1)).is_empty()


def test_far_translated_targets_lose_nothing():
    far = line(target=(1e9 - 1, 1e9 + 3))
    for algorithm, edge in ((reach.ea_inner_interval, 3.5), (reach.ae_outer_interval, 3.005)):
        assert algorithm(far, (0, 1)).contains([1e9 + edge - 0.01])
        assert not algorithm(far, (0, 1)).contains([1e9 + edge + 0.01])


def test_stiff_and_unbounded_cases_work_forward_or_say_why_not():
    system = LinearSystem([[0, 1], [0, -2000]], [0, 2000])
    problem = reach.Problem(system, Polytope.from_box([0, -np.inf], [1, np.inf]), Zonotope.from_box([-1], [1]))
    result = reach.ea_inner_interval(problem, (0, 1))
    assert result.contains([1.9, 0])
    assert not result.contains([2.1, 0])
    with pytest.raises(InputError, match="too stiff"):
        result.support([1, 0])
    with pytest.raises(UnboundedSetError):
        reach.ae_outer_interval(problem, (0, 1))


def test_sparse_and_dense_data_give_the_same_sets():
    problem = platoon_problem(25, goal=True)
    system, target = problem.system, Polytope(problem.target.H.toarray(), problem.target.d)
    assert sparse.issparse(system.A)
    full = reach.Problem(
        LinearSystem(system.A.toarray(), system.B.toarray(), system.E), target, problem.inputs, problem.disturbances
    )
    direction = np.sin(np.arange(75))
    for algorithm in (reach.ea_inner, *INTERVALS):
        first, second = (algorithm(p, 2.0, steps=10) for p in (problem, full))
        assert first.support(direction) == pytest.approx(second.support(direction))
    assert reach.ea_inner(problem, 2.0).contains(np.tile([10, 0, 0], 25))


@pytest.mark.parametrize(("time", "steps"), [(-1, 5), ((2, 1), 5), (np.inf, 5), (1, 0), (1, 2.5)])
def test_bad_times_and_steps_are_refused(time, steps):
    with pytest.raises(InputError, match=r"times|steps"):
        reach.ea_inner_interval(line(), time, steps)
