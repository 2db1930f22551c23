"""Cuts that rule out arrivals without a program. They can only turn `steerable` false.

Weights y >= 0 on the goal's faces give, for slice k,

    y . (clearances without a plan) + sum over j < k of |y . generators_j|,

the most that any plan makes of the weighted clearances. Where that is not positive, no plan arrives at slice k. Where
it is not positive at two neighbouring slices, none arrives in the interval between them.

Slices and intervals are counted here from the goal's first slice.
"""

from __future__ import annotations

import numpy as np

from brs_monitor.sets.arrays import Array, Indices, greatest, least
from brs_monitor.tables.goal import GoalTable

LEARNED_CUTS = 32


class Cuts:
    """A pool of cuts, seeded with the faces themselves, and for each interval the cut that last closed it."""

    def __init__(self, table: GoalTable) -> None:
        self.table = table
        self._faces: int = table.rows.shape[1]
        self._linear = table.features.error.stop
        """How many features a cut needs: the sag and the allowance only ever take away."""
        self.rows = np.ascontiguousarray(table.rows[table.first :, :, : self._linear])
        """(slices, faces, linear features)."""
        self._generators_by_face = table.generators.transpose(1, 2, 0).reshape(self._faces, -1)
        self.weights: Array = np.eye(self._faces)
        """(cuts, faces): the faces, then the learned cuts, newest first."""
        self.best_effects = self._best_effects(self._generators_by_face)
        """(cuts, slices): the most that a plan adds to each cut."""

        self._intervals = max(len(self.rows) - 1, 1)
        self._closers = np.zeros((2, self._intervals, self._linear))
        """For the start and the end of each interval, its own cut as a row. At first none closes anything."""
        self._closers[..., table.features.one] = 1.0
        self._flat_closers = self._closers.reshape(2 * self._intervals, -1)
        self._distance_rows: Array | None = None

    def _best_effects(self, weighted_generators: Array) -> Array:
        count = len(weighted_generators)
        steps, _, width = self.table.generators.shape
        by_step = np.add.reduce(np.abs(weighted_generators).reshape(count, width, steps), axis=1)
        sums = np.zeros((count, steps + 1))
        by_step.cumsum(axis=1, out=sums[:, 1:])
        return sums[:, self.table.first :]

    @property
    def learned_weights(self) -> Array:
        """(learned cuts, faces). They give valid cuts under any bounds."""
        return self.weights[self._faces :]

    def learn(self, weights: Array) -> None:
        """Keep each row of weights as a cut, in place of the oldest if the pool is full."""
        best_effects = self._best_effects(weights.dot(self._generators_by_face))
        faces, kept = self._faces, self._faces + LEARNED_CUTS - len(weights)
        self.weights = np.concatenate([self.weights[:faces], weights, self.weights[faces:kept]])
        self.best_effects = np.concatenate([self.best_effects[:faces], best_effects, self.best_effects[faces:kept]])

    def learn_dual(self, dual: Array) -> int:
        """Keep a program's weights on the faces as a cut, and return its place in the pool."""
        self.learn(dual[None] / dual.sum())
        return self._faces

    def open_intervals(self, features: Array) -> Indices | None:
        """Return the intervals that their own cuts leave open, or None if there is none."""
        values = self._flat_closers.dot(features[: self._linear])
        if greatest(values) <= 0:
            return None
        better_ends = np.maximum(values[: self._intervals], values[self._intervals :])
        intervals: Indices = (better_ends > 0).nonzero()[0]
        return intervals

    def distance_rows(self) -> Array:
        """Return rows for a `Certificate`: while all are positive, no interval is open."""
        if self._distance_rows is None:
            rows = np.zeros((len(self._flat_closers), self.table.features.size))
            rows[:, : self._linear] = -self._flat_closers
            self._distance_rows = self.table.features.as_distances(rows)
        return self._distance_rows

    def rule_out(self, index: int, features: Array) -> bool:
        """Say whether a cut of the pool rules out this slice."""
        clearances = self.rows[index].dot(features[: self._linear])
        return least(self.weights.dot(clearances) + self.best_effects[:, index]) <= 0

    def best_for(self, indices: Indices, features: Array) -> Array:
        """Return (indices, features): for each of these slices, the cut of the pool that does best, as a row."""
        rows, best_effects = self.rows[indices], self.best_effects[:, indices]
        values = self.weights.dot(rows.dot(features[: self._linear]).T) + best_effects
        best = values.argmin(axis=0)
        cuts = np.zeros((len(indices), self.table.features.size))
        cuts[:, : self._linear] = np.einsum("kf,kfl->kl", self.weights[best], rows)
        cuts[:, self.table.features.one] += best_effects[best, np.arange(len(indices))]
        return cuts

    def assign(self, first: int, cuts: Indices) -> None:
        """Give the intervals from `first` on these cuts of the pool as their own."""
        self._distance_rows = None
        weights = self.weights.take(cuts, axis=0)[:, None, :]
        intervals = np.arange(first, first + len(cuts))
        for end in (0, 1):
            shift = min(end, len(self.rows) - 1)  # a goal with one slice has an interval of no length
            closers = self._closers[end, first : first + len(cuts)]
            np.matmul(weights, self.rows[first + shift : first + shift + len(cuts)], out=closers[:, None])
            closers[:, self.table.features.one] += self.best_effects[:, shift:][cuts, intervals]
