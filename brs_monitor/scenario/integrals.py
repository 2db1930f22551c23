"""States that nothing depends on, such as a position behind `x' = v*cos(yaw)`. They need no linearisation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from brs_monitor.scenario.expressions import Expression, encloser, evaluator, names_in
from brs_monitor.sets.arrays import Array


class Integrals:
    """The nonlinear terms of those states' equations. The matrices hold their linear terms, and these add to them."""

    def __init__(self, states: Sequence[int], trees: Sequence[Expression], variables: Sequence[str], size: int) -> None:
        """`variables` are the names of the `size` states, of the inputs and of the disturbances."""
        self.states = list(states)
        """One for each term."""
        used = set().union(*map(names_in, trees))
        self.arguments = [state for state in range(size) if variables[state] in used]
        """The states that the terms depend on."""
        others = [column for column in range(size, len(variables)) if variables[column] in used]
        self.others = [column - size for column in others]
        """The inputs and then the disturbances that they depend on, counted through both."""
        names = [variables[column] for column in (*self.arguments, *others)]
        self._enclose, self._evaluate = encloser(trees, names), evaluator(trees, names)

    def bounds(self, lower: Array, upper: Array, other_bounds: Array) -> tuple[Array, Array]:
        """Return (..., terms) bounds on the terms, for (..., arguments) boxes and (2, inputs + disturbances) bounds."""
        corners = (self._joined(corner, other) for corner, other in zip((lower, upper), other_bounds, strict=True))
        return self._enclose(*corners)

    def values(self, states: Array, others: Array) -> Array:
        """Return (..., terms) for (..., states), and one value of each input and disturbance."""
        return self._evaluate(self._joined(states[..., self.arguments], others))

    def _joined(self, arguments: Array, others: Array) -> Array:
        shape = (*arguments.shape[:-1], len(self.others))
        return np.concatenate([arguments, np.broadcast_to(others[self.others], shape)], axis=-1)
