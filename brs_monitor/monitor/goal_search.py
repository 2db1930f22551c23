"""Find a plan to one goal: reject slices by cuts, and solve a program only for a slice that is left."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from brs_monitor.errors import DeadlineError, SolverError
from brs_monitor.monitor.goal_cuts import Candidates, Cuts
from brs_monitor.monitor.goal_program import GoalProgram, GoalProof, proof_at
from brs_monitor.reach.grid import block_counts
from brs_monitor.sets.arrays import Array, Indices
from brs_monitor.tables.goal import GoalTable

COARSEST_BLOCKS = 10


def _holds(proof: GoalProof | None, features: Array) -> bool:
    return proof is not None and bool(proof.rows.dot(features).min() > 0)


class GoalSearch:
    """The cuts and the programs of one goal."""

    def __init__(self, table: GoalTable) -> None:
        self._table, self.cuts = table, Cuts(table)
        self._counts = block_counts(COARSEST_BLOCKS, len(table.times) - 1)
        self._programs: dict[tuple[int, bool], GoalProgram] = {}
        self.used_program = False

    def search(self, features: Array, gaps: Indices, last: GoalProof | None, deadline: float) -> GoalProof | None:
        """Return a plan that arrives in or beside one of the open gaps. `last` is the plan that has just run out."""
        candidates = Candidates(self.cuts, gaps, features)
        hint = last.slice - candidates.first if last is not None and last.table is self._table else -1
        proof = None
        try:
            for room, between in ((candidates.at_slices, False), (candidates.in_gaps, True)):
                while proof is None and room.max(initial=0.0) > 0:
                    best = int(room.argmax())
                    near_enough = 0 <= hint < len(room) and room[hint] > room[best] / 2
                    proof = self._try(candidates, hint if near_enough else best, between, features, deadline)
        finally:
            if proof is None:
                candidates.remember()
        return proof

    def earliest(self, features: Array, before: float, deadline: float) -> GoalProof | None:
        """Return a plan for the first slice that holds the state, if it is before `before` and found in time."""
        table = self._table
        count = int(table.times.searchsorted(before)) - table.first
        if count > 0:
            candidates = Candidates(self.cuts, np.array([0, max(count - 2, 0)]), features)
            with suppress(DeadlineError, SolverError):
                for index in np.flatnonzero(candidates.at_slices[:count] > 0).tolist():
                    if candidates.at_slices[index] > 0 and (
                        proof := self._try(candidates, index, False, features, deadline)
                    ):
                        return proof
        return None

    def _try(
        self, candidates: Candidates, index: int, between: bool, features: Array, deadline: float
    ) -> GoalProof | None:
        """Return a verified plan for one slice or gap, or strike that off the candidates."""
        table, k = self._table, candidates.first + index
        room = candidates.in_gaps if between else candidates.at_slices
        if not between and (k == 0 or table.gains.shape[2] == 0):
            room[index] = 0.0
            idle = proof_at(table, np.array([0, k]), np.zeros((1, table.gains.shape[2])))
            return idle if _holds(idle, features) else None
        for blocks in self._counts:
            if (blocks, between) not in self._programs:
                self._programs[blocks, between] = GoalProgram(table, blocks, between=between)
            self.used_program = True
            proof, weights = self._programs[blocks, between].solve(k, features, deadline)
            if _holds(proof, features):
                return proof
            candidates.cut(weights)
            if room[index] <= 0 or blocks >= k:
                break
        room[index] = 0.0
        return None
