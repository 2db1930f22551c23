"""The AE table: halfspaces that prove, for an input signal, that a state stays clear of every obstacle."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from brs_monitor.sets import Polytope, tolerance
from brs_monitor.sets.arrays import Array, Mask
from brs_monitor.tables.clearance import Clearances
from brs_monitor.tables.layout import Layout

LIBRARY_SIZE = 32


def _both_sides(sags: Array) -> Array:
    """Return, for each checkpoint, the larger sag of the intervals before and after it."""
    return np.concatenate([sags[:, :1], np.maximum(sags[:, :-1], sags[:, 1:]), sags[:, -1:]], axis=1)


class EscapeTable:
    """Clearances by face and checkpoint: `rows @ features` plus the `push` of an input signal.

    Where a face's clearance is positive at two neighbouring checkpoints, it is positive all the way between them.
    `like` is a table of the same layout for other bounds, whose rows differ in their constants only.
    """

    @np.errstate(all="ignore")
    def __init__(self, layout: Layout, clearances: Clearances, like: EscapeTable | None = None) -> None:
        whole, after, lead, channels = layout.whole, layout.after, layout.lead, clearances.channels
        self.layout, self.features, self.channels = layout, clearances.features, channels
        self.obstacles, self.walls, self.active = layout.obstacles, layout.walls, layout.active
        self.times, self.lead, self.steps, self.checks = whole.times, lead, layout.steps, layout.checks

        if like is None or like.overflowed.any():
            self.rows: Array = clearances.slopes(whole) - clearances.sags(_both_sides(whole.integral_sags))
        else:
            self.rows = like.rows.copy()
        constants = clearances.constants(whole, layout.d, self.rows)
        sags = whole.spread_sags @ channels.disturbance_weights
        sags[:, lead:] += after.pulse_sags @ channels.input_weights
        if lead:  # until the escape starts, the input attacks too
            early = whole.spreads_upper @ channels.input_weights
            early[:, lead:] -= after.spreads_lower @ channels.input_weights
            constants -= early
            sags += whole.spread_sags @ channels.input_weights
            sags[:, lead:] += after.spread_sags @ channels.input_weights
        self.rows[..., self.features.one] = constants - _both_sides(sags)

        self.gains = np.zeros((*self.rows.shape[:2], channels.input_pushes.shape[1]))
        """What each factor adds if it is 1 from the escape's start on."""
        self.gains[:, lead:] = after.integrals @ channels.input_pushes
        self.overflowed: Mask = clearances.disable_overflow(self.rows, self.gains)
        self.rows[layout.idle] = 0.0
        self.rows[..., self.features.one][layout.idle] = tolerance.NEVER
        self.rows.flags.writeable = self.gains.flags.writeable = False

    def pulses(self, steps: int) -> Array:
        """Return what each factor adds if it is 1 for the escape's first `steps` steps, by face and checkpoint."""
        pulses, length = self.gains.copy(), steps * self.checks
        pulses[:, length:] -= self.gains[:, : max(len(self.times) - length, 0)]
        return pulses

    @cached_property
    def best_push(self) -> Array:
        """The most that any signal adds to each clearance, each on its own."""
        faces, checks = len(self.gains), self.checks
        sizes = np.abs(self.pulses(1)[:, self.lead + 1 :]) @ np.ones(self.gains.shape[2])
        pulses = sizes.reshape(faces, self.steps, checks).cumsum(axis=1)
        return np.concatenate([np.zeros((faces, self.lead + 1)), pulses.reshape(faces, -1)], axis=1)

    @cached_property
    def library(self) -> Array:
        """The factors of constant signals to try: all corners if they are few, else those extreme along a face."""
        width = self.gains.shape[2]
        if self.channels.corners is not None:
            return self.channels.corners
        extremes = dict.fromkeys(map(tuple, np.sign(self.gains[:, -1]) + 0.0))
        return np.array([np.zeros(width), np.ones(width), -np.ones(width), *extremes][:LIBRARY_SIZE])

    def slice(self, name: str, checkpoint: int, face: int = 0) -> Polytope:
        """Return the states that no input keeps clear of a region at one checkpoint, or of one `keep_in` face.

        The polytope leaves out the allowances for curvature and rounding, which are not linear in the state.
        """
        faces = [obstacle for obstacle in self.obstacles if obstacle.name == name][face].faces
        rows, part = self.rows[faces, checkpoint], self.features
        offsets = rows[:, part.one] + rows[:, part.error] @ part.state_error + self.best_push[faces, checkpoint]
        return Polytope(rows[:, part.state], -offsets)
