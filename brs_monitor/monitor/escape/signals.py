"""Input signals that are constant on blocks of steps, and their effects on the clearances."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brs_monitor.sets.arrays import Array, Indices
from brs_monitor.tables.escape import EscapeTable


@dataclass(frozen=True)
class Candidate:
    """An input signal that may be an escape."""

    block_steps: int
    """For how many steps each row of factors is held. The last may be cut short."""
    factors: Array
    """(blocks, factors), each in [-1, 1]."""
    effects: Array
    """(faces, checkpoints): what the signal adds to each clearance."""


class _Convolution(NamedTuple):
    acting_blocks: Indices
    """(blocks, lags): the block that lies so many before each block, or one past the last if there is none."""
    pulses_by_lag: Array
    """(lags * factors, faces * intervals of a block)."""


class Blocks:
    """Blocks of `steps` steps. The plant is time-invariant, so each acts as the first does, later."""

    def __init__(self, table: EscapeTable, steps: int) -> None:
        self._table = table
        self._steps = steps
        self._intervals = steps * table.intervals_a_step
        self._starts: Indices = np.arange(0, table.steps, steps) * table.intervals_a_step
        self._pulses = table.pulse_responses(steps)
        self.count = len(self._starts)
        self.size = self.count * table.channels.factor_count
        """How many factors a whole signal has."""

    def effects_by_factor(self, rows: Indices) -> Array:
        """Return (rows, size): each factor's effect on these clearances, which count through faces and checkpoints."""
        faces, checkpoints = np.divmod(rows, len(self._table.times))
        since_block_start = np.maximum(checkpoints[:, None] - self._starts, 0)
        return np.asarray(self._pulses[faces[:, None], since_block_start]).reshape(len(rows), self.size)

    @cached_property
    def _convolution(self) -> _Convolution:
        faces, _, width = self._pulses.shape
        after_start = self._pulses[:, self._table.start + 1 :]
        padded = np.zeros((faces, self.count * self._intervals, width))
        padded[:, : after_start.shape[1]] = after_start
        by_lag = padded.reshape(faces, self.count, self._intervals, width).transpose(1, 3, 0, 2)
        acting = np.arange(self.count)[:, None] - np.arange(self.count)
        return _Convolution(np.where(acting < 0, self.count, acting), by_lag.reshape(self.size, -1))

    def signal(self, factors: Array) -> Candidate:
        """Return the signal with these factors, one row a block, after clipping them into [-1, 1]."""
        table = self._table
        factors = factors.clip(-1.0, 1.0).reshape(self.count, -1)
        acting_blocks, pulses_by_lag = self._convolution
        with_zeros = np.concatenate([factors, np.zeros((1, factors.shape[1]))])
        history = with_zeros[acting_blocks].reshape(self.count, -1)
        by_block = (history @ pulses_by_lag).reshape(self.count, -1, self._intervals)
        by_face = by_block.transpose(1, 0, 2).reshape(len(table.rows), -1)
        effects = np.zeros(table.active.shape)
        effects[:, table.start + 1 :] = by_face[:, : table.steps * table.intervals_a_step]
        return Candidate(self._steps, factors, effects)
