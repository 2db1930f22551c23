"""Cuts that reject slices without a program.

Weights y >= 0 on the goal's faces give y . slack + sum over j < k of |y . generators_j|, the most that any plan can
make of the weighted slack at slice k. Where that is not positive, slice k does not hold the state. Where it is not
positive at two neighbouring slices, no time between them does.
"""

from __future__ import annotations

import numpy as np

from brs_monitor.sets.arrays import Array, Indices
from brs_monitor.tables.goal import GoalTable

LEARNED_CUTS = 32
NEIGHBOURS = 100
"""Gaps on each side of an open one whose cuts are renewed with it: theirs would run out next."""


class Cuts:
    """A pool of cuts, seeded with the faces themselves, and for each gap between slices the cut that last closed it."""

    def __init__(self, table: GoalTable) -> None:
        self.table, faces = table, table.rows.shape[1]
        self._linear = table.features.error.stop  # curvature and rounding only ever take away
        self.rows = np.ascontiguousarray(table.rows[table.first :, :, : self._linear])
        self.weights = np.eye(faces)
        self.reach = self._reach(np.abs(table.generators).sum(axis=2).T)
        self._gaps = max(len(self.rows) - 1, 1)
        self._guards = np.zeros((2, self._gaps, self._linear))
        self._guards[..., table.features.one] = 1.0
        self._flat_guards = self._guards.reshape(2 * self._gaps, -1)

    def _reach(self, gains: Array) -> Array:
        reach = np.zeros((len(gains), len(self.table.times)))
        np.cumsum(gains, axis=1, out=reach[:, 1:])
        return reach[:, self.table.first :]

    def add(self, weights: Array) -> tuple[Array, Array]:
        """Keep a program's dual, in place of the oldest if the pool is full. Return its weights and reach."""
        weights, faces = weights / weights.sum(), len(weights)
        reach = self._reach(np.abs(weights @ self.table.generators).sum(axis=1)[None])
        kept = faces + LEARNED_CUTS - 1
        self.weights = np.concatenate([self.weights[:faces], weights[None], self.weights[faces:kept]])
        self.reach = np.concatenate([self.reach[:faces], reach, self.reach[faces:kept]])
        return weights, reach[0]

    def open_gaps(self, features: Array) -> Indices | None:
        """Return the gaps that their own cuts leave open, or None if there is none."""
        values = self._flat_guards.dot(features[: self._linear])
        if values[values.argmax()] <= 0:
            return None
        return np.flatnonzero(values.reshape(2, -1).max(axis=0) > 0)

    def closing_rows(self) -> Array:
        """Return rows over the features. Where all are positive, all gaps are closed."""
        rows = np.zeros((len(self._flat_guards), self.table.features.size))
        rows[:, : self._linear] = -self._flat_guards
        return rows

    def rejects(self, k: int, features: Array) -> bool:
        """Say whether a cut of the pool rejects slice k."""
        index = k - self.table.first
        slack = self.rows[index].dot(features[: self._linear])
        return bool((self.weights.dot(slack) + self.reach[:, index]).min() <= 0)

    def guard(self, first: int, cuts: Indices) -> None:
        """Remember which cut of the pool closes each gap from `first` on."""
        weights, gaps = self.weights[cuts][:, None, :], np.arange(first, first + len(cuts))
        for end, guards in enumerate(self._guards[:, first : first + len(cuts)]):
            end = min(end, len(self.rows) - 1)
            guards[:] = (weights @ self.rows[first + end : first + end + len(cuts)])[:, 0]
            guards[:, self.table.features.one] += self.reach[cuts, gaps + end]


class Candidates:
    """For one state: how much room the cuts leave at the slices around some gaps, and within those gaps."""

    def __init__(self, cuts: Cuts, gaps: Indices, features: Array) -> None:
        self._cuts, self._span = cuts, slice(max(int(gaps[0]) - NEIGHBOURS, 0), int(gaps[-1]) + 2 + NEIGHBOURS)
        self.first = cuts.table.first + self._span.start
        """The slice at the start of both arrays."""
        rows = cuts.rows[self._span]
        self._slack = rows.reshape(-1, rows.shape[2]).dot(features[: rows.shape[2]]).reshape(len(rows), -1).T
        values = self._values()
        self.at_slices: Array = values.min(axis=0)
        self.in_gaps: Array = np.maximum(values[:, :-1], values[:, 1:]).min(axis=0)

    def _values(self) -> Array:
        return np.asarray(self._cuts.weights @ self._slack + self._cuts.reach[:, self._span])

    def best_constant(self, pushes: Array) -> tuple[int, int, float]:
        """Return the signal, slice and least slack of the best of some plans, given by signal, face and slice."""
        least = (pushes[:, :, self._span] + self._slack).min(axis=1)
        signal, index = divmod(int(least.argmax()), least.shape[1])
        return signal, self.first + index, least.item(signal, index)

    def cut(self, weights: Array) -> None:
        """Add a program's dual to the pool, and apply it."""
        weights, reach = self._cuts.add(weights)
        values = weights @ self._slack + reach[self._span]
        np.minimum(self.at_slices, values, out=self.at_slices)
        np.minimum(self.in_gaps, np.maximum(values[:-1], values[1:]), out=self.in_gaps)

    def remember(self) -> None:
        """Give each gap the cut that now does best against it."""
        values = self._values()
        both_ends = np.maximum(values[:, :-1], values[:, 1:]) if values.shape[1] > 1 else values
        self._cuts.guard(self._span.start, both_ends.argmin(axis=0))
