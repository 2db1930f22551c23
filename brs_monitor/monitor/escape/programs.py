"""The programs of one table: from coarse blocks to fine for the search, and a smooth one for witnesses."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape.program import Cut, EscapeProgram, WarmSolver
from brs_monitor.monitor.escape.signals import Candidate
from brs_monitor.reach.grid import block_counts
from brs_monitor.sets.arrays import Array, Mask
from brs_monitor.tables.escape import EscapeTable

COARSEST_BLOCKS = 16
SMOOTH_BLOCKS = 24
ENOUGH_FOR_WITNESS = 0.97


@dataclass
class WarmSolvers:
    """The solvers behind the programs. They serve any table of the same layout."""

    by_blocks: defaultdict[int, WarmSolver] = field(default_factory=lambda: defaultdict(WarmSolver))
    smooth: WarmSolver | None = None


class Programs:
    """Builds each program when it is first needed."""

    def __init__(self, table: EscapeTable, solvers: WarmSolvers) -> None:
        self._table = table
        self.solvers = solvers
        self._by_blocks: dict[int, EscapeProgram] = {}

    @property
    def are_warm(self) -> bool:
        """Whether earlier searches have left rows and bases, which decide among equally good signals."""
        return bool(self.solvers.by_blocks)

    def cool(self) -> None:
        """Forget what earlier searches have left."""
        self._by_blocks.clear()
        self.solvers.by_blocks.clear()

    @cached_property
    def movable(self) -> Mask:
        """(faces, checkpoints): the clearances that count, and that the input has an effect on."""
        return self._table.active & (self._table.best_effects > 0)

    @cached_property
    def _weights(self) -> Array:
        """Weighing a row by its normal's length maximises the distance, in states, over which the signal stays good."""
        lengths = np.linalg.norm(self._table.rows[..., self._table.features.state], axis=2)
        return np.asarray(np.maximum(np.maximum.accumulate(lengths, axis=1), 1.0))

    def solve(self, features: Array, base: Array, required: Mask, enough: float, budget: Budget) -> Candidate | Cut:
        """Return a signal from the coarsest program that has one. A finer one is tried unless the cut rules it out."""
        for blocks in block_counts(COARSEST_BLOCKS, self._table.steps):
            if blocks not in self._by_blocks:
                solver = self.solvers.by_blocks[blocks]
                self._by_blocks[blocks] = EscapeProgram(self._table, blocks, self._weights, solver)
            result = self._by_blocks[blocks].solve(base, required, enough, budget)
            if isinstance(result, Candidate) or result.row @ features <= 0:
                break
        return result

    @cached_property
    def _smooth(self) -> EscapeProgram:
        table = self._table
        self.solvers.smooth = self.solvers.smooth or WarmSolver()
        blocks = min(SMOOTH_BLOCKS, table.steps)
        return EscapeProgram(table, blocks, np.ones(table.active.shape), self.solvers.smooth, smooth=True)

    def smoothest(self, base: Array, required: Mask, budget: Budget) -> Candidate | None:
        """Return a calm signal that makes the least of the required clearances greatest, if there is one."""
        required = required & self.movable
        if not required.any():
            return None
        result = self._smooth.solve(base, required, ENOUGH_FOR_WITNESS, budget)
        return result if isinstance(result, Candidate) else None
