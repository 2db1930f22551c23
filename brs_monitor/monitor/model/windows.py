"""Test all windows of consecutive steps at once, by a running minimum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brs_monitor.monitor.model.motion import ROUNDING, Motion, Steps
from brs_monitor.sets.arrays import Array

CLEARS_AFTER = 2.0
"""Seconds of estimates without a contradiction, after which the model holds again."""


@dataclass(frozen=True, eq=False)
class Contradiction:
    """The state moved further along some directions than the scenario allows."""

    directions: Array
    """(violated, states): unit rows, the worst first."""
    rates: Array
    """For each, the excess divided by the duration of its batch: about the push that the bounds lack."""
    reason: str
    is_outright: bool = False
    """Whether the estimates cannot be true, whatever the bounds are. Nothing is proven from them then."""

    @classmethod
    def without_direction(cls, states: int, what: str, is_outright: bool) -> Contradiction:
        """Return one that no wider disturbance would explain."""
        return cls(np.zeros((0, states)), np.zeros(0), f"the model does not hold: {what}", is_outright)


class Windows:
    """Along each direction and its opposite, a window from step i to step j is contradicted if

        the sum of (residual - slack) from i to j  >  the start error of i + the end error of j.

    With S for the running sum, the best i for any j is the one with the least S(before i) + start error.
    """

    def __init__(self) -> None:
        self._least: Array | None = None
        """That least value over all earlier batches, counted from the present S."""

    def test(self, steps: Steps, motion: Motion) -> Contradiction | None:
        """Take the steps that follow those of the last call. No window spans one that is unusable."""
        found, start = None, 0
        for end in [*np.flatnonzero(~steps.usable).tolist(), len(steps.usable)]:
            if start < end and (excess := self._excess(steps, slice(start, end))).max() > 0:
                found, self._least = _describe(excess, float(steps.durations.sum()), motion), None
            if end < len(steps.usable):
                self._least = None
            start = end + 1
        return found

    def _excess(self, steps: Steps, part: slice) -> Array:
        """Return by how much the worst window that ends in these steps is contradicted, as (2, directions)."""
        residuals, slack = steps.residuals[part], steps.slack[part]
        gains = np.array([residuals - slack, -residuals - slack])
        sums = gains.cumsum(axis=1)
        least = np.minimum.accumulate(sums - gains + steps.start_errors[part], axis=1)
        if self._least is not None:
            least = np.minimum(least, self._least)
        rounding = ROUNDING * np.abs(sums).max(axis=1, keepdims=True)
        self._least = least[:, -1:] - sums[:, -1:] + rounding
        return np.asarray((sums - least - steps.end_errors[part] - rounding).max(axis=1))


def _describe(excess: Array, duration: float, motion: Motion) -> Contradiction:
    excess = excess.ravel()
    order = np.argsort(-excess)[: np.count_nonzero(excess > 0)]
    directions = np.zeros((len(order), len(motion.state_names)))
    directions[:, motion.kept] = np.vstack([motion.directions, -motion.directions])[order]
    leading = int(np.abs(directions[0]).argmax())
    moved = f"{motion.state_names[leading]} {'rose' if directions[0, leading] > 0 else 'fell'}"
    reason = f"the model does not hold: {moved} by {excess[order[0]]:.3g} more than the scenario explains"
    return Contradiction(directions, excess[order] / duration, reason)
