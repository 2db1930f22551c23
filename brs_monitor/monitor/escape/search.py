"""Find an escape, cheapest means first: the last outcome, then look-ups in every table, then programs."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape import witness
from brs_monitor.monitor.escape.among import Among
from brs_monitor.monitor.escape.library import Trial
from brs_monitor.monitor.escape.proof import GAVE_UP, EscapeOutcome, EscapeProof, Inequality, Refutation
from brs_monitor.monitor.escape.quickest import Failure, by_quickest, failure
from brs_monitor.monitor.escape.signals import Candidate
from brs_monitor.monitor.escape.table_search import TableLessons, TableSearch, best_case_refutation
from brs_monitor.monitor.escape.witness import Explanation
from brs_monitor.monitor.witnesses import Escape
from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings.scene import Gap
from brs_monitor.tables import Tables
from brs_monitor.tables.escape import EscapeTable

EscapeLessons = dict[int, TableLessons]
"""By the index of the table."""


class _Undecided(NamedTuple):
    """A table that look-ups have not decided."""

    table_index: int
    base: Array
    guide: Trial | None
    """Among surroundings, the signal around which a corridor is laid."""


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

    def sibling(self) -> EscapeSearch:
        """Return a search for a second series of states. The two share their signals, refutations and solvers."""
        sibling = copy.copy(self)
        sibling._last = GAVE_UP
        return sibling

    def hand_over(self) -> EscapeLessons:
        """Give up the solvers, and go on with new ones."""
        with self._lock:
            last = self._last
            signals = {last.table_index: last.signal} if isinstance(last, EscapeProof) else {}
            return {index: search.hand_over(signals.get(index)) for index, search in self._searches.items()}

    def find(self, features: Array, budget: Budget, among: Among | None = None) -> EscapeOutcome:
        """Return the outcome for a state.

        A proof is returned only if `EscapeProof.holds` for these features and, among surroundings, if `Among.gap` is
        above zero for its signal.
        """
        with self._lock:
            last = self._last
            if not (last.holds(features) and (among is None or self._keeps_clear(last, features, among))):
                self._last = self._search(features, budget, among)
            return self._last

    def _keeps_clear(self, outcome: EscapeOutcome, features: Array, among: Among) -> bool:
        if not isinstance(outcome, EscapeProof):
            return True
        return among.gap(self.tables[outcome.table_index], outcome.signal, features).size > 0

    def _search(self, features: Array, budget: Budget, among: Among | None) -> EscapeOutcome:
        if self.tables[0].travel is not None:
            return self._search_quickest(features, among)
        refutations: list[Refutation] = []
        undecided: list[_Undecided] = []
        for index in self._order:
            table = self.tables[index]
            if table.only_among_moving and not (among and among.scene.moves):
                continue
            base = table.clearances(features)
            stored = best_case_refutation(table, features, base) or self._look_up(index, features, base, among)
            if isinstance(stored, Trial):
                return self._checked_proof(index, stored, features)
            if isinstance(stored, Refutation):
                refutations.append(stored)
            else:
                undecided.append(stored)

        gave_up = False
        for index, base, guide in undecided:
            search = self._search_of(index)
            if among is None or guide is None:
                found = search.by_programs(features, base, budget)
            else:
                found = among.by_programs(search, guide, features, base, budget)
            if isinstance(found, Trial):
                return self._checked_proof(index, found, features)
            if isinstance(found, Refutation):
                refutations.append(found)
            else:
                gave_up = True
        return GAVE_UP if gave_up or not refutations else Refutation.of_all(refutations)

    def _search_quickest(self, features: Array, among: Among | None) -> EscapeOutcome:
        """Try the quickest stop of each table, from the shortest on."""
        refutations = []
        for index, table in enumerate(self.tables):
            if table.overflowed.all():
                found: Trial | Failure = failure(table, Gap(-math.inf))
            else:
                found = by_quickest(self._search_of(index).signals, features, among)
            if isinstance(found, Trial):
                return self._checked_proof(index, found, features)
            refutations.append(found.refutation)
            if found.is_blocked:
                break
        return Refutation.of_all(refutations)

    def _look_up(
        self, index: int, features: Array, base: Array, among: Among | None
    ) -> Trial | Refutation | _Undecided:
        search = self._search_of(index)
        refutation = search.refutations.holding(features)
        if refutation is not None:
            return refutation
        if among is None:
            trial = search.library.best(features, base)
            return trial if trial.tube.margin > 0 else _Undecided(index, base, None)
        trial, gap = among.stored(search, features, base)
        return trial if gap.size > 0 else _Undecided(index, base, trial)

    def _checked_proof(self, index: int, trial: Trial, features: Array) -> EscapeOutcome:
        """Return the proof of a signal if it holds at this state. No other code makes a proof from a table."""
        if index != self._order[0]:
            self._order = [index, *(other for other in self._order if other != index)]
        made_for = None if self.tables[index].travel is None else features
        proof = EscapeProof(trial.signal, trial.tube.inequality(trial.signal), index, made_for)
        return proof if proof.holds(features) else GAVE_UP

    def as_escape(self, proof: EscapeProof, features: Array) -> Escape:
        """Return the proof's own signal from a state at which the proof holds."""
        with self._lock:
            return self._search_of(proof.table_index).signals.as_escape(proof.signal, features)

    def witness_proof(
        self, features: Array, proof: EscapeProof, budget: Budget, among: Among | None = None
    ) -> EscapeProof:
        """Return a proof for the signal that a verdict would show. It holds at this state, as the given one must."""
        with self._lock:
            trial = witness.best_trial(self._search_of(proof.table_index), features, proof, budget, among)
            better = self._checked_proof(proof.table_index, trial, features)
        return better if isinstance(better, EscapeProof) else proof

    def explain(
        self, features: Array, outcome: EscapeOutcome, budget: Budget, among: Among | None = None
    ) -> Explanation:
        """Return what stands behind an outcome of this search."""
        with self._lock:
            if isinstance(outcome, EscapeProof):
                return witness.best_escape(self._search_of(outcome.table_index), features, outcome, budget, among)
            if isinstance(outcome, Refutation):
                blamed = witness.blame(self.tables, features, outcome)
                if among is None or self.tables[0].overflowed.all():
                    return blamed
                # Quickest stops are tried until one keeps to its limits, so the last is the one that is blocked.
                index = 0 if self.tables[0].travel is None else len(outcome.names) - 1
                return witness.with_blocker(blamed, self._search_of(index), features, among)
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

    def find(self, features: Array, budget: Budget, among: Among | None = None) -> EscapeOutcome:
        """Return the proof whose one row is 1 > 0."""
        return self._proof

    def explain(
        self, features: Array, outcome: EscapeOutcome, budget: Budget, among: Among | None = None
    ) -> Explanation:
        """Return the center input, with an infinite margin."""
        return Explanation(self._escape, math.inf)


EscapeFinder = EscapeSearch | NothingToAvoid


def escape_search_for(tables: Tables, lessons: EscapeLessons | None) -> EscapeFinder:
    """Return the search that these tables need."""
    return EscapeSearch(tables.escapes, lessons or {}) if tables.escapes else NothingToAvoid(tables)
