"""Cuts that reject slices without a program.

Weights y >= 0 on the goal's faces give y . slack + sum over j < k of |y . generators_j|, the most that any plan can
make of the weighted slack at slice k. Where that is not positive, slice k does not hold the state. Where it is not
positive at two neighbouring slices, no time between them does.
"""

from __future__ import annotations

import numpy as np

from brs_monitor.sets.arrays import Array, Indices, greatest, least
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
        self._by_face = table.generators.transpose(1, 2, 0).reshape(faces, -1)
        self.reach = self._reach(self._by_face)
        self._gaps = max(len(self.rows) - 1, 1)
        self._guards = np.zeros((2, self._gaps, self._linear))
        self._guards[..., table.features.one] = 1.0
        self._flat_guards = self._guards.reshape(2 * self._gaps, -1)
        self._closing: Array | None = None

    def _reach(self, weighted: Array) -> Array:
        """Return, for each row of weighted generators, the most that a plan adds by each slice."""
        steps, _, width = self.table.generators.shape
        reach = np.zeros((len(weighted), steps + 1))
        np.add.reduce(np.abs(weighted).reshape(len(weighted), width, steps), axis=1).cumsum(axis=1, out=reach[:, 1:])
        return reach[:, self.table.first :]

    def add(self, weights: Array) -> tuple[Array, Array]:
        """Keep a program's dual, in place of the oldest if the pool is full. Return its weights and reach."""
        self._keep(weights[None] / weights.sum())
        return self.weights[len(weights)], self.reach[len(weights)]

    def inherit(self, other: Cuts) -> None:
        """Keep the weights that the same goal has learned under other bounds. Any weights give a valid cut."""
        if len(learned := other.weights[len(self._by_face) :]):
            self._keep(learned)

    def _keep(self, weights: Array) -> None:
        faces, reach = len(self._by_face), self._reach(weights.dot(self._by_face))
        kept = faces + LEARNED_CUTS - len(weights)
        self.weights = np.concatenate([self.weights[:faces], weights, self.weights[faces:kept]])
        self.reach = np.concatenate([self.reach[:faces], reach, self.reach[faces:kept]])

    def open_gaps(self, features: Array) -> Indices | None:
        """Return the gaps that their own cuts leave open, or None if there is none."""
        values = self._flat_guards.dot(features[: self._linear])
        if greatest(values) <= 0:
            return None
        gaps: Indices = (np.maximum(values[: self._gaps], values[self._gaps :]) > 0).nonzero()[0]
        return gaps

    def closing_rows(self) -> Array:
        """Return rows over the features. If the least product is r > 0, all gaps are closed for states within r."""
        if self._closing is None:
            rows = np.zeros((len(self._flat_guards), self.table.features.size))
            rows[:, : self._linear] = -self._flat_guards
            self._closing = self.table.features.as_distances(rows)
        return self._closing

    def rejects(self, k: int, features: Array) -> bool:
        """Say whether a cut of the pool rejects slice k."""
        index = k - self.table.first
        slack = self.rows[index].dot(features[: self._linear])
        return least(self.weights.dot(slack) + self.reach[:, index]) <= 0

    def guard(self, first: int, cuts: Indices) -> None:
        """Remember which cut of the pool closes each gap from `first` on."""
        self._closing = None
        weights, gaps = self.weights.take(cuts, axis=0)[:, None, :], np.arange(first, first + len(cuts))
        for end in (0, 1):
            guards, shift = self._guards[end, first : first + len(cuts)], min(end, len(self.rows) - 1)
            np.matmul(weights, self.rows[first + shift : first + shift + len(cuts)], out=guards[:, None])
            guards[:, self.table.features.one] += self.reach[:, shift:][cuts, gaps]


class Candidates:
    """For one state: how much room the cuts leave at the slices around some gaps, and within those gaps."""

    def __init__(self, cuts: Cuts, gaps: Indices, features: Array) -> None:
        self._cuts, self._span = cuts, slice(max(int(gaps[0]) - NEIGHBOURS, 0), int(gaps[-1]) + 2 + NEIGHBOURS)
        self.first = cuts.table.first + self._span.start
        """The slice at the start of both arrays."""
        rows = cuts.rows[self._span]
        self._slack = rows.reshape(-1, rows.shape[2]).dot(features[: rows.shape[2]]).reshape(len(rows), -1).T.copy()
        self._reckon()
        self.at_slices: Array = np.minimum.reduce(self._values)
        self._in_gaps: Array | None = None

    def _reckon(self) -> None:
        self._pool = self._cuts.weights
        self._values: Array = self._pool.dot(self._slack) + self._cuts.reach[:, self._span]
        self._ends: Array | None = None

    def _at_better_ends(self) -> Array:
        """Return what each cut of the pool leaves at the better end of each gap."""
        if self._pool is not self._cuts.weights:
            self._reckon()
        if self._ends is None:
            self._ends = np.maximum(self._values[:, :-1], self._values[:, 1:])
        return self._ends

    @property
    def in_gaps(self) -> Array:
        """The room within each gap. Most searches end before they need it."""
        if self._in_gaps is None:
            self._in_gaps = np.minimum.reduce(self._at_better_ends())
        return self._in_gaps

    def best_constant(self, pushes: Array) -> tuple[int, int, float]:
        """Return the signal, slice and least slack of the best of some plans, given by signal, face and slice."""
        slacks = np.minimum.reduce(pushes[:, :, self._span] + self._slack, axis=1)
        signal, index = divmod(int(slacks.argmax()), slacks.shape[1])
        return signal, self.first + index, slacks.item(signal, index)

    def cut(self, weights: Array) -> None:
        """Add a program's dual to the pool, and apply it."""
        weights, reach = self._cuts.add(weights)
        values = weights @ self._slack + reach[self._span]
        np.minimum(self.at_slices, values, out=self.at_slices)
        if self._in_gaps is not None:
            np.minimum(self._in_gaps, np.maximum(values[:-1], values[1:]), out=self._in_gaps)

    def remember(self) -> None:
        """Give each gap the cut that now does best against it."""
        ends = self._at_better_ends()
        self._cuts.guard(self._span.start, (ends if ends.size else self._values).argmin(axis=0))
