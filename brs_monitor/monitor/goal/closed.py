"""Which arrivals at a goal with `safely` need no search, and from which states. It only turns `steerable` false."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Indices
from brs_monitor.tables.goal import GoalTable

LIKE_ERROR = 0.9
"""A search that gave up is not repeated for a state error of at least this share of its own."""


class _Stack(NamedTuple):
    rows: Array
    starts: Indices
    """Where the rows of each arrival start."""


class ClosedArrivals:
    """Rows for each slice in the goal's window. The arrival is closed where   rows . features <= 0   in every row."""

    def __init__(self, table: GoalTable) -> None:
        self._table = table
        never_closed = np.eye(1, table.features.size, table.features.one)
        self._rows: list[Array] = [never_closed] * (len(table.times) - table.first)
        self._stack: _Stack | None = None

    def close(self, k: int, rows: Array) -> None:
        """Give slice k these rows in place of its last."""
        self._rows[k - self._table.first] = rows
        self._stack = None

    def _stacked(self) -> _Stack:
        if self._stack is None:
            counts = np.array([len(rows) for rows in self._rows])
            self._stack = _Stack(np.concatenate(self._rows), counts.cumsum() - counts)
        return self._stack

    def open_slices(self, features: Array) -> Indices:
        """Return the slices that are not closed for this state, in rising order."""
        rows, starts = self._stacked()
        greatest = np.maximum.reduceat(rows.dot(features), starts)
        return self._table.first + np.flatnonzero(greatest > 0)

    def distance_rows(self) -> Array:
        """Return rows for a `Certificate`: while all are positive, every arrival is closed."""
        return self._table.features.as_distances(-self._stacked().rows)


def neighbourhood(table: GoalTable, features: Array) -> Array:
    """Return rows that close an arrival within about one step's motion of a state from which the search gave up.

    They are no cuts. They keep a path through such states from paying for a whole search at every sample.
    """
    part = table.features
    speeds = features[part.rate] + np.abs(table.channels.factor_pushes).sum(axis=1)
    radius = float(np.linalg.norm(speeds)) * table.times.item(1)
    unit = np.eye(part.size)
    state, error = features[part.state], features[part.error]
    rows = np.concatenate([unit[part.state], -unit[part.state], -unit[part.error]])
    rows[:, part.one] = np.concatenate([-state - radius, state - radius, LIKE_ERROR * error - tolerance.EPSILON])
    return rows
