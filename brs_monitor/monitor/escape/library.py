"""Signals that are tried before any program: constant ones, and the last that programs have found."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brs_monitor.monitor.escape.signals import Candidate
from brs_monitor.monitor.escape.tube import Tube, margin_bounds
from brs_monitor.sets.arrays import Array
from brs_monitor.tables.escape import EscapeTable

LEARNED_SIGNALS = 16


class Trial(NamedTuple):
    """A signal, and its tube from one state."""

    signal: Candidate
    tube: Tube


class Library:
    """The stored signals of one table. None is trusted: each is judged anew from each state."""

    def __init__(self, table: EscapeTable) -> None:
        self._table = table
        step_responses = table.step_responses.reshape(table.active.size, -1)
        self._effects = table.library.dot(step_responses.T).reshape(-1, *table.active.shape)
        """(signals, faces, checkpoints), the constant signals first."""
        self._signals = [
            Candidate(table.steps, factors[None], effects)
            for factors, effects in zip(table.library, self._effects, strict=True)
        ]
        self._constant_count = len(self._signals)

    def learn(self, signal: Candidate) -> None:
        """Keep a signal, in place of the oldest learned one if there is no room."""
        learned = [signal, *self._signals[self._constant_count :]]
        self._signals[self._constant_count :] = learned[:LEARNED_SIGNALS]
        self._effects = np.array([each.effects for each in self._signals])

    def best(self, base: Array) -> Trial:
        """Return the signal with the greatest margin, or a promising one if none is an escape."""
        return self._best_of(base, len(self._signals))

    def best_constant(self, base: Array) -> Trial:
        """Return the same among the constant signals, which do not depend on earlier queries."""
        return self._best_of(base, self._constant_count)

    def _best_of(self, base: Array, count: int) -> Trial:
        clearances = self._effects[:count] + base
        bounds = margin_bounds(self._table, clearances)
        best_index, *others = (-bounds).argsort(kind="stable").tolist()
        best_tube = Tube(self._table, clearances[best_index])
        for index in others:
            if bounds[index] <= max(best_tube.margin, 0.0):
                break
            tube = Tube(self._table, clearances[index])
            if tube.margin > best_tube.margin:
                best_index, best_tube = index, tube
        return Trial(self._signals[best_index], best_tube)
