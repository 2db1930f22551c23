"""Polytopes in halfspace form, bounded or not."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from brs_monitor.errors import InputError, UnboundedSetError
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import (
    Array,
    Matrix,
    as_box,
    as_matrix,
    as_vector,
    box_support,
    dense,
    identity,
    row_sizes,
    stacked,
    unit_scales,
)
from brs_monitor.sets.constrained_zonotope import ConstrainedZonotope
from brs_monitor.sets.convex import ConvexSet
from brs_monitor.sets.factors import Block, GeneralFactor, Parallelotope, find_blocks, make_factor
from brs_monitor.sets.zonotope import Zonotope


def _direction_keys(matrix: Matrix) -> list[bytes]:
    """Return a key for each row. Rows with equal keys point the same way."""
    rows = sparse.csr_array(matrix).sorted_indices()
    entries = rows.data / unit_scales(matrix).repeat(np.diff(rows.indptr))
    return [np.r_[rows.indices[start:end], entries[start:end]].tobytes() for start, end in pairwise(rows.indptr)]


class Polytope(ConvexSet):
    """{x | H x <= d}. H may be sparse; rows need no unit length, and d may be infinite."""

    def __init__(self, H: Any, d: ArrayLike) -> None:
        self.d = as_vector(d, "d", infinite=True)
        self.H = as_matrix(H, "H", rows=len(self.d))

    @classmethod
    def from_box(cls, lower: ArrayLike, upper: ArrayLike) -> Polytope:
        """Return the box between two corners. An infinite bound gives no face."""
        low, high = as_box(lower, upper, infinite=True)
        axes, d = identity(len(low)), np.r_[high, -low]
        faces = np.flatnonzero(d < np.inf)
        return cls(stacked([axes, -axes])[faces], d[faces])

    @property
    def dimension(self) -> int:
        return int(self.H.shape[1])

    def with_offsets(self, d: ArrayLike) -> Polytope:
        """Return the polytope with the same faces at other offsets."""
        moved = Polytope.__new__(Polytope)
        moved.H, moved.d, moved._blocks = self.H, as_vector(d, "d", len(self.d), infinite=True), self._blocks
        return moved

    @cached_property
    def _blocks(self) -> list[Block]:
        return find_blocks(self.H)

    @cached_property
    def _factors(self) -> list[Parallelotope | GeneralFactor]:
        """The set of each block. Equal blocks share one."""
        known: dict[tuple[bytes, bytes], Parallelotope | GeneralFactor] = {}
        factors = []
        for block in self._blocks:
            finite = np.isfinite(self.d[block.rows])
            H, d = block.H[finite], self.d[block.rows][finite]
            key = (H.tobytes(), np.r_[d, H.shape[1]].tobytes())
            if key not in known:
                known[key] = make_factor(H, d)
            factors.append(known[key])
        return factors

    @cached_property
    def _intervals(self) -> tuple[Array, Array]:
        """The bounds of the coordinates outside every block, and zeros for the others."""
        lower, upper = np.full(self.dimension, -np.inf), np.full(self.dimension, np.inf)
        rows, columns, values = (
            sparse.find(self.H) if sparse.issparse(self.H) else (*self.H.nonzero(), self.H[self.H != 0])
        )
        limits = self.d[rows] / values
        np.minimum.at(upper, columns[values > 0], limits[values > 0])
        np.maximum.at(lower, columns[values < 0], limits[values < 0])
        for block in self._blocks:
            lower[block.columns] = upper[block.columns] = 0.0
        return lower, upper

    @cached_property
    def _empty(self) -> bool:
        if np.any(self.d == -np.inf) or np.any(self.d[row_sizes(self.H) == 0] < 0):
            return True
        lower, upper = self._intervals
        crossed = np.any(lower - upper > tolerance.BOUNDARY * (np.abs(lower) + np.abs(upper)))
        return bool(crossed) or any(factor.empty for factor in self._factors)

    def is_empty(self) -> bool:
        return self._empty

    @cached_property
    def magnitudes(self) -> Array:
        sizes = np.array(super().magnitudes)
        for block, factor in zip(self._blocks, self._factors, strict=True):
            sizes[block.columns] = np.maximum(sizes[block.columns], factor.magnitudes)
        return sizes

    def supports(self, directions: Matrix) -> Array:
        """Return the supports as a sum over the Cartesian factors, which are found from the zeros of H."""
        if self._empty:
            return np.full(directions.shape[0], -np.inf)
        total = box_support(directions, *self._intervals)
        by_column = sparse.csc_array(directions) if sparse.issparse(directions) else directions
        used = row_sizes(directions.T) > 0
        for block, factor in zip(self._blocks, self._factors, strict=True):
            if not used[block.columns].any():
                continue
            part = by_column[:, block.columns]
            if isinstance(part, np.ndarray):
                touched = np.flatnonzero(part.any(axis=1))
                local = part[touched]
            else:
                touched, rows = np.unique(part.indices, return_inverse=True)
                local = sparse.csc_array((part.data, rows, part.indptr), (len(touched), part.shape[1])).toarray()
            total[touched] += factor.supports(local)
        return total

    def contains(self, point: ArrayLike) -> bool:
        x = as_vector(point, "point", self.dimension)
        return bool(np.all(self.H @ x <= self.d + tolerance.BOUNDARY * (abs(self.H) @ np.abs(x))))

    def encloses(self, other: ConvexSet) -> bool:
        """Say whether the other set lies in this one, boundary included."""
        return bool(np.all(self._clearances(other) >= 0))

    def minkowski_difference(self, other: ConvexSet) -> Polytope:
        """Return {x | x + other lies in this set}, which may be empty: d falls by the other's support."""
        return self.with_offsets(self._clearances(other))

    def _clearances(self, other: ConvexSet) -> Array:
        """Return d less the other set's support along each face. Where the two touch, to within rounding, it is 0."""
        reach = self._reach(other, self.H)
        if isinstance(other, Polytope):
            reach = np.minimum(reach, other._parallel_offsets(self.H))
        widths = np.nan_to_num(reach + self._reach(other, -self.H), posinf=0.0, neginf=0.0)
        rounding = tolerance.BOUNDARY * (abs(self.H) @ other.magnitudes) + tolerance.COMPUTED * widths
        with np.errstate(invalid="ignore"):
            clearances = self.d - reach
        clearances[np.isnan(clearances)] = np.inf  # no face, or nothing to hold
        clearances[(clearances < 0) & (clearances >= -rounding)] = 0.0
        return clearances

    def _parallel_offsets(self, directions: Matrix) -> Array:
        """Return the bound that a face along each row puts on the support, with no solver: inf if there is none."""
        offsets: dict[bytes, float] = {}
        for key, offset in zip(_direction_keys(self.H), self.d / unit_scales(self.H), strict=True):
            offsets[key] = min(offset, offsets.get(key, np.inf))
        unit_offsets = np.array([offsets.get(key, np.inf) for key in _direction_keys(directions)])
        return np.asarray(unit_offsets * unit_scales(directions))

    def shrink(self, radius: float) -> Polytope:
        """Return the Minkowski difference with a Euclidean ball: d falls by the radius times the row's length."""
        return self.with_offsets(self.d - radius * np.sqrt(row_sizes(self.H * self.H)))

    def with_directions(self, directions: Any) -> Polytope:
        """Return the same set with a touching face added along each of the given rows."""
        extra = as_matrix(directions, "directions", columns=self.dimension)
        return Polytope(stacked([self.H, extra]), np.r_[self.d, self.supports(extra)])

    def outer_sum(self, other: ConvexSet, directions: Any = ()) -> Polytope:
        """Enclose the Minkowski sum: d rises by the other's support. Extra `directions` (rows) tighten it."""
        faces = self.with_directions(directions)
        if self.is_empty() or other.is_empty():
            return Polytope(np.zeros((1, self.dimension)), [-1.0])
        return faces.with_offsets(faces.d + self._reach(other, faces.H))

    def linear_map(self, matrix: Any) -> Polytope:
        """Return the image under an invertible matrix M, which has the faces H inv(M)."""
        M = dense(as_matrix(matrix, "the matrix", self.dimension, self.dimension))
        try:
            return Polytope(np.linalg.solve(M.T, dense(self.H).T).T, self.d)
        except np.linalg.LinAlgError:
            raise InputError("the matrix is singular; map to_constrained_zonotope() instead") from None

    __rmatmul__ = linear_map

    def to_constrained_zonotope(self) -> ConstrainedZonotope:
        """Return the same set as its box cut by its faces (the paper's Algorithm 1)."""
        if self.is_empty():
            return ConstrainedZonotope.empty(self.dimension)
        lower, upper = self.box()
        for axis in np.flatnonzero(np.isinf(upper - lower)):
            raise UnboundedSetError(f"the polytope is unbounded in coordinate {axis}; bound it with more faces")
        return Zonotope.from_box(np.minimum(lower, upper), upper).to_constrained_zonotope().intersection(self)

    def _reach(self, other: ConvexSet, directions: Matrix) -> Array:
        if other.dimension != self.dimension:
            raise InputError(f"the sets have {self.dimension} and {other.dimension} dimensions")
        return other.supports(directions)

    def __repr__(self) -> str:
        return f"Polytope({self.dimension} dimensions, {len(self.d)} faces)"
