"""Escape signals that are constant on blocks of steps, and what they add to the clearances."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from brs_monitor.sets.arrays import Array, Indices
from brs_monitor.tables.escape import EscapeTable


class Blocks:
    """Blocks of `steps` steps. The plant is time-invariant, so each acts as the first does, later."""

    def __init__(self, table: EscapeTable, steps: int) -> None:
        self._table = table
        self.starts: Indices = np.arange(0, table.steps, steps)
        self._length, self._pulses = steps * table.checks, table.pulses(steps)

    def effects(self, rows: Indices) -> Array:
        """Return what each factor of each block adds to these rows, which count through faces and checkpoints."""
        faces, checkpoints = np.divmod(rows, len(self._table.times))
        since = np.maximum(checkpoints[:, None] - self.starts * self._table.checks, 0)
        return np.asarray(self._pulses[faces[:, None], since]).reshape(
            len(rows), len(self.starts) * self._pulses.shape[2]
        )

    @cached_property
    def _convolution(self) -> tuple[Indices, Array]:
        """The block that acts on each block at each lag, or one past the last; and the pulses by lag and factor."""
        count, (faces, _, width) = len(self.starts), self._pulses.shape
        padded = np.zeros((faces, count * self._length, width))
        padded[:, : self._table.steps * self._table.checks] = self._pulses[:, self._table.lead + 1 :]
        acting = np.arange(count)[:, None] - np.arange(count)
        by_lag = padded.reshape(faces, count, self._length, width).transpose(1, 3, 0, 2)
        return np.where(acting < 0, count, acting), by_lag.reshape(count * width, -1)

    def push(self, factors: Array) -> Array:
        """Return what a signal, one row of factors a block, adds by face and checkpoint."""
        table, count, (acting, by_lag) = self._table, len(self.starts), self._convolution
        history = np.concatenate([factors, np.zeros((1, factors.shape[1]))])[acting].reshape(count, -1)
        sums = (history @ by_lag).reshape(count, -1, self._length).transpose(1, 0, 2).reshape(len(table.rows), -1)
        push = np.zeros(table.active.shape)
        push[:, table.lead + 1 :] = sums[:, : table.steps * table.checks]
        return push
