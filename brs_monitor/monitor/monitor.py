"""The monitor: a state in, a verdict out."""

from __future__ import annotations

import math
import threading
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import DeadlineError, InputError, SolverError
from brs_monitor.monitor.escape_branching import Refutation
from brs_monitor.monitor.escape_search import EscapeProof, EscapeSearch
from brs_monitor.monitor.goal_program import GoalProof
from brs_monitor.monitor.goal_search import GoalSearch
from brs_monitor.monitor.verdict import Escape, Steer, Trouble, Verdict
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Mask
from brs_monitor.tables import Tables

DEADLINE_REASON = "the deadline passed before the verdict was ready"
BATCH = 64


class Flags(NamedTuple):
    """Both flags for each of many states."""

    unsafe: Mask
    steerable: Mask


class Monitor:
    """Answers queries against one set of tables.

    `deadline` is a time budget in seconds for each verdict; past it the verdict is fail-safe. A monitor remembers
    recent proofs and solver bases, which changes how fast it answers. Threads may share one.
    """

    def __init__(self, tables: Tables, deadline: float | None = None) -> None:
        if not isinstance(tables, Tables):
            raise TypeError("Monitor takes Tables; use precompute(scenario) or Tables.open(path)")
        if deadline is not None and not deadline > 0:
            raise InputError(f"deadline must be above 0 seconds or None, but is {deadline}")
        self.tables, self.deadline = tables, deadline
        self.program_verdicts = 0
        """How many verdicts have needed a linear program for their flags."""
        self._features, self._shape = tables.features, (tables.scenario.system.states,)
        self._escapes = EscapeSearch(tables.escape) if tables.escape else None
        self._goals = [GoalSearch(table) for table in tables.goals.values()]
        self._plan: GoalProof | None = None
        self._lock = threading.Lock()

    def check(self, state: ArrayLike, extra_error: ArrayLike | None = None) -> Verdict:
        """Return the verdict for a state. `extra_error` adds half-widths to the scenario's `state_error`."""
        deadline = math.inf if self.deadline is None else perf_counter() + self.deadline
        x = np.asarray(state, dtype=float)
        if x.shape != self._shape:
            x = self._reshaped(x)
        if not math.hypot(*x.tolist()) < tolerance.LARGEST:
            return Verdict("the state is too large: overflow" if np.isfinite(x).all() else "the state is not finite")
        features = self._features.of(x)
        if extra_error is not None:
            error = self._reshaped(np.asarray(extra_error, dtype=float))
            if not np.all((error >= 0) & (error < tolerance.LARGEST)):
                return Verdict("the state error is negative or not finite")
            features[self._features.error] += error
        return self._decide(features, deadline, self._goals)

    def _decide(self, features: Array, deadline: float, goals: list[GoalSearch]) -> Verdict:
        escapes, found, plan = self._escapes, None, self._plan if goals else None
        searched = False
        try:
            if escapes is not None and (found := escapes.recall(features)) is None:
                with self._lock:
                    searched = True
                    found = escapes.search(features, deadline)
            if plan is not None:
                values = plan.rows.dot(features)
                if not values[values.argmin()] > 0:
                    plan = None
            if plan is None:
                for goal in goals:
                    if (gaps := goal.cuts.open_gaps(features)) is not None:
                        with self._lock:
                            searched = True
                            if (plan := goal.search(features, gaps, self._plan, deadline)) is not None:
                                break
                self._plan = plan
        except DeadlineError:
            return Verdict(DEADLINE_REASON, Trouble.DEADLINE)
        except SolverError as error:
            return Verdict(f"solver trouble: {error}", Trouble.SOLVER)
        finally:
            if searched:
                self._count_programs()
        if deadline != math.inf and perf_counter() > deadline:
            return Verdict(DEADLINE_REASON, Trouble.DEADLINE)
        return _Answer(self, features, found, plan)

    def _count_programs(self) -> None:
        searches: list[EscapeSearch | GoalSearch] = [*self._goals, *([self._escapes] if self._escapes else [])]
        self.program_verdicts += any(search.used_program for search in searches)
        for search in searches:
            search.used_program = False

    def _reshaped(self, x: Array) -> Array:
        if x.size != self._shape[0] or x.squeeze().ndim > 1:
            names = ", ".join(self.tables.scenario.state_names[:20])
            raise InputError(f"the state must have {self._shape[0]} entries ({names}), but has shape {x.shape}")
        return x.reshape(self._shape)

    def check_many(self, states: ArrayLike, *, goals: bool = True) -> Flags:
        """Return the flags for each row of `states`. Each proof is tried on the following rows in one product.

        With `goals=False`, `steerable` is left false and costs nothing.
        """
        searches = self._goals if goals else []
        xs = np.asarray(states, dtype=float)
        if xs.size and (xs.ndim != 2 or xs.shape[1:] != self._shape):
            raise InputError(f"states must have shape (count, {self._shape[0]}), but has shape {xs.shape}")
        xs = xs.reshape(-1, *self._shape)
        flags = Flags(np.ones(len(xs), dtype=bool), np.zeros(len(xs), dtype=bool))
        valid = np.flatnonzero(np.hypot.reduce(xs / 2, axis=1, initial=0.0) < tolerance.LARGEST / 2)
        for start in range(0, len(valid), BATCH):
            rows = valid[start : start + BATCH]
            features = self._features.of(xs[rows])
            while len(rows):
                verdict = self._decide(features[0], self._next_deadline(), searches)
                with self._lock:
                    same = self._same_answer(features, verdict, searches)
                same[0] = True
                flags.unsafe[rows[same]], flags.steerable[rows[same]] = verdict.unsafe, verdict.steerable
                rows, features = rows[~same], features[~same]
        return flags

    def _same_answer(self, features: Array, verdict: Verdict, goals: list[GoalSearch]) -> Mask:
        """Say for which rows of features the proofs and cuts behind a verdict hold too."""
        same = np.full(len(features), verdict.trouble is None)
        if isinstance(verdict, _Answer):
            if isinstance(verdict.found, EscapeProof):
                same &= (features @ verdict.found.rows.T).min(axis=1) > 0
            elif verdict.found is not None and verdict.found.final:
                same &= (features @ verdict.found.rows.T).max(axis=1) <= 0
            elif self._escapes is not None:
                same[:] = False
            if verdict.plan is not None:
                same &= (features @ verdict.plan.rows.T).min(axis=1) > 0
            for goal in goals if verdict.plan is None else ():
                same &= goal.cuts.closed_many(features)
        return same

    def _next_deadline(self) -> float:
        return math.inf if self.deadline is None else perf_counter() + self.deadline

    def _explain_escape(
        self, features: Array, found: EscapeProof | Refutation | None
    ) -> tuple[Escape | None, float, str | None]:
        """Return the escape, the margin and the region at fault."""
        if self._escapes is None:
            scenario = self.tables.scenario
            return (
                Escape(np.array([scenario.reaction_time, scenario.horizon[1]]), scenario.inputs.center[None]),
                math.inf,
                None,
            )
        with self._lock:
            if isinstance(found, EscapeProof):
                return *self._escapes.witness(features, found, self._next_deadline()), None
            region, shortfall = self._escapes.blame(features, found)
        return None, shortfall, region

    def _explain_plan(self, features: Array, plan: GoalProof) -> Steer:
        """Return the plan that arrives first, over all goals."""
        deadline = self._next_deadline()
        with self._lock:
            for goal in self._goals:
                plan = goal.earliest(features, plan.arrival, deadline) or plan
                goal.used_program = False
        return plan.steer()


class _Answer(Verdict):
    """A verdict from the tables. The flags are proven already; the rest is worked out when it is first read."""

    def __init__(
        self, monitor: Monitor, features: Array, found: EscapeProof | Refutation | None, plan: GoalProof | None
    ) -> None:
        self._monitor, self._features, self.found, self.plan = monitor, features, found, plan
        self.unsafe = type(found) is not EscapeProof and monitor._escapes is not None
        self.steerable = plan is not None

    @cached_property
    def _explanation(self) -> tuple[Escape | None, float, str | None]:
        return self._monitor._explain_escape(self._features, self.found)

    @property
    def escape(self) -> Escape | None:
        return None if self.unsafe else self._explanation[0]

    @property
    def margin(self) -> float:
        return self._explanation[1]

    @property
    def region(self) -> str | None:
        return self._explanation[2] if self.unsafe else None

    @cached_property
    def steer(self) -> Steer | None:
        return self._monitor._explain_plan(self._features, self.plan) if self.plan else None

    @property
    def reason(self) -> str:
        tables = self._monitor.tables
        parts = [f"no escape from '{self.region}'" if self.unsafe else "an escape is proven"] if tables.escape else []
        if tables.goals:
            parts.append("a plan to a goal is proven" if self.steerable else "no plan to a goal")
        return "; ".join(parts)
