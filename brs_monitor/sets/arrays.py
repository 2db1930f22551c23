"""Checked vectors and matrices, and the few operations that differ between dense and sparse ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from brs_monitor.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Array | sparse.csr_array

SPARSE_FROM_SIZE = 4096
SPARSE_UP_TO_DENSITY = 0.1


def _floats(value: ArrayLike, name: str) -> Array:
    try:
        if (array := np.asarray(value)).dtype.kind != "c":
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers")


def as_vector(value: ArrayLike, name: str, size: int | None = None, *, infinite: bool = False) -> Array:
    """Return a read-only copy of `value` as a vector, or raise an error that names it."""
    vector = _floats(value, name)
    if vector.squeeze().ndim > 1:
        raise InputError(f"{name} must be a vector, but has shape {vector.shape}")
    vector = vector.reshape(-1)
    if size is not None and len(vector) != size:
        raise InputError(f"{name} must have {size} entries, but has {len(vector)}")
    if np.count_nonzero(np.isnan(vector) if infinite else ~np.isfinite(vector)):
        raise InputError(f"{name} must not hold NaN" + ("" if infinite else " or infinity"))
    vector.flags.writeable = False
    return vector


def as_matrix(value: Any, name: str, rows: int | None = None, columns: int | None = None) -> Matrix:
    """Return a copy of `value` as a finite matrix, sparse if it was. A flat list is one column if `rows` is set."""
    matrix: Matrix
    if sparse.issparse(value):
        matrix = sparse.csr_array(value, copy=True)
        matrix.data = entries = _floats(matrix.data, name)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    else:
        matrix = entries = _floats(value, name)
        if entries.ndim < 2 and entries.size == 0:
            matrix = entries.reshape((rows, 0) if rows is not None else (0, columns or 0))
        elif entries.ndim < 2:
            matrix = entries.reshape((-1, 1) if rows == entries.size or columns == 1 else (1, -1))
        matrix.flags.writeable = False
    if matrix.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has shape {matrix.shape}")
    for wanted, found, what in zip((rows, columns), matrix.shape, ("rows", "columns"), strict=True):
        if wanted is not None and wanted != found:
            raise InputError(f"{name} must have {wanted} {what}, but has {found}")
    if not np.isfinite(entries).all():
        raise InputError(f"{name} must not hold NaN or infinity")
    return matrix


def as_box(lower: ArrayLike, upper: ArrayLike, *, infinite: bool = False) -> tuple[Array, Array]:
    """Return the two corners of a box, checked against each other."""
    low = as_vector(lower, "lower", infinite=infinite)
    high = as_vector(upper, "upper", len(low), infinite=infinite)
    for i in (low > high).nonzero()[0]:
        raise InputError(f"lower[{i}] = {low[i]:g} is above upper[{i}] = {high[i]:g}; swap them")
    return low, high


def dense(matrix: Matrix) -> Array:
    """Return the matrix as a NumPy array."""
    return np.asarray(matrix.toarray() if isinstance(matrix, sparse.sparray) else matrix)


def compact(matrix: Matrix) -> Matrix:
    """Return the matrix as a sparse one if it is large and mostly zero, else as a dense one."""
    size = matrix.shape[0] * matrix.shape[1]
    if size < SPARSE_FROM_SIZE:
        return dense(matrix)
    filled = matrix.nnz if isinstance(matrix, sparse.sparray) else np.count_nonzero(matrix)
    return sparse.csr_array(matrix) if filled <= SPARSE_UP_TO_DENSITY * size else dense(matrix)


def diagonal(entries: Array) -> Matrix:
    """Return the diagonal matrix with these entries, sparse if it is large."""
    return np.diag(entries) if len(entries) ** 2 < SPARSE_FROM_SIZE else sparse.csr_array(sparse.diags(entries))


def identity(size: int) -> Matrix:
    """Return the identity matrix, sparse if it is large."""
    return diagonal(np.ones(size))


def side_by_side(blocks: Sequence[Matrix]) -> Matrix:
    """Return [M1 M2 ...], sparse if any block is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.hstack(blocks)
    return sparse.csr_array(sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr"))


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    """Return the blocks one above the other, sparse if any block is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack(blocks)
    return sparse.csr_array(sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr"))


def from_blocks(blocks: Sequence[Sequence[Matrix | None]]) -> Matrix:
    """Return a block matrix, in which None stands for zeros."""
    grid = [[None if block is None else sparse.coo_array(block) for block in row] for row in blocks]
    return compact(sparse.csr_array(sparse.bmat(grid, format="csr")))


def maximum(first: Matrix, second: Matrix | float) -> Matrix:
    """Return the elementwise maximum."""
    if isinstance(first, sparse.sparray) and not isinstance(second, np.ndarray):
        return first.maximum(second)
    return np.maximum(dense(first), dense(second))


def minimum(first: Matrix, second: Matrix) -> Matrix:
    """Return the elementwise minimum."""
    return -maximum(-first, -second)


def least(values: Array) -> float:
    """Return the least entry, or NaN if there is one. On small arrays this is several times quicker than `min`."""
    return values.item(values.argmin())


def greatest(values: Array) -> float:
    """Return the greatest entry, or NaN if there is one."""
    return values.item(values.argmax())


def row_sizes(matrix: Matrix) -> Array:
    """Return the 1-norm of each row."""
    return np.asarray(abs(matrix) @ np.ones(matrix.shape[1]))


def unit_scales(matrix: Matrix) -> Array:
    """Return the 1-norm of each row, or 1 for a row of zeros: what to divide the rows by."""
    sizes = row_sizes(matrix)
    return np.where(sizes > 0, sizes, 1.0)


def box_support(directions: Matrix, lower: Array, upper: Array) -> Array:
    """Return the support of a box, which may be unbounded, along each row."""
    total = np.zeros(directions.shape[0])
    for weights, corner in ((maximum(directions, 0.0), upper), (maximum(-directions, 0.0), -lower)):
        endless = np.isinf(corner)
        total += weights @ np.where(endless, 0.0, corner)
        total[weights @ endless.astype(float) > 0] = np.inf
    return total
