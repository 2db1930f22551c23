"""Turn a response and the bounds into table rows: lower bounds on h x(t) - d, as linear functions of the features."""

from __future__ import annotations

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Mask, dense, row_sizes
from brs_monitor.tables.channels import Channels
from brs_monitor.tables.features import Features
from brs_monitor.tables.response import Response


class Clearances:
    """The rows of the faces h x >= d under the center input, the worst disturbance and the worst state error."""

    def __init__(self, scenario: Scenario, features: Features, channels: Channels) -> None:
        self.features, self.channels = features, channels
        self._A, self._push = dense(scenario.system.A), scenario.center_push
        system = scenario.system
        self._push_size = np.abs(system.drift) + sum(
            abs(matrix) @ np.abs(bounds.box()).max(axis=0)
            for matrix, bounds in ((system.B, scenario.inputs), (system.E, scenario.disturbances))
        )

    def at_checkpoints(self, response: Response, d: Array) -> Array:
        """Return the rows by face and checkpoint, with the allowance for rounding taken off."""
        part, times = self.features, response.times
        rounding = tolerance.rounding(len(times), row_sizes(self._A).max() * times[-1])
        sizes = np.abs(response.normals)
        doubt = rounding * np.maximum.accumulate(sizes, axis=1) + response.normal_errors
        spread = response.spreads_upper @ self.channels.disturbance_weights
        allowance = doubt @ self._push_size * times + rounding * np.abs(d)[:, None]
        rows = np.zeros((*spread.shape, part.size))
        rows[..., part.state] = response.normals
        rows[..., part.one] = response.integrals @ self._push - d[:, None] - spread - allowance
        rows[..., part.magnitude] = -doubt
        rows[..., part.error] = rows[..., part.magnitude] - sizes
        return rows

    def sags(self, integral_sags: Array, constant: Array) -> Array:
        """Return the rows that bound how far a clearance falls below its chord: r . |x'| and a constant."""
        part = self.features
        rows = np.zeros((*constant.shape, part.size))
        rows[..., part.rate] = integral_sags
        rows[..., part.error] = integral_sags @ np.abs(self._A)
        rows[..., part.one] = constant
        return rows

    def disable_overflow(self, rows: Array, gains: Array) -> Mask:
        """Make each face prove nothing from its first overflow on, in place, and return where that is."""
        sizes = np.abs(rows) @ np.ones(rows.shape[-1]) + np.abs(gains) @ np.ones(gains.shape[-1])
        overflowed = np.logical_or.accumulate(~(sizes < tolerance.LARGEST), axis=1)
        if overflowed.any():
            rows[overflowed], gains[overflowed] = 0.0, 0.0
            rows[overflowed, self.features.one] = tolerance.HOPELESS
        return overflowed
