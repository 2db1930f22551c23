"""Input and disturbance bounds as fixed directions with a radius each, so that new box bounds only change weights."""

from __future__ import annotations

import itertools

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets import Zonotope
from brs_monitor.sets.arrays import Array, dense

MOST_CORNER_FACTORS = 3
_CORNERS = {
    width: np.array(list(itertools.product((0.0, -1.0, 1.0), repeat=width))) for width in range(MOST_CORNER_FACTORS + 1)
}


def _split(bounds: Zonotope) -> tuple[Array, Array]:
    if bounds.is_box():
        lower, upper = bounds.box()
        return np.eye(bounds.dimension), upper / 2 - lower / 2
    return dense(bounds.generators), np.ones(bounds.generators.shape[1])


class Channels:
    """The input's channels, then the disturbance's."""

    def __init__(self, scenario: Scenario) -> None:
        (inputs, input_radii), (disturbances, disturbance_radii) = (
            _split(scenario.inputs),
            _split(scenario.disturbances),
        )
        self.directions: Array = np.concatenate([scenario.system.B @ inputs, scenario.system.E @ disturbances], axis=1)
        """The columns through which the channels act on the state."""
        self.input_weights: Array = np.concatenate([input_radii, 0 * disturbance_radii])
        self.disturbance_weights: Array = np.concatenate([0 * input_radii, disturbance_radii])
        self._generators = (inputs * input_radii)[:, input_radii > 0]
        self.input_pushes: Array = scenario.system.B @ self._generators
        """What each factor of a plan adds to x'."""
        self._inputs = scenario.inputs

    @property
    def corners(self) -> Array | None:
        """All factors that are -1, 0 or 1, the center first; None if there would be too many."""
        return _CORNERS.get(self._generators.shape[1])

    def inputs_of(self, factors: Array) -> Array:
        """Return the input that each row of factors in [-1, 1] stands for."""
        lower, upper = self._inputs.box()
        return np.asarray(np.minimum(np.maximum(self._inputs.center + factors.dot(self._generators.T), lower), upper))
