"""Find a plan to one goal: reject slices by cuts, and solve a program only for a slice that is left."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from brs_monitor.errors import DeadlineError, SolverError
from brs_monitor.monitor.goal_cuts import Candidates, Cuts
from brs_monitor.monitor.goal_program import GoalProgram
from brs_monitor.monitor.goal_proof import GoalProof, proof_at
from brs_monitor.monitor.goal_tracking import Tracker
from brs_monitor.reach.grid import block_counts
from brs_monitor.sets.arrays import Array, Indices, greatest
from brs_monitor.sets.lp import check_deadline
from brs_monitor.tables.goal import GoalTable

COARSEST_BLOCKS = 10
MOST_PLAIN_FACTORS = 400
FAIR_SHARE = 0.3
FOLLOW_AT = frozenset({2, 4, *range(8, 4096, 8)})


def _is_plain(proof: GoalProof) -> bool:
    """Say whether a plan came from a small program for a slice."""
    return proof.on_grid and proof.slice > 0 and len(proof.factors) > 1 and 0 < proof.factors.size <= MOST_PLAIN_FACTORS


class GoalSearch:
    """The cuts and the programs of one goal."""

    def __init__(self, table: GoalTable) -> None:
        self._table, self.cuts = table, Cuts(table)
        self._counts = block_counts(COARSEST_BLOCKS, len(table.times) - 1)
        self._programs: dict[tuple[int, bool], GoalProgram] = {}
        self._tracker: Tracker | None = None
        self._corner_pushes: Array | None = None
        self._repeats = 0
        self.used_program = False

    def inherit(self, other: GoalSearch, last: GoalProof | None) -> GoalProof | None:
        """Take the cuts and programs of the search for other bounds. If `last` is its plan, restate that here."""
        table = self._table
        self.cuts.inherit(other.cuts)
        self._programs, other._programs = other._programs, self._programs
        for program in self._programs.values():
            program.move_to(table)
        if last is None or last.table is not other._table or last.factors.shape[1] != table.gains.shape[2]:
            return None
        return proof_at(table, table.times.searchsorted(last.remaining), last.factors) if last.on_grid else None

    def search(self, features: Array, gaps: Indices, last: GoalProof | None, deadline: float) -> GoalProof | None:
        """Return a plan that arrives in or beside one of the open gaps. `last` is the plan that has just run out."""
        if last is None or last.table is not self._table or not _is_plain(last):
            self._repeats = 0
            return self._search_all(features, gaps, deadline)
        if last.feedback is not None and (proof := self._follow(last, features, deadline)):
            return proof
        proof = None
        if not self.cuts.rejects(last.slice, features):
            proof, weights = self._solve(len(last.factors), last.slice, False, features, deadline)
            if proof is None:
                self.cuts.add(weights)
        if proof is None:
            self._repeats = 0
            return self._search_all(features, gaps, deadline)
        # Plans keep running out at this slice. Try to follow the state instead, less often the more that fails.
        self._repeats = 1 if last.feedback is not None else self._repeats + 1
        return (self._repeats in FOLLOW_AT and self._follow(proof, features, deadline)) or proof

    def _follow(self, proof: GoalProof, features: Array, deadline: float) -> GoalProof | None:
        check_deadline(deadline)
        if self._tracker is None or (self._tracker.slice, self._tracker.shape) != (proof.slice, proof.factors.shape):
            self._tracker = Tracker(proof)
        return self._tracker.follow(proof, features)

    def _search_all(self, features: Array, gaps: Indices, deadline: float) -> GoalProof | None:
        """Try the slices with the most room first, since their plans last longest; then the gaps."""
        check_deadline(deadline)
        candidates = Candidates(self.cuts, gaps, features)
        if proof := self._constant_plan(candidates, features):
            return proof
        for between in (False, True):
            room = candidates.in_gaps if between else candidates.at_slices
            while len(room) and greatest(room) > 0:
                if proof := self._try(candidates, int(room.argmax()), between, features, deadline):
                    return proof
        check_deadline(deadline)
        candidates.remember()
        return None

    def _constant_plan(self, candidates: Candidates, features: Array) -> GoalProof | None:
        """Return a constant input that arrives with a fair share of the room that the cuts leave."""
        corners, room = self._table.channels.corners, greatest(candidates.at_slices)
        if corners is None or room <= 0:
            return None
        if self._corner_pushes is None:
            gains = self._table.gains[self._table.first :].T
            pushes = corners.dot(gains.reshape(len(gains), gains.shape[1] * gains.shape[2]))
            self._corner_pushes = pushes.reshape(-1, *gains.shape[1:])
        signal, k, slack = candidates.best_constant(self._corner_pushes)
        if slack < FAIR_SHARE * room:
            return None
        proof = proof_at(self._table, np.array([0, k]), corners[signal][None])
        return proof if proof.holds(features) else None

    def _solve(
        self, blocks: int, k: int, between: bool, features: Array, deadline: float
    ) -> tuple[GoalProof | None, Array]:
        """Return a verified plan or None, and the program's weights on the faces."""
        if (blocks, between) not in self._programs:
            self._programs[blocks, between] = GoalProgram(self._table, blocks, between=between)
        self.used_program = True
        proof, weights = self._programs[blocks, between].solve(k, features, deadline)
        return proof if proof is not None and proof.holds(features) else None, weights

    def earliest(self, features: Array, before: float, deadline: float) -> GoalProof | None:
        """Return a plan for the first slice or gap that holds the state, if it is before `before` and found in time."""
        table = self._table
        count = int(table.times.searchsorted(before)) - table.first
        if count <= 0:
            return None
        candidates = Candidates(self.cuts, np.array([0, max(count - 2, 0)]), features)
        with suppress(DeadlineError, SolverError):
            for index in range(count):
                if candidates.at_slices[index] > 0 and (
                    proof := self._try(candidates, index, False, features, deadline)
                ):
                    return proof
                # An arrival within the last gap would gain less than one step.
                if index < count - 1 and candidates.in_gaps[index] > 0:
                    proof = (
                        self._try(candidates, index + 1, False, features, deadline)
                        if candidates.at_slices[index + 1] > 0
                        else None
                    )
                    if proof := proof or self._try(candidates, index, True, features, deadline):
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
            return idle if idle.holds(features) else None
        for blocks in self._counts:
            proof, weights = self._solve(blocks, k, between, features, deadline)
            if proof is not None:
                return proof
            candidates.cut(weights)
            if room[index] <= 0 or blocks >= k:
                break
        room[index] = 0.0
        return None
