"""Explain an outcome: the escape to show and its margin, or the region at fault. No flag rests on this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from brs_monitor.errors import DeadlineError, SolverError
from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape.library import Trial
from brs_monitor.monitor.escape.proof import EscapeProof, Refutation
from brs_monitor.monitor.escape.table_search import TableSearch
from brs_monitor.monitor.escape.tube import Tube, bottleneck
from brs_monitor.monitor.witnesses import Escape
from brs_monitor.sets.arrays import Array, least
from brs_monitor.tables.escape import EscapeTable

NEARLY = 0.95
"""A simpler or calmer signal is preferred if it keeps this share of the margin."""
RESERVED_SHARE = 0.25
"""An escape that brakes and stays keeps this share of the least clearance of the proof's own signal."""


class Explanation(NamedTuple):
    """What stands behind `unsafe`."""

    escape: Escape | None = None
    margin: float = -math.inf
    region: str | None = None


def best_trial(search: TableSearch, features: Array, proof: EscapeProof, budget: Budget) -> Trial:
    """Return the proof's own signal, or a better one whose tube has been judged to have a positive margin."""
    table = search.table
    base = table.clearances(features)
    guess = search.library.best_guess(features, base)
    effects = table.carried(proof.signal.effects, proof.signal.offsets, features)
    proven = Trial(proof.signal, Tube(table, base + effects))
    choose = _widest if table.carry is None else _stillest
    return choose(search, features, base, guess, proven, budget)


def best_escape(search: TableSearch, features: Array, proof: EscapeProof, budget: Budget) -> Explanation:
    """Return that signal as users see it, and its margin."""
    chosen = best_trial(search, features, proof, budget)
    # A tube sums the same terms in another order than a proof does, so at the very edge it may round to zero.
    margin = chosen.tube.distance() if chosen.tube.margin > 0 else least(proof.clearances.values(features))
    return Explanation(search.signals.as_escape(chosen.signal, features), margin)


def _widest(search: TableSearch, features: Array, base: Array, guess: Trial, proven: Trial, budget: Budget) -> Trial:
    """Return the simplest signal with about the greatest margin that can be had in time."""
    table = search.table
    if _is_nearly(guess.tube.margin, bottleneck(table, base + table.best_effects).clearance):
        return guess
    chosen = guess if _is_nearly(guess.tube.margin, proven.tube.margin) else proven
    calm = _calm(search, features, base, chosen.tube, 0.0, budget)
    is_constant = len(chosen.signal.values) == 1
    to_beat = chosen.tube.margin * (1.0 if is_constant else NEARLY)
    return calm if calm is not None and calm.tube.margin > to_beat else chosen


def _stillest(search: TableSearch, features: Array, base: Array, guess: Trial, proven: Trial, budget: Budget) -> Trial:
    """Return the preferred stop if it is an escape, and else the one that moves least."""
    if guess.tube.margin > 0:
        return guess
    return _calm(search, features, base, proven.tube, RESERVED_SHARE * proven.tube.margin, budget) or proven


def _is_nearly(margin: float, other: float) -> bool:
    return margin > 0 and margin >= NEARLY * other


def _calm(
    search: TableSearch, features: Array, base: Array, like: Tube, reserve: float, budget: Budget
) -> Trial | None:
    """Return an escape from the witness's program that passes the obstacles as a given tube does."""
    with suppress(DeadlineError, SolverError):
        choice = search.programs.calmest(features, base - reserve, like.faces_in_use(), budget)
        if choice is not None:
            tube = Tube(search.table, choice.clearances + reserve)
            return Trial(choice.signal, tube) if tube.margin > 0 else None
    return None


def blame(tables: Sequence[EscapeTable], features: Array, refutation: Refutation) -> Explanation:
    """Return the region at fault, and an estimate of how far the best signal falls short."""
    best_cases = [bottleneck(table, table.clearances(features) + table.best_effects) for table in tables]
    table, best_case = max(zip(tables, best_cases, strict=True), key=lambda pair: pair[1].clearance)
    if table.carry is None and not best_case.clearance > 0:
        return Explanation(margin=best_case.clearance, region=best_case.obstacle.name)
    values = refutation.cuts.dot(features).tolist()
    of_regions = [(value, name) for value, name in zip(values, refutation.names, strict=True) if name is not None]
    shortfall, region = max(of_regions, default=(max(values), None))
    return Explanation(margin=min(shortfall, 0.0), region=region)
