"""Constrained zonotopes: affine images of a section of a cube."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import InputError
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import (
    Array,
    Matrix,
    as_matrix,
    as_vector,
    dense,
    diagonal,
    from_blocks,
    identity,
    row_sizes,
    side_by_side,
    stacked,
    unit_scales,
)
from brs_monitor.sets.convex import ConvexSet
from brs_monitor.sets.inequalities import Inequalities
from brs_monitor.sets.lp import LinearProgram

if TYPE_CHECKING:
    from brs_monitor.sets.polytope import Polytope
    from brs_monitor.sets.zonotope import Zonotope


def _is_refuted(matrix: Matrix, offsets: Array, room: Array) -> bool:
    """Say whether checked weights show that no -1 <= a <= 1 has |matrix a - offsets| <= room, beyond rounding."""
    room = room + tolerance.COMPUTED * row_sizes(matrix)
    ones = np.ones(matrix.shape[1])
    return Inequalities(stacked([matrix, -matrix]), np.r_[room + offsets, room - offsets], -ones, ones).decide().refuted


class ConstrainedZonotope(ConvexSet):
    """{center + generators a | constraints a = offsets, -1 <= a <= 1}. `+` is the Minkowski sum."""

    def __init__(self, center: ArrayLike, generators: Any = (), constraints: Any = (), offsets: ArrayLike = ()) -> None:
        self.center = as_vector(center, "center")
        self.generators = as_matrix(generators, "generators", rows=len(self.center))
        self.constraints = as_matrix(constraints, "constraints", columns=self.generators.shape[1])
        self.offsets = as_vector(offsets, "offsets", self.constraints.shape[0])

    @classmethod
    def empty(cls, dimension: int) -> ConstrainedZonotope:
        """Return the empty set, as the constraint 0 = 1."""
        return cls(np.zeros(dimension), np.zeros((dimension, 1)), [[0.0]], [1.0])

    @property
    def dimension(self) -> int:
        return len(self.center)

    @property
    def magnitudes(self) -> Array:
        return np.abs(self.center) + row_sizes(self.generators)

    @cached_property
    def _program(self) -> LinearProgram:
        """The program over the factors that meet the constraints, and one idle factor."""
        scales = unit_scales(self.constraints)
        rows = side_by_side([diagonal(1 / scales) @ self.constraints, np.zeros((len(scales), 1))])
        ones = np.ones(rows.shape[1])
        return LinearProgram().load(0 * ones, rows, (-ones, ones), self.offsets / scales, self.offsets / scales)

    @cached_property
    def _empty(self) -> bool:
        return _is_refuted(self.constraints, self.offsets, np.zeros_like(self.offsets))

    def supports(self, directions: Matrix) -> Array:
        if self._empty:
            return np.full(directions.shape[0], -np.inf)
        costs = directions @ self.generators
        values = np.array(directions @ self.center)
        for row, scale in enumerate(unit_scales(costs)):
            self._program.set_cost(np.append(dense(costs[[row]])[0] / scale, 0.0))
            values[row] += scale * self._program.optimum().value
        return values

    def contains(self, point: ArrayLike) -> bool:
        x = as_vector(point, "point", self.dimension)
        gap, room = x - self.center, tolerance.BOUNDARY * (np.abs(x) + np.abs(self.center))
        if np.any(np.abs(gap) > row_sizes(self.generators) * (1 + tolerance.SOLVER) + room):
            return False
        equations = stacked([self.generators, self.constraints])
        return not _is_refuted(equations, np.r_[gap, self.offsets], np.r_[room, np.zeros_like(self.offsets)])

    def is_empty(self) -> bool:
        return self._empty

    def to_constrained_zonotope(self) -> ConstrainedZonotope:
        """Return the set itself."""
        return self

    def linear_map(self, matrix: Any) -> ConstrainedZonotope:
        """Return the image under a dense or sparse matrix."""
        M = as_matrix(matrix, "the matrix", columns=self.dimension)
        return ConstrainedZonotope(M @ self.center, M @ self.generators, self.constraints, self.offsets)

    __rmatmul__ = linear_map

    def __add__(self, other: ConstrainedZonotope | Zonotope) -> ConstrainedZonotope:
        second = self._partner(other)
        return ConstrainedZonotope(
            self.center + second.center,
            side_by_side([self.generators, second.generators]),
            from_blocks([[self.constraints, None], [None, second.constraints]]),
            np.r_[self.offsets, second.offsets],
        )

    __radd__ = __add__

    def __neg__(self) -> ConstrainedZonotope:
        return ConstrainedZonotope(-self.center, -self.generators, self.constraints, self.offsets)

    def intersection(self, polytope: Polytope) -> ConstrainedZonotope:
        """Return the intersection with a polytope, with one more factor for each face that cuts.

        A face h x <= d becomes h x = s with s in [o, d], where o is a lower bound of h x. If d < o, that interval
        and the result are empty.
        """
        if polytope.dimension != self.dimension:
            raise InputError(f"the polytope has {polytope.dimension} dimensions, but this set has {self.dimension}")
        rows = polytope.H @ self.generators
        room, reach = polytope.d - polytope.H @ self.center, row_sizes(rows)
        rounding = tolerance.BOUNDARY * (abs(polytope.H) @ np.abs(self.center) + reach)
        if np.any(room < -reach - rounding):
            return self.empty(self.dimension)
        cutting = np.flatnonzero(room < reach)
        if len(cutting) == 0:
            return self
        room, reach = np.maximum(room, -reach)[cutting], reach[cutting]
        return ConstrainedZonotope(
            self.center,
            from_blocks([[self.generators, np.zeros((self.dimension, len(cutting)))]]),
            from_blocks([[self.constraints, None], [rows[cutting], diagonal((room + reach) / 2)]]),
            np.r_[self.offsets, (room - reach) / 2],
        )

    def convex_hull(self, other: ConstrainedZonotope | Zonotope) -> ConstrainedZonotope:
        """Return the exact convex hull of both sets.

        A new factor t gives this set the weight (1 + t) / 2 and the other (1 - t) / 2. Each old factor is scaled by
        its set's weight, and |factor| <= weight becomes two equations with a slack factor each.
        """
        second = self._partner(other)
        signs = np.r_[np.ones(self.generators.shape[1]), -np.ones(second.generators.shape[1])]
        count, both = len(signs), self + second
        factors, weights = identity(count), np.r_[signs, signs][:, None] / -2
        shares = np.r_[self.offsets, -second.offsets][:, None] / -2
        spread = (self.center - second.center)[:, None] / 2
        return ConstrainedZonotope(
            both.center / 2,
            from_blocks([[both.generators, spread, np.zeros((self.dimension, 2 * count))]]),
            from_blocks(
                [[both.constraints, shares, None], [stacked([factors, -factors]), weights, identity(2 * count)]]
            ),
            np.r_[both.offsets / 2, np.full(2 * count, -0.5)],
        )

    def _partner(self, other: ConstrainedZonotope | Zonotope) -> ConstrainedZonotope:
        if other.dimension != self.dimension:
            raise InputError(f"the sets have {self.dimension} and {other.dimension} dimensions")
        return other.to_constrained_zonotope()

    def __repr__(self) -> str:
        rows, columns = self.constraints.shape
        return f"ConstrainedZonotope({self.dimension} dimensions, {columns} generators, {rows} constraints)"
