"""Find an escape, cheapest means first: the last proof, the best case, stored signals, stored cuts, then programs."""

from __future__ import annotations

from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brs_monitor.errors import DeadlineError, SolverError
from brs_monitor.monitor.blocks import Blocks
from brs_monitor.monitor.escape_branching import Branching, Refutation
from brs_monitor.monitor.escape_program import Model, Plan
from brs_monitor.monitor.passage import Course, at_checkpoints, tightest
from brs_monitor.monitor.verdict import Escape, merge_pieces
from brs_monitor.sets.arrays import Array, greatest, least
from brs_monitor.tables.escape import EscapeTable

LEARNED_PLANS = 16
LEARNED_REFUTATIONS = 16
NEARLY = 0.95
"""A simpler witness is preferred if it keeps this share of the margin."""
_AT_ONCE = np.zeros(1, dtype=np.intp)


@dataclass(frozen=True)
class EscapeProof:
    """A signal, and rows over the features: where all are positive, the signal is an escape."""

    plan: Plan
    rows: Array


class EscapeSearch:
    """Remembers what worked, because the next state is usually close to the last."""

    def __init__(self, table: EscapeTable) -> None:
        self._table = table
        self._flat = table.rows.reshape(-1, table.rows.shape[2])
        pushes = table.library.dot(table.gains.reshape(len(self._flat), -1).T).reshape(-1, *table.active.shape)
        self._plans = [Plan(_AT_ONCE, factors[None], push) for factors, push in zip(table.library, pushes, strict=True)]
        self._pushes = pushes
        self._refutations: deque[Refutation] = deque(maxlen=LEARNED_REFUTATIONS)
        self._last: EscapeProof | Refutation | None = None
        self._models: defaultdict[int | None, Model] = defaultdict(Model)
        self.used_program = False

    @cached_property
    def _branching(self) -> Branching:
        return Branching(self._table, self._models)

    def inherit(self, other: EscapeSearch) -> None:
        """Take the solvers from the search for other bounds, and store its last signal, to be judged like any other."""
        if other._table.layout is self._table.layout:
            self._models, other._models = other._models, self._models
            vars(other).pop("_branching", None)
        if isinstance(other._last, EscapeProof):
            starts, factors = other._last.plan.starts, other._last.plan.factors
            if len(starts) > 1 and factors.shape[1] == self._table.gains.shape[2]:
                self._learn(Plan(starts, factors, Blocks(self._table, starts.item(1)).push(factors)))

    def _base(self, features: Array) -> Array:
        return np.asarray(self._flat.dot(features)).reshape(self._table.active.shape)

    def find(self, features: Array, deadline: float) -> EscapeProof | Refutation | None:
        """Return a proof, or the reason why there is none, or None if the search gave up."""
        last = self._last
        if isinstance(last, EscapeProof) and least(last.rows.dot(features)) > 0:
            return last
        if isinstance(last, Refutation) and last.final and greatest(last.rows.dot(features)) <= 0:
            return last
        self._last = self._search(features, deadline)
        return self._last

    def _search(self, features: Array, deadline: float) -> EscapeProof | Refutation | None:
        table, base = self._table, self._base(features)
        obstacle, checkpoint, best_case = tightest(table, base + table.best_push)
        if not best_case > 0:
            rows = table.rows[obstacle.faces, checkpoint].copy()
            rows[:, table.features.one] += table.best_push[obstacle.faces, checkpoint]
            return Refutation(rows, final=True)
        plan, course = self._best_stored(base, len(self._plans))
        if course.margin > 0:
            return EscapeProof(plan, course.proof_rows(plan.push))
        for refutation in reversed(self._refutations):
            if greatest(refutation.rows.dot(features)) <= 0:
                return refutation
        self.used_program = True
        guide = self._best_stored(base, len(table.library))[0]
        found = self._branching.search(features, base, guide, deadline)
        if isinstance(found, Refutation) and found.final:
            self._refutations.append(found)
        if not isinstance(found, tuple):
            return found
        plan, course = found
        self._learn(plan)
        return EscapeProof(plan, course.proof_rows(plan.push))

    def _learn(self, plan: Plan) -> None:
        fixed = len(self._table.library)
        self._plans[fixed:] = [plan, *self._plans[fixed:]][:LEARNED_PLANS]
        self._pushes = np.array([plan.push for plan in self._plans])

    def _best_stored(self, base: Array, count: int) -> tuple[Plan, Course]:
        """Return the best of the first `count` stored signals, or a promising one if none is an escape."""
        clearances = self._pushes[:count] + base
        bounds = at_checkpoints(self._table, clearances)
        first, *others = (-bounds).argsort(kind="stable").tolist()
        best = self._plans[first], Course(self._table, clearances[first])
        for index in others:
            if bounds[index] <= max(best[1].margin, 0.0):
                break
            course = Course(self._table, clearances[index])
            if course.margin > best[1].margin:
                best = self._plans[index], course
        return best

    def witness(self, features: Array, proof: EscapeProof, deadline: float) -> tuple[Escape, float]:
        """Return the escape with the greatest margin that can be had in time, and that margin."""
        table, base = self._table, self._base(features)
        plan, course = self._best_stored(base, len(table.library))
        if course.margin <= 0 or course.margin < NEARLY * tightest(table, base + table.best_push)[2]:
            proven = Course(table, base + proof.plan.push)
            if course.margin <= 0 or course.margin < NEARLY * proven.margin:
                plan, course = proof.plan, proven
            with suppress(DeadlineError, SolverError):
                if (calm := self._branching.polish(base, course, deadline)) is not None:
                    polished = Course(table, base + calm.push)
                    if polished.margin > max(course.margin * (NEARLY if len(plan.starts) > 1 else 1), 0):
                        plan, course = calm, polished
        times = table.times[np.concatenate([table.lead + plan.starts * table.checks, [-1]])]
        margin = course.margin if course.margin > 0 else least(proof.rows.dot(features))  # rounded otherwise
        return Escape(*merge_pieces(times, table.channels.inputs_of(plan.factors))), margin

    def blame(self, features: Array, refutation: Refutation) -> tuple[str, float]:
        """Return the region at fault, and an estimate of how far the best signal falls short."""
        table, base = self._table, self._base(features)
        obstacle, _, best_case = tightest(table, base + table.best_push)
        if not best_case > 0:
            return obstacle.name, best_case
        course = self._best_stored(base, len(table.library))[1]
        crossed = [(way.clearance.min(), obstacle.name) for obstacle, way in course.passages]
        obstacle, _, clearance = tightest(table, course.clearances)
        shortfall = greatest(refutation.rows.dot(features))
        return min([(clearance, obstacle.name), *crossed])[1], min(shortfall, 0.0)
