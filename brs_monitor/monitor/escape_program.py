"""The linear program for an escape, once each interval has its face."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brs_monitor.reach.grid import block_edges
from brs_monitor.sets.arrays import Array, Indices, Mask
from brs_monitor.sets.lp import LinearProgram
from brs_monitor.tables.escape import EscapeTable

SEED_ROWS = 16
MOST_ROWS = 160
MOST_ROUNDS = 40
GOOD_ENOUGH = 0.7
"""Rows stop being added once the signal keeps this share of the program's margin on all of them."""


@dataclass(frozen=True)
class Plan:
    """An input signal, as factors that hold from the given steps on, and what it adds to the clearances."""

    starts: Indices
    factors: Array
    push: Array


class EscapeProgram:
    """Maximises the least weighted clearance over signals that are constant on each of `blocks` blocks.

    Only the rows that have bound some solution are in the model; the others are checked in NumPy and added when
    they fail. So the model stays small however many steps and regions there are.
    """

    def __init__(self, table: EscapeTable, blocks: int, weights: Array) -> None:
        self._table, self._edges = table, block_edges(blocks, table.steps)
        reach = (table.best_push / weights)[table.active].max()
        self._scales = (weights * (reach if reach > 0 else 1.0)).ravel()
        self._program = LinearProgram()
        self._clear()

    def _clear(self) -> None:
        ones = np.ones((len(self._edges) - 1) * self._table.gains.shape[2])
        bounds = (np.append(-ones, -np.inf), np.append(ones, 1e6))
        self._program.load(np.append(0 * ones, 1.0), np.zeros((0, len(ones) + 1)), bounds, np.zeros(0))
        self._rows = np.zeros(0, dtype=np.intp)
        self._loaded = np.zeros(len(self._scales), dtype=bool)

    def _effects(self, rows: Indices, edges: Indices) -> Array:
        """Return what each factor of each block adds to the given rows."""
        faces, checkpoints = np.divmod(rows, len(self._table.times))
        gains = self._table.gains[faces[:, None], self._table.shifted(checkpoints, edges)]
        return np.asarray(gains[:, :-1] - gains[:, 1:]).reshape(len(rows), -1)

    def _add(self, rows: Indices) -> None:
        matrix = np.ones((len(rows), (len(self._edges) - 1) * self._table.gains.shape[2] + 1))
        matrix[:, :-1] = self._effects(rows, self._edges) / -self._scales[rows, None]
        self._program.add_rows(matrix)
        self._rows, self._loaded[rows] = np.concatenate([self._rows, rows]), True

    def solve(self, base: Array, required: Mask, deadline: float) -> tuple[Plan | None, Array]:
        """Return a signal that may clear the required rows, or None and the cut that speaks against any.

        The cut is a row over the features. It holds for signals of any resolution: where it is not positive, none
        clears these rows.
        """
        wanted, scaled = required.ravel(), base.ravel() / self._scales
        if len(self._rows) > MOST_ROWS:
            self._clear()
        missing = np.flatnonzero(wanted & ~self._loaded)
        if len(missing) and (len(missing) <= SEED_ROWS or not wanted[self._rows].any()):
            self._add(missing[:: -(len(missing) // SEED_ROWS + 1)])
        for _ in range(MOST_ROUNDS):
            self._program.set_row_upper(np.where(wanted[self._rows], scaled[self._rows], np.inf))
            solution = self._program.optimum(deadline)
            if solution.value <= 0:
                return None, self._cut(solution.duals)
            factors = solution.point[:-1].clip(-1.0, 1.0).reshape(len(self._edges) - 1, -1)
            plan = Plan(self._edges[:-1], factors, self._table.push(self._edges[:-1], factors))
            values = np.where(wanted & ~self._loaded, scaled + plan.push.ravel() / self._scales, np.inf)
            failing = values < GOOD_ENOUGH * solution.value
            failing[1:] &= values[1:] <= values[:-1]
            failing[:-1] &= values[:-1] < values[1:]
            rows = np.flatnonzero(failing)
            if len(rows) == 0:
                break
            self._add(rows[values[rows].argsort()[:SEED_ROWS]])
        return plan, np.zeros(0)

    def _cut(self, duals: Array) -> Array:
        table, rows = self._table, self._rows[duals > 0]
        weights = duals[duals > 0] / self._scales[rows]
        weights /= weights.sum()
        cut: Array = weights @ table.rows.reshape(len(self._scales), -1)[rows]
        cut[table.features.one] += np.abs(weights @ self._effects(rows, np.arange(table.steps + 1))).sum()
        return cut
