"""The monitor: a state in, a verdict out."""

from __future__ import annotations

import math
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import DeadlineError, InputError, SolverError
from brs_monitor.monitor.answer import Answer, deadline_after
from brs_monitor.monitor.searches import Finding, Searches
from brs_monitor.monitor.verdict import Trouble, Verdict
from brs_monitor.sets import Zonotope, tolerance
from brs_monitor.sets.arrays import Array, Mask, least
from brs_monitor.tables import Tables

BATCH = 32


class Flags(NamedTuple):
    """Both flags for each of many states."""

    unsafe: Mask
    steerable: Mask


class Monitor:
    """Answers queries against one set of tables.

    `deadline` is a time budget in seconds for each verdict; past it the verdict is fail-safe. A monitor remembers
    recent proofs and solver bases, so nearby states are answered fastest. Threads may share one.
    """

    def __init__(self, tables: Tables, deadline: float | None = None) -> None:
        if not isinstance(tables, Tables):
            raise TypeError("Monitor takes Tables; use precompute(scenario) or Tables.open(path)")
        if deadline is not None and not deadline > 0:
            raise InputError(f"deadline must be above 0 seconds or None, but is {deadline}")
        self.tables, self.deadline = tables, deadline
        self._features, self._shape = tables.features, (tables.scenario.system.states,)
        self._searches = Searches(tables)
        self._last: tuple[Finding | None, bool, list[float], float] = (None, False, [], 0.0)
        """The last finding, whether it has held twice, and the center and radius of a ball in which it holds."""

    @property
    def program_verdicts(self) -> int:
        """How many verdicts have needed a linear program for their flags."""
        return self._searches.program_verdicts

    def with_bounds(self, input: Zonotope | None = None, disturbance: Zonotope | None = None) -> Monitor:
        """Return a monitor for other bounds. It starts from this one's signals and cuts, and proves all anew."""
        monitor = Monitor(self.tables.with_bounds(input, disturbance), self.deadline)
        monitor._searches.inherit(self._searches)
        return monitor

    def check(self, state: ArrayLike, extra_error: ArrayLike | None = None) -> Verdict:
        """Return the verdict for a state. `extra_error` adds half-widths to the scenario's `state_error`."""
        deadline = deadline_after(self.deadline)
        x = np.asarray(state, dtype=float)
        values = (x if x.shape == self._shape else (x := self._reshaped(x))).tolist()
        finding, lasting, center, radius = self._last
        error = None if extra_error is None else self._reshaped(np.array(extra_error, dtype=float))
        if finding is None or error is not None or not (radius and math.dist(values, center) < radius):
            if not math.hypot(*values) < tolerance.LARGEST:
                return Verdict(
                    "the state is too large: overflow" if np.isfinite(x).all() else "the state is not finite"
                )
            if error is not None and not all(0 <= width < tolerance.LARGEST for width in error.tolist()):
                return Verdict("the state error is negative or not finite")
            features, radius = self._features.of(x, error), 0.0
            if finding is not None and lasting:
                radius = least(finding.certificate.dot(features))
            if finding is None or not radius > 0:
                found = _find(self._searches, features, finding, deadline)
                if isinstance(found, Verdict):
                    return found
                finding, lasting, radius = found, found is finding, 0.0
            self._last = finding, lasting, values, min(radius, tolerance.LARGEST) if error is None else 0.0
        if deadline != math.inf and perf_counter() > deadline:
            return _late()
        return Answer(finding, values, error, self.deadline)

    def _reshaped(self, x: Array) -> Array:
        if x.size != self._shape[0] or x.squeeze().ndim > 1:
            names = ", ".join(self.tables.scenario.state_names[:20])
            raise InputError(f"the state must have {self._shape[0]} entries ({names}), but has shape {x.shape}")
        return x.reshape(self._shape)

    @cached_property
    def _escapes_only(self) -> Searches:
        return Searches(self.tables, goals=False)

    def check_many(self, states: ArrayLike, *, goals: bool = True) -> Flags:
        """Return the flags for each row of `states`. Each proof is tried on the following rows in one product.

        With `goals=False`, `steerable` is left false and costs nothing.
        """
        xs = np.asarray(states, dtype=float)
        if xs.size and (xs.ndim != 2 or xs.shape[1:] != self._shape):
            raise InputError(f"states must have shape (count, {self._shape[0]}), but has shape {xs.shape}")
        xs, searches, last = xs.reshape(-1, *self._shape), self._searches if goals else self._escapes_only, None
        flags = Flags(np.ones(len(xs), dtype=bool), np.zeros(len(xs), dtype=bool))
        rows, done = np.flatnonzero(np.abs(xs).max(axis=1) < tolerance.LARGEST), 0
        while done < len(rows):
            features, count = self._features.of(xs[rows[done : done + BATCH]]), 1
            found = _find(searches, features[0], last, deadline_after(self.deadline))
            if isinstance(found, Finding):
                if found is last:
                    holds = (features @ found.certificate.T).min(axis=1) > 0
                    count = len(holds) if holds.all() else max(int(holds.argmin()), 1)
                last, answered = found, rows[done : done + count]
                flags.unsafe[answered], flags.steerable[answered] = found.unsafe, found.steerable
            done += count
        return flags


def _late() -> Verdict:
    return Verdict("the deadline passed before the verdict was ready", Trouble.DEADLINE)


def _find(searches: Searches, features: Array, last: Finding | None, deadline: float) -> Finding | Verdict:
    """Return what the searches find, or the fail-safe verdict."""
    try:
        return searches.find(features, last, deadline)
    except DeadlineError:
        return _late()
    except SolverError as error:
        return Verdict(f"solver trouble: {error}", Trouble.SOLVER)
