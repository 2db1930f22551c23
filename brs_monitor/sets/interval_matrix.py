"""Interval matrices and their products with zonotopes."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.sets.arrays import as_matrix, diagonal, maximum, row_sizes
from brs_monitor.sets.constrained_zonotope import ConstrainedZonotope
from brs_monitor.sets.zonotope import Zonotope

Generated = TypeVar("Generated", Zonotope, ConstrainedZonotope)


class IntervalMatrix:
    """All matrices between `lower` and `upper`, entry by entry."""

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lower = as_matrix(lower, "lower")
        self.upper = as_matrix(upper, "upper", *self.lower.shape)
        if row_sizes(maximum(self.lower - self.upper, 0.0)).any():
            raise InputError("lower is above upper in some entry; swap them")

    def contains(self, matrix: Any) -> bool:
        """Say whether the matrix lies between the bounds."""
        M = as_matrix(matrix, "the matrix", *self.lower.shape)
        return not row_sizes(maximum(maximum(self.lower - M, M - self.upper), 0.0)).any()

    def __add__(self, other: IntervalMatrix) -> IntervalMatrix:
        return IntervalMatrix(
            self.lower + as_matrix(other.lower, "the other", *self.lower.shape), self.upper + other.upper
        )

    def __matmul__(self, other: Generated) -> Generated:
        """Enclose {M s}: the image under the middle matrix, plus the box radius (|c| + sum |g|)."""
        image = other.linear_map((self.lower + self.upper) / 2)
        radii = (self.upper - self.lower) / 2 @ (np.abs(other.center) + row_sizes(other.generators))
        return image + Zonotope(np.zeros(len(radii)), diagonal(radii))
