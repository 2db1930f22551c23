"""Numbers, names, vectors and matrices from the nodes of a document."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

import numpy as np
from scipy import sparse

from brs_monitor.errors import InputError, ScenarioError
from brs_monitor.scenario import limits
from brs_monitor.scenario.document import Node
from brs_monitor.scenario.matrix_files import read_matrix
from brs_monitor.scenario.text import parse_number
from brs_monitor.sets.arrays import Array, as_matrix, as_vector, dense


@contextmanager
def blame(node: Node, prefix: str = "") -> Iterator[None]:
    """Give the node's place to any `InputError` that has none."""
    try:
        yield
    except ScenarioError:
        raise
    except InputError as error:
        raise node.error(f"{prefix}{error}") from None


def check_magnitude(values: Array) -> None:
    """Refuse numbers so large that sums of them would overflow."""
    if np.count_nonzero(np.abs(values) > limits.MAGNITUDE):
        raise InputError(f"a number is larger than {limits.MAGNITUDE:g}; change the units")


def _check_sizes(node: Node, values: Array, infinite: bool) -> Array:
    if np.isnan(values).any():
        raise node.error("NaN is not allowed; write a number")
    if not infinite and np.isinf(values).any():
        raise node.error("must be finite; only a region's bounds may be infinite")
    with blame(node):
        check_magnitude(values[np.isfinite(values)])
    return values


def number(node: Node, *, infinite: bool = False) -> float:
    """Return one number."""
    value = parse_number(node.value) if isinstance(node.value, str) else node.value
    if not isinstance(value, Real | float) or isinstance(value, bool):
        found = (
            f"'{node.value[:40]}'" if isinstance(node.value, str) else "nothing" if value is None else "something else"
        )
        raise node.error(f"expected a number such as 0.5 or 1e-3, but found {found}")
    if not abs(float(value)) <= limits.MAGNITUDE:
        _check_sizes(node, np.array(value, dtype=float), infinite)
    return float(value)


def step_count(node: Node) -> int:
    """Return a number of steps."""
    value = number(node)
    if value != math.floor(value) or not 1 <= value <= limits.STEPS:
        raise node.error(f"must be a whole number from 1 to {limits.STEPS}, but is {value:g}")
    return int(value)


def horizon(node: Node) -> tuple[float, float]:
    """Return a time window, written as its end or as [start, end]."""
    times = [number(item) for item in node.items()]
    if len(times) not in (1, 2):
        raise node.error("write seconds, or [start, end]")
    start, end = [0.0, *times][-2:]
    if not 0 <= start <= end or end < 1 / limits.MAGNITUDE:
        raise node.error(f"needs 0 <= start <= end and an end above 0, but is [{start:g}, {end:g}]")
    return start, end


def names(node: Node | None, count: int, stem: str, because: str) -> tuple[str, ...]:
    """Return `count` distinct names; if none are given, stem1, stem2 and so on."""
    if node is None:
        return tuple(f"{stem}{i + 1}" for i in range(count))
    found = tuple(item.text() for item in node.items())
    if len(found) != count:
        raise node.error(f"has {len(found)} names, but {because}; give one name each")
    if len(set(found)) < count:
        raise node.error(f"'{next(name for name in found if found.count(name) > 1)}' is repeated; rename one")
    return found


def _choose_line(node: Node, matrix: Array, axis: int, kind: str) -> Array:
    """Return one row or column, counted from 1, as a matrix."""
    position, count = number(node), matrix.shape[axis]
    if position != math.floor(position) or not 1 <= position <= count:
        raise node.error(f"must be a whole number from 1 to {count}, but is {position:g}; the first {kind} is 1")
    return np.take(matrix, [int(position) - 1], axis=axis)


class ArrayReader:
    """Reads arrays that are written out, or kept in files relative to `folder`. Without a folder, files are refused."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    @property
    def is_stored(self) -> bool:
        """Whether the scenario comes from a tables file, and not from a user."""
        return self._folder is None

    def _array(self, node: Node, infinite: bool) -> Array:
        if isinstance(node.value, dict):
            return _check_sizes(node, self._from_file(node), infinite)
        if isinstance(node.value, np.ndarray) or sparse.issparse(node.value):
            if node.value.dtype.kind not in "iuf":
                raise node.error("must hold real numbers")
            array = node.value.toarray() if sparse.issparse(node.value) else node.value
            return _check_sizes(node, np.array(array, dtype=float), infinite)
        if not any(isinstance(item.value, list | np.ndarray) for item in node.items()):
            return np.array([number(item, infinite=infinite) for item in node.items()])
        rows = [self._array(item, infinite) for item in node.items()]
        for item, row in zip(node.items(), rows, strict=True):
            if row.shape != rows[0].shape:
                raise item.error(f"has {row.size} entries, but the first row has {rows[0].size}; make them equal")
        return np.array(rows)

    def _from_file(self, node: Node) -> Array:
        entries = node.entries(("file", "key", "row", "column"), required=("file",))
        if self._folder is None:
            raise node.error("a stored scenario cannot refer to files")
        path = self._folder / entries["file"].text()
        with blame(node, f"{path}: "):
            matrix = read_matrix(path, entries["key"].text() if "key" in entries else None)
        for axis, kind in enumerate(("row", "column")):
            if kind in entries:
                matrix = _choose_line(entries[kind], np.atleast_2d(matrix), axis, kind)
        return matrix

    def vector(self, node: Node, size: int, because: str, *, infinite: bool = False) -> Array:
        """Return a vector with `size` entries; `because` says why that many."""
        with blame(node):
            array = self._array(node, infinite)
            if isinstance(node.value, dict) and array.ndim == 2 and min(array.shape) > 1:
                rows, columns = array.shape
                raise InputError(f"it is {rows} by {columns}, but must be a vector; choose one with 'row' or 'column'")
            vector = as_vector(array, "it", infinite=infinite)
        if len(vector) != size:
            raise node.error(f"has {len(vector)} entries, but {because}; give {size}")
        return vector

    def matrix(self, node: Node, rows: int | None = None, columns: int | None = None) -> Array:
        """Return a matrix, written as a list of rows. A flat list is one column or one row, whichever fits."""
        with blame(node):
            return dense(as_matrix(self._array(node, infinite=False), "the matrix (a list of rows)", rows, columns))
