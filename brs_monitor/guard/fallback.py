"""The last proven escape, which the guard follows whenever it has no newer one."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from brs_monitor.monitor import FeedbackEscape
from brs_monitor.monitor.escape.among import sweep_of
from brs_monitor.monitor.escape.proof import EscapeProof
from brs_monitor.monitor.escape.search import EscapeSearch
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array
from brs_monitor.sets.polytope import Polytope
from brs_monitor.surroundings.scene import Scene, Sweep
from brs_monitor.tables.rest.table import RestTable

SENSOR_NOISE = 0.1
"""Two views of the same thing may differ by this share of the body's radius."""


class Fallback:
    """A proof that held for the features of the estimate at `stamp`. Most are never followed, so all else is lazy."""

    def __init__(self, search: EscapeSearch, proof: EscapeProof, features: Array, stamp: float) -> None:
        self._search, self._proof, self._features = search, proof, features
        self.stamp = stamp
        self.age = 0.0
        """Seconds since `stamp`. The guard counts them, so they go on when the stamps fail."""

    @cached_property
    def escape(self) -> FeedbackEscape:
        escape = self._search.as_escape(self._proof, self._features)
        assert isinstance(escape, FeedbackEscape)
        return escape

    @cached_property
    def _table(self) -> RestTable:
        table = self._search.tables[self._proof.table_index]
        assert isinstance(table, RestTable)
        return table

    @cached_property
    def _clearances(self) -> Array:
        table, signal = self._table, self._proof.signal
        base = table.clearances(self._features)
        base[table.fan] = table.fan_clearances(self._features)
        return base + table.carried(signal.effects, signal.offsets, self._features)

    @cached_property
    def sweep(self) -> Sweep:
        """The tube of the body's center."""
        return sweep_of(self._table, self._proof.signal, self._features)

    def is_blocked(self, scene: Scene, stamp: float, error: Array) -> bool:
        """Say whether something has now been seen in what is left of the tube, by more than errors can explain.

        The surroundings that it was proven among were then not all there is. Space that is merely unseen now is no such
        thing.
        """
        body = self._table.scenario.body
        assert body is not None
        doubt = SENSOR_NOISE * body.radius + 2 * float(np.linalg.norm(error[list(body.axes)]))
        rest = self.sweep.rest_of(stamp - self.stamp)  # by single intervals, which pass all that any spans of them do
        return scene.observed().gap(rest, span_count=len(rest.times)).size < -doubt

    @property
    def ends_unattended(self) -> bool:
        """Whether it ends in a parked region that has no command, so that the guard cannot do the parking."""
        parked, forever = self._table.shape.ending.parked, self._table.scenario.forever
        return parked is not None and forever is not None and forever.parked[parked].command is None

    def bears(self, error: Array) -> bool:
        """Say whether the proof allows for estimates with this error."""
        return bool((error <= self._features[self._table.features.error]).all())

    @cached_property
    def parked_command(self) -> list[float] | None:
        """That of the parked region in which it ends, be that its aim or not."""
        escape, scenario = self.escape, self._table.scenario
        assert scenario.forever is not None
        regions = scenario.forever.parked.values()
        reached = (
            each.command
            for each in regions
            if each.is_possible(scenario.inputs) and each.region.polytope.contains(escape.path[-1])
        )
        command = next((each for each in (escape.parked_command, *reached) if each is not None), None)
        return None if command is None else list(command.tolist())

    @property
    def final_command(self) -> list[float]:
        """The input to hold without feedback, once the escape has ended."""
        return self.parked_command or list(self.escape.nominal_inputs[-1].tolist())

    def has_reached(self, region: Polytope) -> bool:
        """Say whether the escape, without its feedback, has been in a region by now."""
        return any(region.contains(state) for state in self.escape.path[self.escape.times <= self.age])

    def nominal_command(self) -> list[float]:
        """Return the input that the escape has without its feedback."""
        escape, time = self.escape, self.age
        if time >= escape.times[-1]:
            return self.final_command
        return list(escape.model.inputs_of(escape.nominal(time)[1]).tolist())

    def command(self, stamp: float, estimate: Array, error: Array) -> list[float] | None:
        """Return the escape's command, or None if the estimate is where the escape's proof says it cannot be.

        At every time, each face and each input bound keeps at least the lesser clearance of the checkpoints around it.
        An estimate that keeps less, by more than its `error`, shows that the plant has left its model.
        """
        escape, table, time = self.escape, self._table, stamp - self.stamp
        layout, limits = table.layout, table.shape.limits
        nominal_state, nominal_input = escape.nominal(time)
        unclipped = nominal_input + escape.model.gain.dot(estimate - nominal_state)
        kept = layout.normals.dot(estimate) + np.abs(layout.normals).dot(error) - layout.offsets
        kept += limits.commands.dot(unclipped) + np.abs(limits.commands).dot(table.input_axes.radii)
        kept += tolerance.SOLVER * (1 + np.abs(kept))

        has_ended = time >= escape.times[-1]
        if has_ended and escape.parked is not None:
            # The user vouches for all states of the parked region, but not for one that has rolled on through a face.
            is_parked = (kept[~layout.active[:, 0]] >= 0).all()
            was_clear = (self._clearances[:, -1] > 0) & ~limits.commands.any(axis=1) & ~limits.slopes.any(axis=1)
            was_clear[table.fan.start : table.walls] = False
            is_clear = (kept[was_clear & layout.active[:, -1]] >= 0).all()
            return list(escape.command(time, estimate).tolist()) if is_parked and is_clear else None
        piece = int(escape.times.searchsorted(time, side="right")) - 1
        promised = self._clearances[:, piece : piece + 2].min(axis=1)
        checked = layout.active[:, piece] & ~limits.slopes.any(axis=1)
        checked[layout.probes] = False  # an angle among them may wrap
        return list(escape.model.inputs_of(unclipped).tolist()) if (kept >= promised)[checked].all() else None
