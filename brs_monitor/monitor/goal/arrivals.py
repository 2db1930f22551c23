"""For one state, the arrival times that the cuts leave open."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brs_monitor.monitor.goal.cuts import Cuts
from brs_monitor.sets.arrays import Array

NEIGHBOURS = 100
"""Intervals on each side of an open one whose cuts are renewed with it: theirs would run out next."""


class ConstantPlan(NamedTuple):
    """The best of some constant plans."""

    signal: int
    slice: int
    margin: float


class Arrivals:
    """Upper bounds on the margin of any plan, at the slices and in the intervals around `first` to `last`."""

    def __init__(self, cuts: Cuts, first: int, last: int, features: Array) -> None:
        self._cuts = cuts
        self._span = slice(max(first - NEIGHBOURS, 0), last + 2 + NEIGHBOURS)
        self.first_slice = cuts.table.first + self._span.start
        """The table's slice that index 0 stands for."""
        rows = cuts.rows[self._span]
        slices, faces, linear = rows.shape
        self._clearances: Array = rows.reshape(-1, linear).dot(features[:linear]).reshape(slices, faces).T.copy()
        """(faces, slices), without a plan."""
        self._apply_pool()
        self.at_slices: Array = np.minimum.reduce(self._values)
        self._in_intervals: Array | None = None

    def _apply_pool(self) -> None:
        self._pool = self._cuts.weights
        self._values: Array = self._pool.dot(self._clearances) + self._cuts.best_effects[:, self._span]
        """(cuts, slices)."""
        self._better_ends: Array | None = None

    def _at_better_ends(self) -> Array:
        """Return (cuts, intervals): what each cut of the pool leaves at the better end of each interval."""
        if self._pool is not self._cuts.weights:
            self._apply_pool()
        if self._better_ends is None:
            self._better_ends = np.maximum(self._values[:, :-1], self._values[:, 1:])
        return self._better_ends

    @property
    def in_intervals(self) -> Array:
        """The bounds within the intervals. Most searches end before they need them."""
        if self._in_intervals is None:
            self._in_intervals = np.minimum.reduce(self._at_better_ends())
        return self._in_intervals

    def best_constant(self, effects: Array) -> ConstantPlan:
        """Return the best of some constant plans, whose effects are given as (signals, faces, slices)."""
        margins = np.minimum.reduce(effects[:, :, self._span] + self._clearances, axis=1)
        signal, index = divmod(int(margins.argmax()), margins.shape[1])
        return ConstantPlan(signal, self.first_slice + index, margins.item(signal, index))

    def cut(self, dual: Array) -> None:
        """Add a program's weights on the faces to the pool, and lower the bounds by that cut."""
        place = self._cuts.learn_dual(dual)
        values = self._cuts.weights[place] @ self._clearances + self._cuts.best_effects[place, self._span]
        np.minimum(self.at_slices, values, out=self.at_slices)
        if self._in_intervals is not None:
            np.minimum(self._in_intervals, np.maximum(values[:-1], values[1:]), out=self._in_intervals)

    def assign_cuts(self) -> None:
        """Give each interval the cut that now does best against it."""
        better_ends = self._at_better_ends()
        values = better_ends if better_ends.size else self._values
        self._cuts.assign(self._span.start, values.argmin(axis=0))
