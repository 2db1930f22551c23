"""Both searches behind one lock, and what they find for a state."""

from __future__ import annotations

import math
import threading
from functools import cached_property

import numpy as np

from brs_monitor.monitor.escape_branching import Refutation
from brs_monitor.monitor.escape_search import EscapeProof, EscapeSearch
from brs_monitor.monitor.goal_proof import GoalProof
from brs_monitor.monitor.goal_search import GoalSearch
from brs_monitor.monitor.verdict import Escape, Steer
from brs_monitor.sets.arrays import Array
from brs_monitor.tables import Tables


class Finding:
    """Both flags, and the proofs or cuts that they rest on."""

    def __init__(self, searches: Searches, escape: EscapeProof | Refutation | None, plan: GoalProof | None) -> None:
        self.searches, self.escape, self.plan = searches, escape, plan
        self.unsafe = searches.escapes is not None and not isinstance(escape, EscapeProof)
        self.steerable = plan is not None

    @cached_property
    def certificate(self) -> Array:
        """Rows over the features. If the least product is r > 0, the finding holds for all states within r."""
        features, parts = self.searches.tables.features, []
        if isinstance(self.escape, EscapeProof):
            parts.append(self.escape.rows)
        elif self.escape is not None and self.escape.final:
            parts.append(-self.escape.rows)
        elif self.unsafe:
            return np.zeros((1, features.size))
        if self.plan:
            return features.as_distances(np.concatenate([*parts, self.plan.rows]))
        with self.searches.lock:
            closing = [goal.cuts.closing_rows() for goal in self.searches.goals]
        return np.concatenate([*map(features.as_distances, parts), *closing] or [np.zeros((1, features.size))])


class Searches:
    """Everything that changes as a monitor is used."""

    def __init__(self, tables: Tables, *, goals: bool = True) -> None:
        self.tables, self.lock = tables, threading.Lock()
        self.escapes = EscapeSearch(tables.escape) if tables.escape else None
        self.goals = [GoalSearch(table) for table in tables.goals.values()] if goals else []
        self.program_verdicts = 0
        self._last_plan: GoalProof | None = None
        self._all: list[EscapeSearch | GoalSearch] = [*self.goals, *([self.escapes] if self.escapes else [])]

    def inherit(self, other: Searches) -> None:
        """Take over what the searches of the same scenario have learned under other bounds."""
        with other.lock:
            if self.escapes and other.escapes:
                self.escapes.inherit(other.escapes)
            for goal, other_goal in zip(self.goals, other.goals, strict=True):
                self._last_plan = goal.inherit(other_goal, other._last_plan) or self._last_plan

    def find(self, features: Array, last: Finding | None, deadline: float) -> Finding:
        """Return the finding for a state: `last` itself if each of its parts still holds."""
        with self.lock:
            try:
                escape = self.escapes.find(features, deadline) if self.escapes else None
                plan, renewed = self._plan(features, self._last_plan, deadline)
                self._last_plan = plan
            finally:
                self.program_verdicts += any(search.used_program for search in self._all)
                for search in self._all:
                    search.used_program = False
        if last is not None and escape is last.escape and plan is last.plan and not renewed:
            return last
        return Finding(self, escape, plan)

    def _plan(self, features: Array, last: GoalProof | None, deadline: float) -> tuple[GoalProof | None, bool]:
        """Return a plan or None, and whether that took a search."""
        if last is not None and last.holds(features):
            return last, False
        searched, goals = False, self.goals
        if last is not None and len(goals) > 1:  # the goal whose plan has just run out is the likeliest
            goals = sorted(goals, key=lambda goal: goal.cuts.table is not last.table)
        for goal in goals:
            if (gaps := goal.cuts.open_gaps(features)) is not None:
                searched = True
                if plan := goal.search(features, gaps, last, deadline):
                    return plan, True
        return None, searched

    def explain_escape(
        self, features: Array, finding: Finding, deadline: float
    ) -> tuple[Escape | None, float, str | None]:
        """Return the escape, the margin and the region at fault."""
        if self.escapes is None:
            scenario = self.tables.scenario
            times = np.array([scenario.reaction_time, scenario.horizon[1]])
            return Escape(times, scenario.inputs.center[None]), math.inf, None
        if finding.escape is None:
            return None, -math.inf, None
        with self.lock:
            if isinstance(finding.escape, EscapeProof):
                return *self.escapes.witness(features, finding.escape, deadline), None
            region, shortfall = self.escapes.blame(features, finding.escape)
        return None, shortfall, region

    def explain_plan(self, features: Array, plan: GoalProof, deadline: float) -> Steer:
        """Return the plan that arrives first, over all goals."""
        with self.lock:
            for goal in self.goals:
                plan = goal.earliest(features, plan.arrival, deadline) or plan
                goal.used_program = False
        return plan.steer(features)
