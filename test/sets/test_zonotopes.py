import itertools

import numpy as np
import pytest

from brs_monitor import ConstrainedZonotope, IntervalMatrix, Polytope, Zonotope

RNG = np.random.default_rng(3)
DIRECTIONS = RNG.normal(size=(16, 2))
ZONOTOPE = Zonotope([1, -2], RNG.normal(size=(2, 6)))
TRIANGLE = Polytope([[-1, 0], [0, -1], [1, 2]], [0, 0, 2])


def corners(zonotope):
    signs = np.array(list(itertools.product((-1, 1), repeat=zonotope.generators.shape[1])))
    return zonotope.center + signs @ zonotope.generators.T


def test_support_map_and_sum_match_the_corners():
    M, other = RNG.normal(size=(2, 2)), Zonotope.from_box([0, 1], [2, 1])
    points = (corners(ZONOTOPE) @ M.T)[:, None] - corners(other)
    assert (M @ ZONOTOPE + -other).supports(DIRECTIONS) == pytest.approx((points @ DIRECTIONS.T).max(axis=(0, 1)))


def test_a_box_gives_its_corners_back_unrounded():
    assert np.ravel(Zonotope.from_box([-0.5], [0.1]).box()).tolist() == [-0.5, 0.1]


def test_points_flat_sets_and_far_sets():
    assert Zonotope([1, 2]).contains([1, 2])
    assert not Zonotope([1, 2]).contains([1, 2.000001])
    far = Zonotope([1e9, 0], [[1], [1e-9]])
    assert far.contains([1e9 + 0.5, 0.5e-9])
    assert not far.contains([1e9 + 0.5, 0.4e-9])


@pytest.mark.parametrize("order", [1, 1.5, 2, 5])
def test_reduction_encloses(order):
    reduced = ZONOTOPE.reduce(order)
    assert reduced.generators.shape[1] <= 2 * order
    assert np.all(reduced.supports(DIRECTIONS) >= ZONOTOPE.supports(DIRECTIONS) - 1e-12)
    assert np.ravel(reduced.box()) == pytest.approx(np.ravel(ZONOTOPE.box()))


def test_conversion_map_and_hull_are_exact():
    M, triangle = RNG.normal(size=(2, 2)), TRIANGLE.to_constrained_zonotope()
    assert (M @ triangle).supports(DIRECTIONS) == pytest.approx(TRIANGLE.supports(DIRECTIONS @ M))
    assert (-triangle).supports(DIRECTIONS) == pytest.approx(TRIANGLE.supports(-DIRECTIONS))
    larger = np.maximum(TRIANGLE.supports(DIRECTIONS), ZONOTOPE.supports(DIRECTIONS))
    assert triangle.convex_hull(ZONOTOPE).supports(DIRECTIONS) == pytest.approx(larger)
    with_nothing = triangle.convex_hull(ConstrainedZonotope.empty(2))
    assert with_nothing.supports(DIRECTIONS) == pytest.approx(TRIANGLE.supports(DIRECTIONS))


def test_intersection_holds_the_points_of_both():
    both = ZONOTOPE.to_constrained_zonotope().intersection(TRIANGLE)
    points = RNG.uniform(-0.3, 1.5, (80, 2))
    expected = [ZONOTOPE.contains(x) and TRIANGLE.contains(x) for x in points]
    assert [both.contains(x) for x in points] == expected
    assert any(expected)


@pytest.mark.parametrize("shape", [ZONOTOPE, TRIANGLE.to_constrained_zonotope()], ids=["zonotope", "constrained"])
def test_interval_matrix_product_encloses_every_member(shape):
    lower = RNG.normal(size=(2, 2))
    matrices = IntervalMatrix(lower, lower + 0.3)
    enclosure = (matrices @ shape).supports(DIRECTIONS)
    for corner in itertools.product((0, 0.3), repeat=4):
        M = lower + np.reshape(corner, (2, 2))
        assert matrices.contains(M)
        assert np.all((M @ shape).supports(DIRECTIONS) <= enclosure + 1e-9)
    assert not matrices.contains(lower - 0.01)
    assert (matrices + matrices).contains(2 * lower + 0.5)
