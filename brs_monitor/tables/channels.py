"""Input and disturbance bounds as fixed directions with a radius each, so that new box bounds only change weights."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets import Zonotope
from brs_monitor.sets.arrays import Array, dense

MOST_CORNER_FACTORS = 3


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
        self.directions: Array = np.hstack([scenario.system.B @ inputs, scenario.system.E @ disturbances])
        """The columns through which the channels act on the state."""
        self.input_weights: Array = np.concatenate([input_radii, 0 * disturbance_radii])
        self.disturbance_weights: Array = np.concatenate([0 * input_radii, disturbance_radii])
        self._generators = (inputs * input_radii)[:, input_radii > 0]
        self.input_pushes: Array = scenario.system.B @ self._generators
        """What each factor of a plan adds to x'."""
        self._inputs = scenario.inputs

    @cached_property
    def corners(self) -> Array | None:
        """All factors that are -1, 0 or 1, the center first; None if there would be too many."""
        width = self._generators.shape[1]
        return (
            np.array(list(itertools.product((0.0, -1.0, 1.0), repeat=width))) if width <= MOST_CORNER_FACTORS else None
        )

    def inputs_of(self, factors: Array) -> Array:
        """Return the input that each row of factors in [-1, 1] stands for."""
        return np.clip(self._inputs.center + factors @ self._generators.T, *self._inputs.box())
