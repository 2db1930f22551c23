"""The linear program for an escape, once each interval has its face."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from brs_monitor.monitor.blocks import Blocks
from brs_monitor.sets.arrays import Array, Indices, Mask
from brs_monitor.sets.lp import LinearProgram
from brs_monitor.tables.escape import EscapeTable

SEED_ROWS = 16
MOST_ROWS = 160
MOST_ROUNDS = 40
JUMP_COST = 1e-4


@dataclass(frozen=True)
class Plan:
    """An input signal, as factors that hold from the given steps on, and what it adds to the clearances."""

    starts: Indices
    factors: Array
    push: Array


@dataclass
class Model:
    """A solver and the rows that are loaded in it. It outlasts a change of the bounds, and so does its basis."""

    solver: LinearProgram = field(default_factory=LinearProgram)
    rows: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))


class EscapeProgram:
    """Maximises the least weighted clearance over signals that are constant on each of `blocks` blocks.

    Only the rows that have bound some solution are in the model; the others are checked in NumPy and added when
    they fail. So the model stays small however many steps and regions there are.

    With `smooth`, each jump of the input has a small cost. Most of a signal does not bind the margin, and would
    otherwise swing between the bounds for no reason.
    """

    def __init__(self, table: EscapeTable, blocks: int, weights: Array, model: Model, *, smooth: bool = False) -> None:
        self._table, self._blocks = table, Blocks(table, math.ceil(table.steps / blocks))
        self.solves = 0
        reach = (table.best_push / weights)[table.active].max()
        self._scales = (weights * (reach if reach > 0 else 1.0)).ravel()
        self._size, width = len(self._blocks.starts) * table.gains.shape[2], table.gains.shape[2]
        jumps = (self._size - width) * smooth
        self._jumps = np.eye(jumps, self._size, k=width) - np.eye(jumps, self._size)
        self._model = model
        self._load(model.rows)

    @cached_property
    def _steps(self) -> Blocks:
        return Blocks(self._table, 1)

    def _matrix(self, rows: Indices) -> Array:
        """Return these rows over the variables, which are the factors, the margin and the sizes of the jumps."""
        matrix = np.zeros((len(rows), self._size + 1 + len(self._jumps)))
        matrix[:, : self._size] = self._blocks.effects(rows) / -self._scales[rows, None]
        matrix[:, self._size] = 1.0
        return matrix

    def _load(self, rows: Indices) -> None:
        """Load the model with these clearances and no others."""
        ones, sizes, matrix = np.ones(self._size), np.ones(len(self._jumps)), self._matrix(rows)
        bounds = np.concatenate([-ones, [-np.inf], 0 * sizes]), np.concatenate([ones, [1e6], 2 * sizes])
        if len(sizes):
            jumps = [np.concatenate([sign * self._jumps, 0 * sizes[:, None], -np.diag(sizes)], 1) for sign in (1, -1)]
            matrix = np.concatenate([*jumps, matrix])
        cost = np.concatenate([0 * ones, [1.0], -JUMP_COST * sizes])
        self._model.solver.load(cost, matrix, bounds, np.zeros(len(matrix)))
        self._model.rows, self._loaded = rows, np.zeros(len(self._scales), dtype=bool)
        self._loaded[rows] = True

    def _add(self, rows: Indices) -> None:
        self._model.solver.add_rows(self._matrix(rows))
        self._model.rows, self._loaded[rows] = np.concatenate([self._model.rows, rows]), True

    def solve(self, base: Array, required: Mask, enough: float, deadline: float) -> tuple[Plan | None, Array]:
        """Return a signal that may clear the required rows, or None and the cut that speaks against any.

        Rows stop being added once the signal keeps the share `enough` of the program's margin on all of them.
        The cut is a row over the features. It holds for signals of any resolution: where it is not positive, none
        clears these rows.
        """
        wanted, scaled = required.ravel(), base.ravel() / self._scales
        if len(self._model.rows) > MOST_ROWS:
            self._load(self._model.rows[:0])
        missing = np.flatnonzero(wanted & ~self._loaded)
        if len(missing) and (len(missing) <= SEED_ROWS or not wanted[self._model.rows].any()):
            self._add(missing[:: -(len(missing) // SEED_ROWS + 1)])
        for _ in range(MOST_ROUNDS):
            limits, fixed = np.where(wanted[self._model.rows], scaled[self._model.rows], np.inf), 2 * len(self._jumps)
            self._model.solver.set_row_upper(np.concatenate([np.zeros(fixed), limits]))
            solution, self.solves = self._model.solver.optimum(deadline), self.solves + 1
            if (margin := solution.point[self._size]) <= 0:
                return None, self._cut(solution.duals[fixed:])
            factors = solution.point[: self._size].clip(-1.0, 1.0).reshape(len(self._blocks.starts), -1)
            plan = Plan(self._blocks.starts, factors, self._blocks.push(factors))
            values = np.where(wanted & ~self._loaded, scaled + plan.push.ravel() / self._scales, np.inf)
            failing = values < enough * margin
            failing[1:] &= values[1:] <= values[:-1]
            failing[:-1] &= values[:-1] < values[1:]
            rows = np.flatnonzero(failing)
            if len(rows) == 0:
                break
            self._add(rows[values[rows].argsort()[:SEED_ROWS]])
        return plan, np.zeros(0)

    def _cut(self, duals: Array) -> Array:
        table, rows = self._table, self._model.rows[duals > 0]
        weights = duals[duals > 0] / self._scales[rows]
        weights /= weights.sum()
        cut: Array = weights @ table.rows.reshape(len(self._scales), -1)[rows]
        cut[table.features.one] += np.abs(weights @ self._steps.effects(rows)).sum()
        return cut
