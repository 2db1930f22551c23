"""Split each step into pieces, over each of which the same inputs may be in force."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brs_monitor.offline.fit.windows import Window
from brs_monitor.sets import Zonotope
from brs_monitor.sets.arrays import Array

PARTS = 4
"""Each step is cut at least into so many equal parts, which show how a disturbance's effect varies within it."""
SAME_TIME = 1e-9
"""Seconds. Logs count in nanoseconds, so a shorter piece is rounding."""


class Pieces(NamedTuple):
    """Steps with fewer pieces than others end in pieces of no length."""

    durations: Array
    """(pieces, steps)"""
    centers: Array
    """(pieces, steps, inputs): the input is within `radii` of these."""
    radii: Array


def pieces_of(window: Window, bounds: Zonotope, delay: float, least: int = PARTS) -> Pieces:
    """Return a window's pieces. An input may take effect up to `delay` late, and an unknown one is within `bounds`."""
    times, stamps = window.times, window.input_times
    parts = times[:-1, None] + window.durations[:, None] * np.arange(least) / least
    changes = stamps[1:][np.any(window.inputs[1:] != window.inputs[:-1], axis=1)]
    edges = np.unique(np.concatenate([parts.ravel(), times, changes, changes + delay]).clip(times[0], times[-1]))
    lengths, middles = np.diff(edges), (edges[:-1] + edges[1:]) / 2
    step = np.minimum(times.searchsorted(middles, "right"), len(times) - 1) - 1
    kept = (window.durations[step] > 0) & (lengths > SAME_TIME / 10)
    lengths, middles, step = lengths[kept], middles[kept], step[kept]

    unknown = np.isnan(window.inputs)
    lows, highs = (np.where(unknown, bound, window.inputs) for bound in bounds.box())
    newest, oldest = (stamps.searchsorted(middles - age, "right") - 1 for age in (0.0, delay))
    low, high = lows[newest], highs[newest]
    for back in range(1, int((newest - oldest).max(initial=0)) + 1):
        earlier = np.maximum(newest - back, oldest)
        low, high = np.minimum(low, lows[earlier]), np.maximum(high, highs[earlier])

    rank = np.arange(len(step)) - step.searchsorted(step)
    shape = (int(rank.max(initial=0)) + 1, len(window.durations))
    pieces = Pieces(np.zeros(shape), np.zeros((*shape, bounds.dimension)), np.zeros((*shape, bounds.dimension)))
    pieces.centers[:] = bounds.center
    pieces.durations[rank, step] = lengths
    pieces.centers[rank, step] = (low + high) / 2
    pieces.radii[rank, step] = (high - low) / 2
    return pieces
