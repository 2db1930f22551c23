"""Explain an outcome: the escape to show and its margin, or the region at fault. No flag rests on this."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from brs_monitor.errors import DeadlineError, SolverError
from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape.library import Library, Trial
from brs_monitor.monitor.escape.programs import Programs
from brs_monitor.monitor.escape.proof import EscapeProof, Refutation
from brs_monitor.monitor.escape.signals import Candidate
from brs_monitor.monitor.escape.tube import Tube, bottleneck
from brs_monitor.monitor.witnesses import Escape, merge_pieces
from brs_monitor.sets.arrays import Array, greatest, least
from brs_monitor.tables.escape import EscapeTable

NEARLY = 0.95
"""A simpler or calmer signal is preferred if it keeps this share of the margin."""


class Explanation(NamedTuple):
    """What stands behind `unsafe`."""

    escape: Escape | None = None
    margin: float = -math.inf
    region: str | None = None


def best_escape(
    table: EscapeTable, library: Library, programs: Programs, features: Array, proof: EscapeProof, budget: Budget
) -> Explanation:
    """Return the escape with about the greatest margin that can be had in time.

    It is the proof's own signal, or one whose tube has been judged to have a positive margin.
    """
    base = table.clearances(features)
    chosen = library.best_constant(base)
    best_case = bottleneck(table, base + table.best_effects).clearance
    if not _is_nearly(chosen.tube.margin, best_case):
        proven = Trial(proof.signal, Tube(table, base + proof.signal.effects))
        if not _is_nearly(chosen.tube.margin, proven.tube.margin):
            chosen = proven
        with suppress(DeadlineError, SolverError):
            chosen = _calmed(table, programs, base, chosen, budget)
    # A tube sums the same terms in another order than a proof does, so at the very edge it may round to zero.
    margin = chosen.tube.margin if chosen.tube.margin > 0 else least(proof.rows.dot(features))
    return Explanation(_as_escape(table, chosen.signal), margin)


def _is_nearly(margin: float, other: float) -> bool:
    return margin > 0 and margin >= NEARLY * other


def _calmed(table: EscapeTable, programs: Programs, base: Array, trial: Trial, budget: Budget) -> Trial:
    """Return a calm signal that passes the obstacles in the same way, unless the given one is better."""
    signal = programs.smoothest(base, trial.tube.faces_in_use(), budget)
    if signal is None:
        return trial
    tube = Tube(table, base + signal.effects)
    is_constant = len(trial.signal.factors) == 1
    to_beat = trial.tube.margin * (1.0 if is_constant else NEARLY)
    return Trial(signal, tube) if tube.margin > max(to_beat, 0.0) else trial


def _as_escape(table: EscapeTable, signal: Candidate) -> Escape:
    starts = table.start + np.arange(0, table.steps, signal.block_steps) * table.intervals_a_step
    times = table.times[np.append(starts, -1)]
    return Escape(*merge_pieces(times, table.channels.inputs_of(signal.factors)))


def blame(table: EscapeTable, library: Library, features: Array, refutation: Refutation) -> Explanation:
    """Return the region at fault, and an estimate of how far the best signal falls short."""
    base = table.clearances(features)
    best_case = bottleneck(table, base + table.best_effects)
    if not best_case.clearance > 0:
        return Explanation(margin=best_case.clearance, region=best_case.obstacle.name)
    tube = library.best_constant(base).tube
    at_checkpoints = bottleneck(table, tube.clearances)
    suspects = [(at_checkpoints.clearance, at_checkpoints.obstacle.name)]
    suspects += [(separation.clearances.min(), separation.obstacle.name) for separation in tube.separations]
    shortfall = min(greatest(refutation.cuts.dot(features)), 0.0)
    return Explanation(margin=shortfall, region=min(suspects)[1])
