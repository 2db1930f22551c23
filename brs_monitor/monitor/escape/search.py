"""Find an escape, cheapest means first: the last outcome, then look-ups in every table, then programs."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape import witness
from brs_monitor.monitor.escape.library import Trial
from brs_monitor.monitor.escape.proof import GAVE_UP, EscapeOutcome, EscapeProof, Inequality, Refutation
from brs_monitor.monitor.escape.signals import Candidate
from brs_monitor.monitor.escape.table_search import TableLessons, TableSearch, best_case_refutation
from brs_monitor.monitor.escape.witness import Explanation
from brs_monitor.monitor.witnesses import Escape
from brs_monitor.sets.arrays import Array
from brs_monitor.tables import Tables
from brs_monitor.tables.escape import EscapeTable

EscapeLessons = dict[int, TableLessons]
"""By the index of the table."""


class EscapeSearch:
    """Any one table may prove an escape, and all must refute it. Threads may share one search."""

    def __init__(self, tables: Sequence[EscapeTable], lessons: EscapeLessons) -> None:
        self.tables, self._lessons = tables, lessons
        self._lock = threading.Lock()
        self._searches: dict[int, TableSearch] = {}
        self._order = list(range(len(tables)))
        """The table that last gave a proof comes first."""
        self._last: EscapeOutcome = GAVE_UP

    def _search_of(self, index: int) -> TableSearch:
        if index not in self._searches:
            self._searches[index] = TableSearch(self.tables[index], self._lessons.pop(index, None))
        return self._searches[index]

    def hand_over(self) -> EscapeLessons:
        """Give up the solvers, and go on with new ones."""
        with self._lock:
            last = self._last
            signals = {last.table_index: last.signal} if isinstance(last, EscapeProof) else {}
            return {index: search.hand_over(signals.get(index)) for index, search in self._searches.items()}

    def find(self, features: Array, budget: Budget) -> EscapeOutcome:
        """Return the outcome for a state. A proof is returned only if `EscapeProof.holds` for these features."""
        with self._lock:
            if not self._last.holds(features):
                self._last = self._search(features, budget)
            return self._last

    def _search(self, features: Array, budget: Budget) -> EscapeOutcome:
        refutations: list[Refutation] = []
        undecided: dict[int, Array] = {}
        for index in self._order:
            base = self.tables[index].clearances(features)
            stored = best_case_refutation(self.tables[index], base) or self._search_of(index).look_up(features, base)
            if isinstance(stored, Trial):
                return self._checked_proof(index, stored, features)
            if stored is None:
                undecided[index] = base
            else:
                refutations.append(stored)
        for index, base in undecided.items():
            found = self._search_of(index).by_programs(features, base, budget)
            if isinstance(found, Trial):
                return self._checked_proof(index, found, features)
            if isinstance(found, Refutation):
                refutations.append(found)
        return Refutation.of_all(refutations) if len(refutations) == len(self.tables) else GAVE_UP

    def _checked_proof(self, index: int, trial: Trial, features: Array) -> EscapeOutcome:
        """Return the proof of a signal if it holds at this state. No other code makes a proof from a table."""
        if index != self._order[0]:
            self._order = [index, *(other for other in self._order if other != index)]
        proof = EscapeProof(trial.signal, trial.tube.inequality(trial.signal), index)
        return proof if proof.holds(features) else GAVE_UP

    def as_escape(self, proof: EscapeProof, features: Array) -> Escape:
        """Return the proof's own signal from a state at which the proof holds."""
        with self._lock:
            return self._search_of(proof.table_index).signals.as_escape(proof.signal, features)

    def witness_proof(self, features: Array, proof: EscapeProof, budget: Budget) -> EscapeProof:
        """Return a proof for the signal that a verdict would show. It holds at this state, as the given one must."""
        with self._lock:
            trial = witness.best_trial(self._search_of(proof.table_index), features, proof, budget)
            better = self._checked_proof(proof.table_index, trial, features)
        return better if isinstance(better, EscapeProof) else proof

    def explain(self, features: Array, outcome: EscapeOutcome, budget: Budget) -> Explanation:
        """Return what stands behind an outcome of this search."""
        with self._lock:
            if isinstance(outcome, EscapeProof):
                return witness.best_escape(self._search_of(outcome.table_index), features, outcome, budget)
        if isinstance(outcome, Refutation):
            return witness.blame(self.tables, features, outcome)
        return Explanation()


class NothingToAvoid:
    """Stands in for the search in a scenario without obstacles, where the center input is an escape from anywhere."""

    def __init__(self, tables: Tables) -> None:
        scenario = tables.scenario
        always_positive = np.eye(1, tables.features.size, tables.features.one)
        self._proof = EscapeProof(Candidate(np.zeros((1, 0)), np.zeros((0, 0))), Inequality(always_positive))
        self._escape = Escape(np.array([scenario.reaction_time, scenario.horizon[1]]), scenario.inputs.center[None])

    def hand_over(self) -> EscapeLessons:
        """Return no lessons."""
        return {}

    def find(self, features: Array, budget: Budget) -> EscapeOutcome:
        """Return the proof whose one row is 1 > 0."""
        return self._proof

    def explain(self, features: Array, outcome: EscapeOutcome, budget: Budget) -> Explanation:
        """Return the center input, with an infinite margin."""
        return Explanation(self._escape, math.inf)


EscapeFinder = EscapeSearch | NothingToAvoid


def escape_search_for(tables: Tables, lessons: EscapeLessons | None) -> EscapeFinder:
    """Return the search that these tables need."""
    return EscapeSearch(tables.escapes, lessons or {}) if tables.escapes else NothingToAvoid(tables)
