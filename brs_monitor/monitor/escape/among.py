"""Escapes among surroundings. These give the fan's faces new constants at every query, and change nothing else."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape.library import Trial
from brs_monitor.monitor.escape.proof import GAVE_UP, GaveUp, Refutation
from brs_monitor.monitor.escape.signals import Candidate
from brs_monitor.monitor.escape.table_search import TableSearch, best_case_refutation
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings import Surrounding
from brs_monitor.surroundings.base import Standpoint
from brs_monitor.surroundings.memory import Known, heading_of
from brs_monitor.surroundings.pieces import Ball
from brs_monitor.surroundings.scene import Gap, Scene, Sweep
from brs_monitor.tables import Tables
from brs_monitor.tables.escape import EscapeTable
from brs_monitor.tables.obstacles import SURROUNDINGS
from brs_monitor.tables.rest.settling import NEVER
from brs_monitor.tables.rest.table import RestTable

STORED_TRIES = 4
CORRIDORS = 3
"""A program's signal may meet pieces that its guide did not reach. It then guides the next, so many times in all."""


def scene_of(tables: Tables, state: Array, around: Sequence[Surrounding], stamp: float | None) -> Scene:
    """Return the surroundings as seen from a state. The blind margin lies about it, unless a `Memory` has laid it."""
    body = tables.scenario.body
    if body is None:
        raise InputError("surroundings need a body; add 'body: {position: [x, y], radius: ...}' to the scenario")
    position, axis = state[list(body.axes)], body.heading_in(tables.scenario.state_names)
    standpoint = Standpoint(
        position, Ball(position, body.radius + tables.blind_margin), stamp, body.blind_margin is None
    )
    if isinstance(around, Known):
        standpoint = standpoint._replace(stood_on=around.stood_on, heading=around.heading)
    else:
        standpoint = standpoint._replace(heading=heading_of(around) if axis is None else state.item(axis))
    return Scene(around, standpoint, body.radius, body.fan)


def sweep_of(table: EscapeTable, signal: Candidate, features: Array, among_moving: bool = True) -> Sweep:
    """Return the tube of a signal along the fan. Each bound is a clearance of a face h . position > 0."""
    return sweep_under(table, signal, table.carried(signal.effects, signal.offsets, features), features, among_moving)


def sweep_under(table: EscapeTable, signal: Candidate, effects: Array, features: Array, among_moving: bool) -> Sweep:
    """Return the same from the effects that the signal has at this state. Its time of rest matters `among_moving`."""
    moving_until = math.inf
    if isinstance(table, RestTable):
        moving_until = table.rests_from(features, signal.values, signal.offsets, effects) if among_moving else NEVER
    return Sweep(table.fan_clearances(features) + effects[table.fan], table.times, moving_until)


@dataclass(frozen=True)
class Among:
    """A scene, for escapes that start `delay` seconds after its stamp."""

    scene: Scene
    delay: float = 0.0

    def sweep(self, table: EscapeTable, signal: Candidate, features: Array) -> Sweep:
        """Return the tube of a signal along the fan, on the scene's clock."""
        return sweep_of(table, signal, features).later(self.delay)

    def gap(self, table: EscapeTable, signal: Candidate, features: Array, enough: float = 0.0) -> Gap:
        """Return the least room between the body and the surroundings. The signal keeps clear if it is above zero."""
        return self.scene.gap(sweep_of(table, signal, features, self.scene.moves).later(self.delay), enough)

    def stored(self, search: TableSearch, features: Array, base: Array) -> tuple[Trial, Gap]:
        """Return the first stored escape from the regions that keeps clear; else the best guide for a corridor."""
        best: tuple[Trial, Gap] | None = None
        for trial in search.library.escapes(features, base, STORED_TRIES):
            gap = self.gap(search.table, trial.signal, features)
            if gap.size > 0:
                return trial, gap
            if best is None or gap.size > best[1].size:
                best = trial, gap
        return best or (search.library.best_guess(features, base), Gap(-math.inf))

    def in_corridor(self, table: EscapeTable, guide: Candidate, features: Array, base: Array) -> Array:
        """Return the clearances without a signal, with the fan's faces as the walls of a corridor around a guide."""
        needed = self.scene.corridor(self.sweep(table, guide, features))
        placed = base.copy()
        placed[table.fan] = np.where(needed > -np.inf, table.fan_clearances(features) - needed, tolerance.NEVER)
        return placed

    def by_programs(
        self, search: TableSearch, guide: Trial, features: Array, base: Array, budget: Budget
    ) -> Trial | Refutation | GaveUp:
        """Return an escape that keeps clear, or why the corridor around the guide holds none."""
        table = search.table
        if self.scene.refuses is not None:
            never = -np.eye(1, table.features.size, table.features.one)
            return Refutation(never, (self.scene.refuses,), exhaustive=False)
        for _ in range(CORRIDORS):
            placed = self.in_corridor(table, guide.signal, features, base)
            found = best_case_refutation(table, features, placed) or search.by_programs(
                features, placed, budget, lasting=False
            )
            if isinstance(found, Refutation):
                culprit = self.gap(table, guide.signal, features).name or SURROUNDINGS
                names = tuple(culprit if name == SURROUNDINGS else name for name in found.names)
                return replace(found, names=names, exhaustive=False)
            if not isinstance(found, Trial) or self.gap(table, found.signal, features).size > 0:
                return found
            guide = found
        return GAVE_UP
