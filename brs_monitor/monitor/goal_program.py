"""The linear programs for a plan that arrives at a slice's time, or between two slices."""

from __future__ import annotations

import numpy as np

from brs_monitor.monitor.goal_proof import GoalProof, block_effects, proof_at
from brs_monitor.reach.grid import block_edges
from brs_monitor.sets.arrays import Array
from brs_monitor.sets.lp import LinearProgram, check_deadline
from brs_monitor.tables.goal import GoalTable

SECONDS_AN_ENTRY = 5e-8
"""About what it takes to load a model, which cannot be interrupted."""


class GoalProgram:
    """Maximises the least weighted slack of the goal's faces, over plans with `blocks` pieces.

    The model keeps its shape from slice to slice, so each solve starts from the last basis. With `between`, the
    arrival may come up to one step later: a first piece of length s dt moves the slacks along their chord.
    """

    def __init__(self, table: GoalTable, blocks: int, *, between: bool) -> None:
        self._table, self._blocks, self._between = table, blocks, between
        self._program, self._loaded = LinearProgram(), -1

    def move_to(self, table: GoalTable) -> None:
        """Serve the same goal's table for other bounds from now on, starting from the last basis."""
        self._table, self._loaded = table, -1

    def solve(self, k: int, features: Array, deadline: float) -> tuple[GoalProof | None, Array]:
        """Return a plan, not yet verified, if the program has one; and the weights of the faces that bind it."""
        table = self._table
        slack = table.rows[k].dot(features)
        if self._loaded != k or self._between:
            check_deadline(deadline - SECONDS_AN_ENTRY * self._blocks * table.gains[k].size)
            self._load(k, slack, features)
        else:
            self._program.set_row_upper(slack / self._scales)
        solution = self._program.optimum(deadline)
        weights = solution.duals[: len(slack)] / self._scales
        if solution.value <= 0:
            return None, weights
        width = table.gains.shape[2]
        point = solution.point.clip(-1.0, 1.0)
        proof = proof_at(table, self._edges, point[: self._blocks * width].reshape(self._blocks, width))
        return (self._extended(proof, point[-2 - width : -2], point[-2]) if self._between else proof), weights

    def _load(self, k: int, slack: Array, features: Array) -> None:
        table, self._loaded = self._table, -1
        self._edges = block_edges(self._blocks, k)
        effects = block_effects(table, self._edges)
        lengths = np.maximum(np.hypot.reduce(table.rows[k][:, table.features.state], axis=1, initial=0.0), 1.0)
        if self._between:
            effects = np.column_stack([effects, table.generators[k], table.rows[k + 1].dot(features) - slack])
        self._scales = lengths * ((np.abs(effects).sum(axis=1) / lengths).max() or 1.0)
        matrix = np.ones((len(slack), effects.shape[1] + 1))
        matrix[:, :-1] = effects / -self._scales[:, None]
        upper, ones = slack / self._scales, np.ones(matrix.shape[1])
        lower, cost = -ones, 0 * ones
        lower[-1], ones[-1], cost[-1] = -np.inf, 1e6, 1.0
        if self._between:  # the first piece's factors are scaled by its share s of the step: |factor| <= s
            width = table.gains.shape[2]
            shares = np.zeros((2 * width, len(ones)))
            shares[:, -2 - width : -2], shares[:, -2] = np.r_[np.eye(width), -np.eye(width)], -1.0
            matrix, upper, lower[-2] = np.r_[matrix, shares], np.r_[upper, np.zeros(2 * width)], 0.0
        self._program.load(cost, matrix, (lower, ones), upper)
        self._loaded = k

    def _extended(self, proof: GoalProof, scaled_factors: Array, share: float) -> GoalProof:
        if share <= 0:
            return proof
        table, k = self._table, proof.slice
        factors = (scaled_factors / share).clip(-1.0, 1.0)
        rows = proof.rows + share * (table.rows[k + 1] - table.rows[k]) - table.sag_rows(k)
        rows[:, table.features.one] += share * table.generators[k] @ factors
        arrival = min(table.times[k] + share * (table.times[k + 1] - table.times[k]), table.times[k + 1])
        return GoalProof(table, k, np.append(proof.remaining, arrival), np.vstack([proof.factors, factors]), rows)
