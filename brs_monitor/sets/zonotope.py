"""Zonotopes: affine images of a cube."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import InputError
from brs_monitor.sets.arrays import (
    Array,
    Matrix,
    as_box,
    as_matrix,
    as_vector,
    dense,
    diagonal,
    row_sizes,
    side_by_side,
)
from brs_monitor.sets.constrained_zonotope import ConstrainedZonotope
from brs_monitor.sets.convex import ConvexSet


class Zonotope(ConvexSet):
    """{center + generators a | -1 <= a <= 1}, with one generator a column. `+` is the Minkowski sum."""

    def __init__(self, center: ArrayLike, generators: Any = ()) -> None:
        self.center = as_vector(center, "center")
        self.generators = as_matrix(generators, "generators", rows=len(self.center))
        self._corners: tuple[Array, Array] | None = None

    @classmethod
    def from_box(cls, lower: ArrayLike, upper: ArrayLike) -> Zonotope:
        """Return the box between two finite corners."""
        low, high = as_box(lower, upper)
        box = cls(low / 2 + high / 2, diagonal(high / 2 - low / 2))
        box._corners = (low, high)
        return box

    @property
    def dimension(self) -> int:
        return len(self.center)

    @property
    def magnitudes(self) -> Array:
        return np.abs(self.center) + row_sizes(self.generators)

    def supports(self, directions: Matrix) -> Array:
        """Return l . c + sum |l . g| for each row l."""
        return np.asarray(directions @ self.center + row_sizes(directions @ self.generators))

    def contains(self, point: ArrayLike) -> bool:
        return self.to_constrained_zonotope().contains(point)

    def is_empty(self) -> bool:
        return False

    def box(self) -> tuple[Array, Array]:
        """Return the enclosing box. A zonotope made from corners gives them back without rounding."""
        if self._corners is not None:
            return self._corners
        radii = row_sizes(self.generators)
        return self.center - radii, self.center + radii

    def is_box(self) -> bool:
        """Say whether every generator lies along an axis."""
        return self._corners is not None or bool(np.all((self.generators != 0).sum(axis=0) <= 1))

    def to_constrained_zonotope(self) -> ConstrainedZonotope:
        """Return the same set, with no constraints."""
        return ConstrainedZonotope(self.center, self.generators)

    def reduce(self, order: float) -> Zonotope:
        """Return an enclosure with at most `order` generators a dimension.

        The generators that are closest to an axis, by |g|_1 - |g|_inf, give way to their enclosing box (Girard 2005).
        """
        if not order >= 1:
            raise InputError(f"order must be at least 1, but is {order}")
        if self.generators.shape[1] <= order * self.dimension:
            return self
        G = dense(self.generators)
        ranking = np.argsort(np.abs(G).max(axis=0) - np.abs(G).sum(axis=0), kind="stable")
        kept, boxed = np.split(ranking, [int(order * self.dimension) - self.dimension])
        return Zonotope(self.center, side_by_side([G[:, kept], diagonal(row_sizes(G[:, boxed]))]))

    def linear_map(self, matrix: Any) -> Zonotope:
        """Return the image under a dense or sparse matrix."""
        M = as_matrix(matrix, "the matrix", columns=self.dimension)
        return Zonotope(M @ self.center, M @ self.generators)

    __rmatmul__ = linear_map

    def __add__(self, other: Zonotope) -> Zonotope:
        if not isinstance(other, Zonotope):
            return NotImplemented
        center = self.center + as_vector(other.center, "the other center", self.dimension)
        return Zonotope(center, side_by_side([self.generators, other.generators]))

    def __neg__(self) -> Zonotope:
        return Zonotope(-self.center, self.generators)

    def __repr__(self) -> str:
        return f"Zonotope(center={self.center.tolist()}, {self.generators.shape[1]} generators)"
