"""A verdict that comes from the tables."""

from __future__ import annotations

import math
from functools import cached_property
from time import perf_counter

import numpy as np

from brs_monitor.monitor.searches import Finding
from brs_monitor.monitor.verdict import Escape, Steer, Trouble, Verdict
from brs_monitor.sets.arrays import Array


def deadline_after(budget: float | None) -> float:
    """Return the reading of `perf_counter` at which a budget that starts now is used up."""
    return math.inf if budget is None else perf_counter() + budget


class Answer(Verdict):
    """The flags are proven already. The rest is worked out when it is first read, each part within `budget`."""

    def __init__(self, finding: Finding, state: list[float], error: Array | None, budget: float | None) -> None:
        self._finding, self._state, self._error, self._budget = finding, state, error, budget
        self.unsafe, self.steerable = finding.unsafe, finding.steerable
        if finding.unsafe and finding.escape is None:
            self.trouble = Trouble.GAVE_UP

    @cached_property
    def _features(self) -> Array:
        return self._finding.searches.tables.features.of(np.array(self._state), self._error)

    @cached_property
    def _explanation(self) -> tuple[Escape | None, float, str | None]:
        return self._finding.searches.explain_escape(self._features, self._finding, deadline_after(self._budget))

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
        if (plan := self._finding.plan) is None:
            return None
        return self._finding.searches.explain_plan(self._features, plan, deadline_after(self._budget))

    @property
    def reason(self) -> str:
        tables, parts = self._finding.searches.tables, []
        if self.trouble is Trouble.GAVE_UP:
            parts.append("the search for an escape gave up; there may be one")
        elif tables.escape:
            parts.append(f"no escape from '{self.region}'" if self.unsafe else "an escape is proven")
        if tables.goals:
            parts.append("a plan to a goal is proven" if self.steerable else "no plan to a goal")
        return "; ".join(parts)
