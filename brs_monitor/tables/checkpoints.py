"""Choose where, within each step, an escape is checked. This decides tightness only, never soundness."""

from __future__ import annotations

import numpy as np

from brs_monitor.reach.flow import Flow
from brs_monitor.sets.arrays import Array, dense

ALLOWED_BEND = 5e-4
"""How far a response may stray from its chord, as a share of the most that it reaches."""
MOST_CHECKS = 32
MOST_ENTRIES = 250_000


def choose_checks(dual: Flow, faces: Array, count: int, pushes: Array, entries: int) -> list[int]:
    """Return the intervals that a step is split into, in order, each as the number of times the step is halved.

    The interval that bends most is halved until all are straight enough or the table would grow too large. A fast
    pole gets short intervals right after each input change, and a coarse grid gets even ones.
    """
    columns = np.hstack([np.eye(len(faces)), pushes]).T
    gains = (columns @ dense(dual.integral @ faces)).reshape(len(columns), -1, count)
    reach = np.abs(gains.cumsum(axis=1)).max(axis=1)
    reach = np.maximum(reach, 1e-9 * reach.max(axis=0))[:, None, :]

    def interval(depth: int, start: Array) -> tuple[float, int, Array]:
        piece = dual.halved(depth)
        strays = [
            share * piece.integral - part.integral for share, part in ((0.5, piece.half), (0.25, piece.half.half))
        ]
        bend = np.abs([columns @ stray @ start for stray in strays]).max(axis=0).reshape(gains.shape) / reach
        return float(np.nan_to_num(bend).max()), depth, start

    intervals = [interval(0, faces)]
    while len(intervals) < min(MOST_CHECKS, MOST_ENTRIES // entries):
        worst = max(range(len(intervals)), key=lambda i: intervals[i][0])
        bend, depth, start = intervals[worst]
        if bend <= ALLOWED_BEND:
            break
        middle = dense(dual.halved(depth + 1).transition @ start)
        intervals[worst : worst + 1] = [interval(depth + 1, start), interval(depth + 1, middle)]
    return [depth for _, depth, _ in intervals]
