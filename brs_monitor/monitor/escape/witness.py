"""Explain an outcome: the escape to show and its margin, or the region at fault. No flag rests on this."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from brs_monitor.errors import DeadlineError, SolverError
from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape.among import Among
from brs_monitor.monitor.escape.library import Trial
from brs_monitor.monitor.escape.proof import EscapeProof, Refutation
from brs_monitor.monitor.escape.signals import Candidate
from brs_monitor.monitor.escape.table_search import TableSearch
from brs_monitor.monitor.escape.tube import Tube, bottleneck
from brs_monitor.monitor.witnesses import Escape
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, least
from brs_monitor.surroundings.scene import Sweep
from brs_monitor.tables.escape import EscapeTable

NEARLY = 0.95
"""A simpler or calmer signal is preferred if it keeps this share of the margin."""
RESERVED_SHARE = 0.25
"""An escape that brakes and stays keeps this share of the least clearance of the proof's own signal."""
FAR_ENOUGH = 1.0
"""A margin from the surroundings is measured up to this distance, and is only a lower bound beyond it."""


class Explanation(NamedTuple):
    """What stands behind `unsafe`."""

    escape: Escape | None = None
    margin: float = -math.inf
    region: str | None = None
    sweep: Sweep | None = None
    blocker: Array | None = None
    blocked_by: str = ""
    """What lies at `blocker`, in words."""


@dataclass(frozen=True)
class _Choice:
    """The choice of the signal to show, for one state."""

    search: TableSearch
    features: Array
    budget: Budget
    among: Among | None

    @cached_property
    def base(self) -> Array:
        return self.search.table.clearances(self.features)

    def is_escape(self, trial: Trial) -> bool:
        """Say whether a signal's tube has a positive margin and keeps clear of the surroundings."""
        if not trial.tube.margin > 0:
            return False
        return self.among is None or self.among.gap(self.search.table, trial.signal, self.features).size > 0

    def widest(self, guess: Trial, proven: Callable[[], Trial]) -> Trial:
        """Return the simplest signal with about the greatest margin that can be had in time."""
        table = self.search.table
        is_escape = self.is_escape(guess)
        if is_escape and guess.tube.margin >= NEARLY * bottleneck(table, self.base + table.best_effects).clearance:
            return guess
        chosen = proven()
        if is_escape and guess.tube.margin >= NEARLY * chosen.tube.margin:
            chosen = guess
        calm = self._calm(chosen, reserve=0.0)
        is_constant = len(chosen.signal.values) == 1
        to_beat = chosen.tube.margin * (1.0 if is_constant else NEARLY)
        return calm if calm is not None and calm.tube.margin > to_beat else chosen

    def stillest(self, guess: Trial, proven: Callable[[], Trial]) -> Trial:
        """Return the preferred stop if it is an escape, and else the one that moves least."""
        if self.is_escape(guess):
            return guess
        chosen = proven()
        return self._calm(chosen, RESERVED_SHARE * min(chosen.tube.margin, tolerance.LARGEST)) or chosen

    def _calm(self, like: Trial, reserve: float) -> Trial | None:
        """Return an escape from the witness's program that passes the obstacles as a given one does."""
        table, base, required = self.search.table, self.base - reserve, like.tube.faces_in_use()
        if self.among is not None:
            base = self.among.in_corridor(table, like.signal, self.features, base)
            required = required.copy()
            required[table.fan] = base[table.fan] < tolerance.LARGEST
        with suppress(DeadlineError, SolverError):
            choice = self.search.programs.calmest(self.features, base, required, self.budget)
            if choice is not None:
                calm = _trial_of(table, choice.signal, self.features, self.base)
                return calm if self.is_escape(calm) else None
        return None


def _trial_of(table: EscapeTable, signal: Candidate, features: Array, base: Array) -> Trial:
    return Trial(signal, Tube(table, base + table.carried(signal.effects, signal.offsets, features)))


def best_trial(search: TableSearch, features: Array, proof: EscapeProof, budget: Budget, among: Among | None) -> Trial:
    """Return the proof's own signal, or a better one that has been judged to be an escape."""
    choice = _Choice(search, features, budget, among)
    if search.table.travel is not None:
        return _trial_of(search.table, proof.signal, features, choice.base)
    choose = choice.widest if search.table.carry is None else choice.stillest
    guess = search.library.best_guess(features, choice.base)
    return choose(guess, lambda: _trial_of(search.table, proof.signal, features, choice.base))


def best_escape(
    search: TableSearch, features: Array, proof: EscapeProof, budget: Budget, among: Among | None
) -> Explanation:
    """Return that signal as users see it, and its margin."""
    chosen = best_trial(search, features, proof, budget, among)
    # A tube sums the same terms in another order than a proof does, so at the very edge it may round to zero.
    margin = chosen.tube.distance() if chosen.tube.margin > 0 else least(proof.clearances.values(features))
    escape = search.signals.as_escape(chosen.signal, features)
    if among is None:
        return Explanation(escape, margin)
    sweep = among.sweep(search.table, chosen.signal, features)
    return Explanation(escape, min(margin, among.scene.gap(sweep, enough=FAR_ENOUGH).size), sweep=sweep)


def with_blocker(blamed: Explanation, search: TableSearch, features: Array, among: Among) -> Explanation:
    """Add the tube of the first guess, and the place at which it meets the surroundings."""
    if search.table.travel is None:
        guess = search.library.best_guess(features, search.table.clearances(features)).signal
    else:
        guess = search.signals.quickest(features)[0]
    sweep = among.sweep(search.table, guess, features)
    gap = among.scene.gap(sweep)
    return blamed._replace(sweep=sweep, blocker=None if gap.size > 0 else gap.place, blocked_by=among.scene.why(gap))


def blame(tables: Sequence[EscapeTable], features: Array, refutation: Refutation) -> Explanation:
    """Return the region at fault, and an estimate of how far the best signal falls short."""
    best_cases = [bottleneck(table, table.clearances(features) + table.best_effects) for table in tables]
    table, best_case = max(zip(tables, best_cases, strict=True), key=lambda pair: pair[1].clearance)
    if table.carry is None and table.travel is None and not best_case.clearance > 0:
        return Explanation(margin=best_case.clearance, region=best_case.obstacle.name)
    values = refutation.cuts.dot(features).tolist()
    of_regions = [(value, name) for value, name in zip(values, refutation.names, strict=True) if name is not None]
    shortfall, region = max(of_regions, default=(max(values), None))
    return Explanation(margin=min(shortfall, 0.0), region=region)
