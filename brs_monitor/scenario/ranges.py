"""The range of each state that every proof keeps to, and over which a remainder therefore needs to hold."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from brs_monitor.scenario.expressions import ExpressionError
from brs_monitor.scenario.regions import Region
from brs_monitor.sets import Polytope
from brs_monitor.sets.arrays import dense

SOLVER_MARGIN = 1e-5
"""An end that only a linear program finds is moved out by this share of the range's size: far above its tolerance."""


class StateRange:
    """Takes the `keep_in` regions that count from time 0 for as long as any escape lasts.

    An escape's tube stays strictly inside those. So the true state cannot be the first to leave the range.
    """

    def __init__(
        self, avoid: Mapping[str, Region], keep_in: Mapping[str, Region], *, forever: bool, body_until: float = 0.0
    ) -> None:
        """`body_until` is the time to which a body must keep clear of its surroundings, if there is one."""
        self._end = max([body_until, *(region.end for region in (*avoid.values(), *keep_in.values()))])
        self._all = list(keep_in.values())
        self._lasting = [region for region in self._all if forever or (region.start == 0 and region.end == self._end)]

    def is_bounded(self, state: int) -> bool:
        """Say whether a state has a least and a greatest value."""
        return bool(np.isfinite(_ends(self._lasting, state)).all())

    def of(self, state: int, name: str, place: int, note: str = "") -> tuple[float, float]:
        """Return the least and the greatest value of a state, or raise at the place of the term that needs them."""
        lower, upper = _ends(self._lasting, state)
        if lower > upper:
            raise ExpressionError("the 'keep_in' regions share no state, so the term has no range; widen one", place)
        if math.isfinite(upper - lower):
            return lower, upper
        remedy = f"bound it on both sides, as in 'keep_in: {{range: {{where: \"abs({name}) <= 1\"}}}}'"
        if np.isfinite(_ends(self._all, state)).all():
            remedy = (
                f"give the 'keep_in' regions that bound it the horizon [0, {self._end:g}], so that they always count"
            )
        raise ExpressionError(f"the term is not linear, and '{name}' has no bounded range; {remedy}{note}", place)


def _ends(regions: Iterable[Region], state: int) -> tuple[float, float]:
    """Return a state's range in all regions at once. A face along its axis gives an end without a solver."""
    polytopes = [region.polytope for region in regions]
    if not polytopes:
        return -math.inf, math.inf
    H, d = np.vstack([dense(polytope.H) for polytope in polytopes]), np.concatenate([p.d for p in polytopes])
    column, alone = H[:, state], np.count_nonzero(H, axis=1) == 1
    below, above = alone & (column < 0), alone & (column > 0)
    lower = (d[below] / column[below]).max(initial=-math.inf)
    upper = (d[above] / column[above]).min(initial=math.inf)
    if column[~alone].any():
        common, axis = Polytope(H, d), np.eye(1, H.shape[1], state)[0]
        if common.is_empty():
            return math.inf, -math.inf
        solved = np.array([-common.support(-axis), common.support(axis)])
        margin = SOLVER_MARGIN * np.abs(solved[np.isfinite(solved)]).sum()
        lower, upper = max(lower, solved[0] - margin), min(upper, solved[1] + margin)
    return float(lower) + 0.0, float(upper) + 0.0
