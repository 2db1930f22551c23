"""Turn a response and the bounds into table rows: lower bounds on h x(t) - d, as linear functions of the features."""

from __future__ import annotations

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Mask, dense
from brs_monitor.tables.channels import Channels
from brs_monitor.tables.features import Features
from brs_monitor.tables.response import Response


class Clearances:
    """The rows of the faces h x >= d under the center input, the worst disturbance and the worst state error.

    Of each row, only the constant depends on the bounds.
    """

    def __init__(self, scenario: Scenario, features: Features, channels: Channels) -> None:
        self.features, self.channels = features, channels
        system = scenario.system
        self._A_sizes, self._push = np.abs(dense(system.A)), features.center_push
        self._stiffness = float(self._A_sizes.sum(axis=1).max())
        self._push_size = np.abs(system.drift)
        for matrix, bounds in ((system.B, scenario.inputs), (system.E, scenario.disturbances)):
            lower, upper = bounds.box()
            self._push_size += abs(matrix) @ np.maximum(-lower, upper)

    def _rounding(self, response: Response) -> float:
        return tolerance.rounding(len(response.times), self._stiffness * response.times.item(-1))

    def slopes(self, response: Response) -> Array:
        """Return the rows by face and checkpoint, less the allowance for rounding, and with no constant yet."""
        part, sizes = self.features, np.abs(response.normals)
        doubt = self._rounding(response) * np.maximum.accumulate(sizes, axis=1) + response.normal_errors
        rows = np.zeros((*sizes.shape[:2], part.size))
        rows[..., part.state] = response.normals
        rows[..., part.magnitude] = -doubt
        rows[..., part.error] = -doubt - sizes
        return rows

    def constants(self, response: Response, d: Array, slopes: Array) -> Array:
        """Return the constants that go with these slopes, less the allowance for rounding."""
        doubt = -(slopes[..., self.features.magnitude] @ self._push_size)
        allowance = doubt * response.times + self._rounding(response) * np.abs(d)[:, None]
        spread = response.spreads_upper @ self.channels.disturbance_weights
        return np.asarray(response.integrals @ self._push - d[:, None] - spread - allowance)

    def sags(self, integral_sags: Array) -> Array:
        """Return the rows that bound how far the center's flow falls below its chord: r . |x'|."""
        part = self.features
        rows = np.zeros((*integral_sags.shape[:-1], part.size))
        rows[..., part.rate] = integral_sags
        rows[..., part.error] = integral_sags @ self._A_sizes
        return rows

    def disable_overflow(self, rows: Array, gains: Array) -> Mask:
        """Make each face prove nothing from its first overflow on, in place, and return where that is."""
        if sum(np.vdot(entries, entries) for entries in (rows.ravel("K"), gains.ravel("K"))) < tolerance.LARGEST:
            return np.zeros(rows.shape[:2], dtype=bool)
        sizes = np.abs(rows) @ np.ones(rows.shape[-1]) + np.abs(gains) @ np.ones(gains.shape[-1])
        overflowed = np.logical_or.accumulate(~(sizes < tolerance.LARGEST), axis=1)
        rows[overflowed], gains[overflowed] = 0.0, 0.0
        rows[overflowed, self.features.one] = tolerance.HOPELESS
        return overflowed
