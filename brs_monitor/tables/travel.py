"""What the integrated states travel along a tube, and what that adds to the clearances.

The probes of a table bound each state that a term g depends on. Between two checkpoints the lesser of their clearances
holds, so there those states lie in a box, and interval arithmetic gives low <= g <= high on it. Hence

    sum of low * dt  <=  integral of g  <=  sum of high * dt,

and both sides are linear between checkpoints, as the clearances must be.
"""

from __future__ import annotations

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, dense
from brs_monitor.tables.layout import Layout

ALLOWANCE = 1e-12
"""The share of the way that is taken off for rounding in its sum."""


class Travel:
    """For one table of a scenario with integrated states."""

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        assert scenario.integrals is not None
        self._integrals, self._steps = scenario.integrals, np.diff(layout.times)[:, None]
        self._other_bounds = self._integrals.other_bounds(scenario.inputs, scenario.disturbances)
        self.probed = scenario.probed_states
        self._arguments = [self.probed.index(state) for state in self._integrals.arguments]
        self.states = self._integrals.states
        moved = [*self.states, *(scenario.body.axes if scenario.body else ())]
        self.follows_inputs = bool(
            self._integrals.uses_inputs(len(scenario.input_names)) or dense(scenario.system.B)[moved].any()
        )
        """Whether an input moves the vehicle with no state in between, so that no state shows that it stands."""
        normals = layout.normals[:, self.states]
        self._by_bound = np.hstack([np.maximum(normals, 0.0), np.minimum(normals, 0.0)])
        """(faces, 2 terms): a face gains this times the least and the greatest way."""

    def boxes(self, probes: Array) -> tuple[Array, Array]:
        """Turn the probes' (..., probes, checkpoints) clearances into (..., intervals, probed states) corners."""
        throughout = np.minimum(probes[..., :-1], probes[..., 1:]).swapaxes(-1, -2)
        return throughout[..., : len(self.probed)], -throughout[..., len(self.probed) :]

    def ways(self, probes: Array) -> Array:
        """Return (..., checkpoints, 2 terms): the least way of each term by then, and then the greatest."""
        lower, upper = (corner[..., self._arguments] for corner in self.boxes(probes))
        low, high = self._integrals.bounds(lower, upper, self._other_bounds)
        low, high = low.clip(-tolerance.LARGEST, None), high.clip(None, tolerance.LARGEST)
        rounding = ALLOWANCE * np.maximum(-low, high)
        ways = (np.concatenate([low - rounding, high + rounding], axis=-1) * self._steps).cumsum(axis=-2)
        return np.concatenate([np.zeros_like(ways[..., :1, :]), ways], axis=-2)

    def effects(self, probes: Array) -> Array:
        """Return (..., faces, checkpoints): the least that the ways add to each clearance."""
        return np.asarray(self._by_bound @ self.ways(probes).swapaxes(-1, -2))
