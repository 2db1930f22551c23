"""Choose the stretches of a log that decide the narrowest bounds. A program's time grows as its steps squared."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from brs_monitor.offline.fit.steps import Steps, times
from brs_monitor.sets.arrays import Array

SPANS = (1, 3, 9, 27, 81)
"""The numbers of steps over which a push is averaged. Noise hides less of a longer one."""
MARGIN = 4
"""Steps that are kept on each side of a push."""


def _pushes(steps: Steps) -> Array:
    """Return (spans, steps, 2 disturbances): the mean push around each step, up and down, that noise cannot explain."""
    residuals = steps.residuals()
    doubt = times(np.abs(np.linalg.pinv(steps.by_disturbance)), steps.noise())
    is_gap = ~np.isfinite(steps.tolerance).any(axis=1, keepdims=True)
    both, doubt = np.hstack([residuals, -residuals]), np.hstack([doubt, doubt])
    found = []
    for span in SPANS:
        push = uniform_filter1d(both - doubt / span, span, axis=0, mode="constant")
        is_cut = uniform_filter1d(is_gap.astype(float), span, axis=0, mode="constant", cval=1.0) > 0.5 / span
        found.append(np.where(is_cut, -np.inf, push))
    return np.array(found)


def needed_widths(steps: Sequence[Steps]) -> Array:
    """Return (disturbances,): roughly how wide the least bounds are, without solving a program."""
    up, down = np.split(np.concatenate([_pushes(each) for each in steps], axis=1).max(axis=(0, 1)), 2)
    return np.asarray(np.maximum(up + down, 0.0))


def deciding_steps(steps: Sequence[Steps], slopes: Sequence[Array], count: int) -> list[NDArray[np.bool_]]:
    """Return, for each window, which steps are among about so many that matter most.

    They take turns: the hardest push of each disturbance in each direction, and the step in which each constant matters
    most (`slopes` has (steps, states, constants) for each window); then the next of each, and so on.
    """
    lengths = [len(each.miss) for each in steps]
    pushes = np.concatenate([_pushes(each) for each in steps], axis=1)
    matters = np.square(np.vstack(slopes)).sum(axis=1)
    scores = np.hstack([pushes.max(axis=0), matters])
    reaches = MARGIN + np.hstack([np.array(SPANS)[pushes.argmax(axis=0)] // 2, np.zeros(matters.shape, int)])
    kept = np.zeros(len(scores), bool)
    for turn in range(count):
        column = turn % scores.shape[1]
        step = int(scores[:, column].argmax())
        stretch = slice(max(step - reaches[step, column], 0), step + reaches[step, column] + 1)
        kept[stretch], scores[stretch, column] = True, -np.inf
        if kept.sum() >= count and turn >= scores.shape[1]:
            break
    return np.split(kept, np.cumsum(lengths)[:-1])
