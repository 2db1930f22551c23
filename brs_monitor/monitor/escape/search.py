"""Find an escape, cheapest means first: the last outcome, the best case, stored signals, stored cuts, then programs."""

from __future__ import annotations

import math
import threading
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape import witness
from brs_monitor.monitor.escape.branching import Branching
from brs_monitor.monitor.escape.library import Library, Trial
from brs_monitor.monitor.escape.programs import Programs, WarmSolvers
from brs_monitor.monitor.escape.proof import GAVE_UP, EscapeOutcome, EscapeProof, Refutation
from brs_monitor.monitor.escape.signals import Blocks, Candidate
from brs_monitor.monitor.escape.tube import bottleneck
from brs_monitor.monitor.escape.witness import Explanation
from brs_monitor.monitor.witnesses import Escape
from brs_monitor.sets.arrays import Array
from brs_monitor.tables import Tables
from brs_monitor.tables.escape import EscapeTable
from brs_monitor.tables.layout import Layout

LEARNED_REFUTATIONS = 16


@dataclass(frozen=True)
class EscapeLessons:
    """What a search passes on to the one for other bounds. None of it is a proof."""

    layout: Layout | None = None
    solvers: WarmSolvers = field(default_factory=WarmSolvers)
    """They fit tables of that layout only."""
    last_signal: Candidate | None = None


class EscapeSearch:
    """Remembers what worked, because the next state is usually close to the last. Threads may share one."""

    def __init__(self, table: EscapeTable, lessons: EscapeLessons) -> None:
        self._table = table
        self._lock = threading.Lock()
        self._library = Library(table)
        self._programs = Programs(table, lessons.solvers if lessons.layout is table.layout else WarmSolvers())
        self._refutations: deque[Refutation] = deque(maxlen=LEARNED_REFUTATIONS)
        self._last: EscapeOutcome = GAVE_UP
        signal = lessons.last_signal
        if signal is not None and len(signal.factors) > 1 and signal.factors.shape[1] == table.channels.factor_count:
            self._library.learn(Blocks(table, signal.block_steps).signal(signal.factors))

    def hand_over(self) -> EscapeLessons:
        """Give up the solvers, and go on with new ones."""
        with self._lock:
            solvers = self._programs.solvers
            self._programs = Programs(self._table, WarmSolvers())
            last_signal = self._last.signal if isinstance(self._last, EscapeProof) else None
        return EscapeLessons(self._table.layout, solvers, last_signal)

    def find(self, features: Array, budget: Budget) -> EscapeOutcome:
        """Return the outcome for a state. A proof is returned only if `EscapeProof.holds` for these features."""
        with self._lock:
            if not self._last.holds(features):
                self._last = self._search(features, budget)
            return self._last

    def _search(self, features: Array, budget: Budget) -> EscapeOutcome:
        table = self._table
        base = table.clearances(features)

        best_case = bottleneck(table, base + table.best_effects)
        if not best_case.clearance > 0:  # no face clears this checkpoint, even with the input that is best for it
            place = best_case.obstacle.faces, best_case.checkpoint
            cuts = table.rows[place].copy()
            cuts[:, table.features.one] += table.best_effects[place]
            return Refutation(cuts, exhaustive=True)

        stored = self._library.best(base)
        if stored.tube.margin > 0:
            return _checked_proof(stored, features)

        for refutation in reversed(self._refutations):
            if refutation.holds(features):
                return refutation

        guide = self._library.best_constant(base).signal if table.walls < len(table.obstacles) else stored.signal
        found = Branching(table, self._programs, features, base, guide, budget).search()
        if isinstance(found, Trial):
            self._library.learn(found.signal)
            return _checked_proof(found, features)
        if isinstance(found, Refutation) and found.exhaustive:
            self._refutations.append(found)
        return found

    def explain(self, features: Array, outcome: EscapeOutcome, budget: Budget) -> Explanation:
        """Return what stands behind an outcome of this search."""
        with self._lock:
            if isinstance(outcome, EscapeProof):
                return witness.best_escape(self._table, self._library, self._programs, features, outcome, budget)
            if isinstance(outcome, Refutation):
                return witness.blame(self._table, self._library, features, outcome)
        return Explanation()


def _checked_proof(trial: Trial, features: Array) -> EscapeOutcome:
    """Return the proof of a signal if its rows are all positive at this state. No other code makes a proof."""
    proof = EscapeProof(trial.signal, trial.tube.proof_rows(trial.signal.effects))
    return proof if proof.holds(features) else GAVE_UP


class NothingToAvoid:
    """Stands in for the search in a scenario without obstacles, where the center input is an escape from anywhere."""

    def __init__(self, tables: Tables) -> None:
        scenario = tables.scenario
        always_positive = np.eye(1, tables.features.size, tables.features.one)
        self._proof = EscapeProof(Candidate(1, np.zeros((1, 0)), np.zeros((0, 0))), always_positive)
        self._escape = Escape(np.array([scenario.reaction_time, scenario.horizon[1]]), scenario.inputs.center[None])

    def hand_over(self) -> EscapeLessons:
        """Return no lessons."""
        return EscapeLessons()

    def find(self, features: Array, budget: Budget) -> EscapeOutcome:
        """Return the proof whose one row is 1 > 0."""
        return self._proof

    def explain(self, features: Array, outcome: EscapeOutcome, budget: Budget) -> Explanation:
        """Return the center input, with an infinite margin."""
        return Explanation(self._escape, math.inf)


EscapeFinder = EscapeSearch | NothingToAvoid


def escape_search_for(tables: Tables, lessons: EscapeLessons | None) -> EscapeFinder:
    """Return the search that these tables need."""
    return NothingToAvoid(tables) if tables.escape is None else EscapeSearch(tables.escape, lessons or EscapeLessons())
