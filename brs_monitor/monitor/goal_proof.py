"""A plan to a goal, with the rows that prove it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brs_monitor.monitor.verdict import Steer, merge_pieces
from brs_monitor.sets.arrays import Array, Indices, least
from brs_monitor.tables.goal import GoalTable


@dataclass(frozen=True)
class GoalProof:
    """For any features on which all `rows` are positive, the plan arrives."""

    table: GoalTable
    slice: int
    """The last slice at or before the arrival."""
    remaining: Array
    """The time left to the arrival at each edge of the plan's pieces, rising from 0."""
    factors: Array
    rows: Array
    feedback: Array | None = None
    """If set, the factors for a state are this matrix times its features."""

    @property
    def arrival(self) -> float:
        return float(self.remaining[-1])

    @property
    def on_grid(self) -> bool:
        """Whether the plan arrives at its slice's time, and not between two slices."""
        return self.arrival == self.table.times.item(self.slice)

    def holds(self, features: Array) -> bool:
        """Say whether the plan arrives from this state."""
        return least(self.rows.dot(features)) > 0

    def factors_for(self, features: Array) -> Array:
        """Return the factors of the plan from this state, one piece a row."""
        return self.factors if self.feedback is None else self.feedback.dot(features).reshape(self.factors.shape)

    def steer(self, features: Array) -> Steer:
        """Return the plan from this state, forward in time."""
        inputs = self.table.channels.inputs_of(self.factors_for(features)[::-1])
        return Steer(*merge_pieces(self.arrival - self.remaining[::-1], inputs), goal=self.table.name)


def block_effects(table: GoalTable, edges: Indices) -> Array:
    """Return what each factor of each block between these grid points adds to each face's slack."""
    gains = table.gains.take(edges, axis=0)
    return np.asarray(gains[1:] - gains[:-1]).transpose(1, 0, 2).reshape(gains.shape[1], -1)


def proof_at(table: GoalTable, edges: Indices, factors: Array) -> GoalProof:
    """Return the proof of a plan that holds `factors[i]` between the grid points `edges[i]` and `edges[i + 1]`."""
    k = int(edges[-1])
    rows = table.rows[k].copy()
    rows[:, table.features.one] += block_effects(table, edges).dot(factors.ravel())
    return GoalProof(table, k, table.times[edges], factors, rows)
