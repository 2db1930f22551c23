"""Predicates take the boundary in, at any scale and place, and nothing that is clearly beyond it."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from brs_monitor import Polytope, Zonotope
from brs_monitor.sets import ConstrainedZonotope
from brs_monitor.sets.inequalities import Inequalities


def hull(points):
    equations = ConvexHull(points).equations
    return equations[:, :-1], -equations[:, -1]


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 1e5)])
@pytest.mark.parametrize(("dimension", "corners"), [(2, 3), (2, 9), (3, 4), (4, 7)])
def test_a_polytope_encloses_itself_in_every_form_and_nothing_larger(dimension, corners, scale, shift):
    rng = np.random.default_rng(corners)
    for _ in range(8):
        points = rng.normal(size=(corners, dimension))
        H, d = hull(points - points.mean(axis=0))
        center = scale * rng.normal(size=dimension) + shift
        polytope = Polytope(H, scale * d + H @ center)
        lengths = rng.uniform(0.1, 10, len(d))
        assert polytope.encloses(polytope)
        assert polytope.encloses(Polytope(H * lengths[:, None], polytope.d * lengths))
        assert polytope.encloses(polytope.to_constrained_zonotope())
        assert Polytope.from_box(*polytope.box()).encloses(polytope)
        assert polytope.minkowski_difference(polytope).contains(np.zeros(dimension))
        assert not polytope.minkowski_difference(polytope).is_empty()
        assert not polytope.encloses(Polytope(H, polytope.d + 1e-7 * scale))


def test_sets_that_touch_at_the_origin():
    triangle = Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1])
    cone = Polytope([[-1, 0.3], [0.7, -1]], [0, 0])
    quadrant = Polytope.from_box([0, 0], [np.inf, np.inf])
    assert all(outer.encloses(triangle) for outer in (triangle, quadrant, Polytope.from_box([0, 0], [1, 1])))
    assert cone.encloses(cone)
    assert quadrant.encloses(cone)
    assert not cone.encloses(quadrant)
    assert not triangle.encloses(cone)
    assert not Polytope([[1, 1]], [1 - 1e-10]).encloses(triangle)


def test_a_flat_set_on_a_face_is_enclosed():
    assert Polytope([[1, 1]], [0]).encloses(Zonotope([0.1 + 0.2, -0.3], [[1], [-1]]))


def test_every_polytope_encloses_the_empty_set_and_an_empty_one_nothing_else():
    empty, square = Polytope([[1, 1], [-1, -1]], [0, -1]), Polytope.from_box([0, 0], [1, 1])
    assert empty.encloses(empty)
    assert square.encloses(empty)
    assert square.encloses(ConstrainedZonotope.empty(2))
    assert not empty.encloses(square)


@pytest.mark.parametrize("length", [1, 1e6, 1e10])
def test_a_long_thin_zonotope_keeps_its_width(length):
    sliver = Zonotope([0, 0], [[length, 1], [length, -1]])
    middle = np.array([length, length]) / 3
    assert sliver.contains(middle + np.array([1, -1]))
    assert not sliver.contains(middle + np.array([1.1, -1.1]))


@pytest.mark.parametrize(("gap", "empty"), [(0, False), (1e-10, True)])
def test_a_constrained_zonotope_is_empty_only_beyond_rounding(gap, empty):
    corner = ConstrainedZonotope([0, 0], np.eye(2), [[1, 1]], [2 + gap])
    assert (corner.is_empty(), corner.support([1, 0]) == -np.inf, corner.contains([1, 1])) == (empty, empty, not empty)


def test_inequalities_bound_a_cost_from_above_or_are_refuted():
    ones = np.ones(2)
    half_square = Inequalities(np.array([[1.0, 1.0]]), np.array([0.5]), -ones, ones)
    assert 1.5 <= half_square.upper_bounds(np.array([[2.0, 1.0]]))[0] <= 1.5 + 1e-12
    beyond = Inequalities(np.array([[1.0, 1.0]]), np.array([-2.5]), -ones, ones)
    assert beyond.decide().refuted
    assert beyond.upper_bounds(np.array([[2.0, 1.0]])).tolist() == [-np.inf]
