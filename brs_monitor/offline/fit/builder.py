"""Put a sparse linear program together from arrays of variables."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from brs_monitor.sets.arrays import Array
from brs_monitor.sets.lp import LinearProgram

Indices = NDArray[np.intp]
Term = tuple[ArrayLike, Indices]
"""Coefficients and variables. They broadcast to the rows' shape with one more axis, which is summed over."""


class Builder:
    """A program that minimises. Callers use their own units, and name the size that the solver should see as 1."""

    def __init__(self) -> None:
        self._columns: list[Array] = []
        self._rows: list[Array] = []
        self._entries: list[tuple[Array, Indices, Indices]] = []
        self._width = self._height = 0

    def variables(
        self, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike, unit: ArrayLike, cost: ArrayLike = 0.0
    ) -> Indices:
        """Add an array of variables, each with this cost for one `unit`."""
        self._columns.append(np.array([np.broadcast_to(part, shape).ravel() for part in (lower, upper, unit, cost)]))
        first, self._width = self._width, self._width + math.prod(shape)
        return np.arange(first, self._width).reshape(shape)

    def require(
        self, shape: tuple[int, ...], terms: list[Term], lower: ArrayLike, upper: ArrayLike, unit: ArrayLike
    ) -> None:
        """Add an array of rows: lower <= the sum of the terms <= upper."""
        self._rows.append(np.array([np.broadcast_to(part, shape).ravel() for part in (lower, upper, unit)]))
        first, self._height = self._height, self._height + math.prod(shape)
        rows = np.arange(first, self._height).reshape(*shape, 1)
        for coefficients, variables in terms:
            values, row, column = np.broadcast_arrays(np.asarray(coefficients, float), rows, variables)
            used = values != 0
            self._entries.append((values[used], row[used], column[used]))

    def solve(self, solver: LinearProgram | None = None) -> Array | None:
        """Return the best values of all variables, or None if there are none. A used `solver` starts where it ended."""
        lower, upper, unit, cost = np.hstack(self._columns)
        row_lower, row_upper, row_unit = np.hstack(self._rows)
        values, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        scaled = values * unit[columns] / row_unit[rows]
        matrix = sparse.csr_array((scaled, (rows, columns)), shape=(self._height, self._width))
        bounds = (lower / unit, upper / unit)
        solver = solver or LinearProgram()
        solution = solver.load(-cost, matrix, bounds, row_upper / row_unit, row_lower / row_unit).solve()
        return np.asarray(solution.point * unit) if math.isfinite(solution.value) else None
