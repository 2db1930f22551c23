import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import ConvexHull

from brs_monitor import InputError, Polytope, Zonotope
from brs_monitor.errors import UnboundedSetError
from brs_monitor.sets.polygon import section

TRIANGLE = np.array([[0.0, 0], [2, 0], [0, 1]])
FACES, OFFSETS = np.array([[-1.0, 0], [0, -1], [1, 2]]), np.array([0.0, 0, 2])
DIRECTIONS = np.random.default_rng(1).normal(size=(12, 2))


@pytest.mark.parametrize("count", [1, 12], ids=["by programs", "by vertices"])
@pytest.mark.parametrize(
    ("scale", "shift"), [(1, 0), (1, 1e9), (1e-9, 0), (1e9, 0), ([1e-8, 1e8], 0), (1e-3, 1e6), ([1e6, 1e-6], [1e9, 1])]
)
def test_support_equals_the_best_vertex_at_any_scale_and_place(scale, shift, count):
    scale, shift = np.ones(2) * scale, np.ones(2) * shift
    H, directions = FACES / scale, DIRECTIONS[:count] / scale
    triangle = Polytope(H, OFFSETS + H @ shift)
    found = triangle.supports(directions) - directions @ shift
    assert found == pytest.approx((DIRECTIONS[:count] @ TRIANGLE.T).max(axis=1), abs=1e-4)
    assert triangle.contains(shift + scale * [0.5, 0.5])
    assert not triangle.contains(shift + scale * [1.1, 0.5])
    assert Polytope(H, [0, 0, -0.01] + H @ shift).is_empty()


@pytest.mark.parametrize("seed", range(6))
def test_product_of_hulls_matches_their_points(seed):
    rng = np.random.default_rng(seed)
    clouds = [rng.normal(size=(9, size)) for size in (2, 3, 4)]
    faces = [ConvexHull(cloud).equations for cloud in clouds]
    order, directions = rng.permutation(9), rng.normal(size=(30, 9))
    H = sparse.block_diag([f[:, :-1] for f in faces], format="csr")[:, order]
    expected = sum((part @ c.T).max(axis=1) for part, c in zip(np.split(directions, [2, 5], 1), clouds, strict=True))
    polytope = Polytope(H, -np.concatenate([f[:, -1] for f in faces]))
    assert polytope.supports(directions[:, order]) == pytest.approx(expected)
    assert polytope.supports(sparse.csr_array(directions[:, order])) == pytest.approx(expected)


def test_parallelotope_matches_its_zonotope():
    G = np.array([[1.0, 0.5], [-0.2, 2]])
    polytope = G @ Polytope.from_box([-1, -1], [1, 1])
    assert polytope.supports(DIRECTIONS) == pytest.approx(Zonotope([0, 0], G).supports(DIRECTIONS))
    assert polytope.with_offsets([1, 1, -2, 1]).is_empty()


def test_flat_one_dimensional_and_unbounded_sets():
    segment = Polytope([[1, 1], [-1, -1], [1, 0], [-1, 0], [0, 1]], [1, -1, 1, 0, 5])
    assert not segment.is_empty()
    assert np.ravel(segment.box()) == pytest.approx([0, 0, 1, 1])
    assert segment.to_constrained_zonotope().contains([0.25, 0.75])
    assert not segment.to_constrained_zonotope().contains([0.25, 0.76])
    assert Polytope([[2], [-1]], [4, 1]).support([1]) == 2
    halfplane = Polytope([[1, 1]], [1])
    assert halfplane.support([2, 2]) == pytest.approx(2)
    assert halfplane.support([1, 0]) == np.inf
    with pytest.raises(UnboundedSetError, match="coordinate 0"):
        halfplane.to_constrained_zonotope()


def test_a_far_unbounded_set_on_which_the_dual_simplex_fails():
    polytope = Polytope([[-3, 1], [-1, 3], [2, 2], [-3, 1]], [25165826, 41943043, 16777218, 25165824])
    assert polytope.support([-1, -2]) == np.inf


def test_empty_is_a_result():
    empty = Polytope.from_box([0, 0], [1, 1]).minkowski_difference(Zonotope([0, 0], [[0.6], [0]]))
    assert empty.is_empty()
    assert empty.support([0, 1]) == -np.inf
    assert empty.to_constrained_zonotope().is_empty()
    assert empty.outer_sum(Zonotope.from_box([-9, -9], [9, 9])).is_empty()
    assert Polytope(FACES, OFFSETS).encloses(empty)
    assert Polytope([[0, 0]], [-1]).is_empty()


def test_difference_and_enclosure_agree_with_their_definitions():
    triangle, small = Polytope(FACES, OFFSETS), Zonotope([0.1, 0], [[0.1, 0.05], [0, 0.05]])
    difference = triangle.minkowski_difference(small)
    points = np.random.default_rng(2).uniform(-0.2, 1.5, (200, 2))
    inside = [difference.contains(x) for x in points]
    assert inside == [triangle.encloses(small + Zonotope(x)) for x in points]
    assert any(inside)


def test_extra_directions_tighten_the_outer_sum():
    square, diamond = Polytope.from_box([-1, -1], [1, 1]), Zonotope([0, 0], [[0.5, 0.5], [0.5, -0.5]])
    assert square.outer_sum(diamond).support([1, 1]) == pytest.approx(4)
    assert square.outer_sum(diamond, [[1, 1]]).support([1, 1]) == pytest.approx(3)


def test_section_cuts_at_the_given_point():
    cone = Polytope([[1, 0, -1], [-1, 0, -1], [0, 1, -1], [0, -1, -1]], np.zeros(4))
    corners = section(cone, np.array([9.0, 9, 2]), [0, 1], np.array([-5.0, -5]), np.array([5.0, 1]))
    assert {tuple(corner) for corner in corners.round(9)} == {(-2, -2), (2, -2), (2, 1), (-2, 1)}


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Polytope([[1, 0], [0, 1]], [1]), "H must have 1 rows"),
        (lambda: Polytope([[np.nan, 0]], [1]), "H must not hold NaN"),
        (lambda: Polytope.from_box([1], [0]), "swap"),
        (lambda: np.zeros((2, 2)) @ Polytope(FACES, OFFSETS), "singular"),
        (lambda: Polytope(FACES, OFFSETS).support([1]), "direction must have 2"),
    ],
)
def test_errors_name_the_argument(make, words):
    with pytest.raises(InputError, match=words):
        make()
