"""The linear program for an escape, once it is decided which clearances must be positive."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape.signals import Blocks, Candidate
from brs_monitor.sets.arrays import Array, Indices, Mask
from brs_monitor.sets.lp import LinearProgram
from brs_monitor.tables.escape import EscapeTable

ROWS_A_ROUND = 16
MOST_ROWS = 160
"""A solver that has gathered more clearances than this starts again with none."""
MOST_ROUNDS = 40
JUMP_COST = 1e-4
LARGEST_MARGIN = 1e6
"""Keeps a program bounded while it has no rows."""


class Cut(NamedTuple):
    """A row over the features. Where its product is not positive, no signal makes the required clearances positive.

    For weights y >= 0 on those clearances, it is y . (clearances without a signal) + sum of |y . effect| over all
    steps and factors: the most that any signal makes of the weighted sum.
    """

    row: Array


@dataclass
class WarmSolver:
    """A solver and the clearances that are loaded in it. It outlasts a change of the bounds, and so does its basis."""

    program: LinearProgram = field(default_factory=LinearProgram)
    rows: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """Each counts through faces and checkpoints."""


class EscapeProgram:
    """Maximises the least weighted clearance over signals that are constant on each of `blocks` blocks.

    The variables are the factors, the margin and, with `smooth`, the sizes of the input's jumps. Those then have a
    small cost: most of a signal does not bind the margin, and would otherwise swing between the bounds for no reason.

    Only the clearances that have bound some solution are in the solver. The others are checked in NumPy and added when
    they fail. So the program stays small however many steps and regions there are.
    """

    def __init__(
        self, table: EscapeTable, blocks: int, weights: Array, solver: WarmSolver, *, smooth: bool = False
    ) -> None:
        self._table, self._solver = table, solver
        self._blocks = Blocks(table, math.ceil(table.steps / blocks))
        greatest_effect = (table.best_effects / weights)[table.active].max()
        self._scales = (weights * (greatest_effect if greatest_effect > 0 else 1.0)).ravel()
        """What each clearance is divided by, so that the solver sees numbers near 1."""
        size, width = self._blocks.size, table.channels.factor_count
        jumps = size - width if smooth else 0
        self._jumps = np.eye(jumps, size, k=width) - np.eye(jumps, size)
        """(jumps, factors of a signal): each factor less the same one block earlier."""
        self._load(solver.rows)

    def solve(self, base: Array, required: Mask, enough: float, budget: Budget) -> Candidate | Cut:
        """Return a signal that may make the required clearances positive, or the cut that speaks against any.

        `base` holds the clearances without a signal. Rows stop being added once the signal keeps the share `enough`
        of the program's margin on all that are required. The signal is no proof until its tube has been judged.
        """
        wanted = required.ravel()
        scaled_base = base.ravel() / self._scales
        self._seed(wanted)
        jump_rows = 2 * len(self._jumps)
        for _ in range(MOST_ROUNDS):
            loaded = self._solver.rows
            limits = np.where(wanted[loaded], scaled_base[loaded], np.inf)
            self._solver.program.set_row_upper(np.concatenate([np.zeros(jump_rows), limits]))
            solution = budget.solve(self._solver.program)
            margin = solution.point[self._blocks.size]
            if margin <= 0:
                return self._cut(solution.duals[jump_rows:])
            signal = self._blocks.signal(solution.point[: self._blocks.size])
            scaled = scaled_base + signal.effects.ravel() / self._scales
            failing = _worst_dips(np.where(wanted & ~self._is_loaded, scaled, np.inf), enough * margin)
            if len(failing) == 0:
                break
            self._add(failing)
        return signal

    def _seed(self, wanted: Mask) -> None:
        """Load the wanted clearances if they are few, or an even sample of them if none is loaded yet."""
        if len(self._solver.rows) > MOST_ROWS:
            self._load(self._solver.rows[:0])
        missing = np.flatnonzero(wanted & ~self._is_loaded)
        if len(missing) and (len(missing) <= ROWS_A_ROUND or not wanted[self._solver.rows].any()):
            stride = len(missing) // ROWS_A_ROUND + 1
            self._add(missing[::-stride])

    def _matrix(self, rows: Indices) -> Array:
        """Return the left sides of   margin - effect / scale <= base / scale   for these clearances."""
        size = self._blocks.size
        matrix = np.zeros((len(rows), size + 1 + len(self._jumps)))
        matrix[:, :size] = self._blocks.effects_by_factor(rows) / -self._scales[rows, None]
        matrix[:, size] = 1.0
        return matrix

    def _load(self, rows: Indices) -> None:
        """Load the solver with these clearances and no others."""
        ones, jump_ones = np.ones(self._blocks.size), np.ones(len(self._jumps))
        lower = np.concatenate([-ones, [-np.inf], 0 * jump_ones])
        upper = np.concatenate([ones, [LARGEST_MARGIN], 2 * jump_ones])
        cost = np.concatenate([0 * ones, [1.0], -JUMP_COST * jump_ones])
        matrix = self._matrix(rows)
        if len(jump_ones):  # jump - size <= 0 and -jump - size <= 0
            sizes = np.concatenate([0 * jump_ones[:, None], -np.diag(jump_ones)], axis=1)
            matrix = np.block([[self._jumps, sizes], [-self._jumps, sizes], [matrix]])
        self._solver.program.load(cost, matrix, (lower, upper), np.zeros(len(matrix)))
        self._solver.rows = rows
        self._is_loaded = np.zeros(len(self._scales), dtype=bool)
        self._is_loaded[rows] = True

    def _add(self, rows: Indices) -> None:
        self._solver.program.add_rows(self._matrix(rows))
        self._solver.rows = np.concatenate([self._solver.rows, rows])
        self._is_loaded[rows] = True

    @cached_property
    def _single_steps(self) -> Blocks:
        return Blocks(self._table, 1)

    def _cut(self, duals: Array) -> Cut:
        """Weigh the clearances by the duals. The cut holds for signals of any block length, and for any weights."""
        table = self._table
        rows = self._solver.rows[duals > 0]
        weights = duals[duals > 0] / self._scales[rows]
        weights /= weights.sum()
        row: Array = weights @ table.rows.reshape(len(self._scales), -1)[rows]
        row[table.features.one] += np.abs(weights @ self._single_steps.effects_by_factor(rows)).sum()
        return Cut(row)


def _worst_dips(clearances: Array, threshold: float) -> Indices:
    """Return the lowest local minima below a threshold. Their neighbours in time will mostly rise with them."""
    is_dip = clearances < threshold
    is_dip[1:] &= clearances[1:] <= clearances[:-1]
    is_dip[:-1] &= clearances[:-1] < clearances[1:]
    dips = np.flatnonzero(is_dip)
    return dips[clearances[dips].argsort()[:ROWS_A_ROUND]]
