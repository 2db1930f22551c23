"""The vector that every table row multiplies: [x, 1, e, |x'|, |x|].

x is the state, e the half-widths of its error, and x' its rate under the center input and disturbance. The last
two parts carry the curvature between checkpoints and the allowance for rounding. So a clearance is one dot product.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, dense


class Features:
    """Builds feature vectors, and says where their parts are."""

    def __init__(self, scenario: Scenario) -> None:
        n = scenario.system.states
        self.size, self.state_error = 4 * n + 1, scenario.state_error
        self.state, self.one, self.error = slice(0, n), n, slice(n + 1, 2 * n + 1)
        self.rate, self.magnitude = slice(2 * n + 1, 3 * n + 1), slice(3 * n + 1, None)
        self._absolute = slice(2 * n + 1, None)
        self._matrix = np.zeros((n, self.size))
        self._matrix[:, self.state] = self._matrix[:, self.magnitude] = np.eye(n)
        self._matrix[:, self.rate] = dense(scenario.system.A).T
        self.center_push = scenario.center_push
        self._offset = np.zeros(self.size)
        self._offset[n], self._offset[self.error], self._offset[self.rate] = 1.0, self.state_error, self.center_push

    @cached_property
    def _stretch(self) -> Array:
        """How fast each absolute feature can change with the state."""
        return np.asarray(np.linalg.norm(self._matrix[:, self._absolute], axis=0))

    def as_distances(self, rows: Array) -> Array:
        """Scale each row so that its product changes no faster than the state does, by Euclidean distance."""
        linear = rows[:, self.state]
        steepness = np.sqrt(np.einsum("ij,ij->i", linear, linear)) + np.abs(rows[:, self._absolute]) @ self._stretch
        return np.asarray(rows / (steepness * (1 + tolerance.SOLVER) + 1 / tolerance.LARGEST**0.5)[:, None])

    def of(self, x: Array, extra_error: Array | None = None) -> Array:
        """Return the features of a state, or of each row of a matrix of states."""
        features: Array = x.dot(self._matrix)
        features += self._offset
        tail = features[..., self._absolute]
        np.abs(tail, out=tail)
        if extra_error is not None:
            features[..., self.error] += extra_error
        return features
