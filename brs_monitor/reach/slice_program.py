"""The linear program of one slice: is y + G a in the body for some -1 <= a <= 1?"""

from __future__ import annotations

import numpy as np

from brs_monitor.reach.frame import Frame, Slice
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Matrix, diagonal, from_blocks, row_sizes, side_by_side
from brs_monitor.sets.lp import LinearProgram


class SliceProgram:
    """The variables are a, then those of the hull if the slice is swept, then a margin. Everything is relative to y.

    A point of the hull is q + r, with q in (1 - s) body and r in s times the body's preimage, for 0 <= s <= 1.
    """

    def __init__(self, frame: Frame, piece: Slice, y: Array, G: Matrix) -> None:
        self._faces = np.isfinite(piece.body.d)
        H, d = piece.body.H[np.flatnonzero(self._faces)], piece.body.d[self._faces]
        slack = d - H @ y + tolerance.BOUNDARY * (np.abs(d) + abs(H) @ np.abs(y))
        self._count = G.shape[1]
        lower, upper = -np.ones(self._count), np.ones(self._count)
        matrix, limits = H @ G, slack
        if piece.swept:
            low, high = frame.target_box
            sizes = np.where(np.isfinite(high - low) & (high > low), high - low, 1.0)
            later = H @ frame.step.transition
            slack_later = slack - H @ (frame.step.change @ y + frame.step.integral @ frame.push)
            matrix = from_blocks(
                [
                    [None, H @ diagonal(sizes), slack[:, None]],
                    [later @ G, -later @ diagonal(sizes), -slack_later[:, None]],
                ]
            )
            limits = np.r_[slack, np.zeros(len(d))]
            lower, upper = np.r_[lower, np.full(len(y), -np.inf), 0.0], np.r_[upper, np.full(len(y), np.inf), 1.0]
        scales = row_sizes(matrix) + np.abs(limits)
        self._scales = np.where(scales > 0, scales, 1.0)
        margin = (np.arange(len(limits)) < len(d)).astype(float)
        self._matrix = side_by_side([diagonal(1 / self._scales) @ matrix, margin[:, None]])
        self._limits, self._lower, self._upper = limits / self._scales, lower, upper

    def _load(self, least_margin: float, most_margin: float) -> LinearProgram:
        bounds = np.r_[self._lower, least_margin], np.r_[self._upper, most_margin]
        return LinearProgram().load(np.r_[0 * np.isfinite(self._lower), 1.0], self._matrix, bounds, self._limits)

    def separate(self) -> Array | None:
        """Return None if the point is inside, else weights on the body's faces that speak against it."""
        solution = self._load(-np.inf, 0.0).optimum()
        if solution.value >= -tolerance.SOLVER:
            return None
        weights = np.zeros(len(self._faces))
        weights[self._faces] = (solution.duals / self._scales)[: self._faces.sum()]
        return weights

    def maxima(self, costs: Array) -> Array:
        """Return the greatest value of each row of costs, over the first factors, among the points that are inside."""
        program, values = self._load(0.0, 0.0), []
        for cost in costs:
            size = np.abs(cost).max(initial=0.0) or 1.0
            program.set_cost(np.r_[cost / size, np.zeros(self._matrix.shape[1] - len(cost))])
            values.append(size * program.solve().value)
        return np.array(values)
