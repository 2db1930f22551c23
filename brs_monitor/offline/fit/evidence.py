"""Say whether a log determines a constant: would a change by half its size stand out of all that is unexplained?

What an offset or another constant can make up for does not count. Noise averages out over several steps, and a lasting
disturbance does not, so the misses are summed over blocks of several lengths, and the most telling length decides.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from brs_monitor.offline.fit.latency import with_known_inputs
from brs_monitor.offline.fit.steps import Steps
from brs_monitor.offline.fit.windows import Window
from brs_monitor.sets.arrays import Array

CHANGE = 0.5
BLOCK_STEPS, FEWEST_BLOCKS = (1, 4, 16, 64), 12
STANDARD_ERRORS = 2.5
"""The change must be so many standard errors of the estimate."""
LEAST_EFFECT = 0.1
"""Its effect must be this share of the misses. Under constant inputs it must be all of them, since then only a
disturbance moves the states, and could as well be blamed."""
MOVING = 4.0
"""A state tells nothing unless its range is so many times its error."""
NOISE_SHARE = 0.1
"""The misses are taken to be at least this share of `state_error`."""


def _block_sums(values: Array, length: int) -> Array:
    blocks = len(values) // length
    return np.asarray(values[: blocks * length].reshape(blocks, length, *values.shape[1:]).sum(axis=1))


def _evidence(misses: Array, effects: Array, floor: Array, least_effect: float) -> Array:
    """Return (constants,) from the misses (blocks, states) and the changes' effects (blocks, states, constants)."""
    variance = np.square(misses).mean(axis=0) + np.square(floor) + np.finfo(float).tiny
    # Misses that follow each other count as fewer, as in a first-order autoregression.
    correlation = np.clip((misses[1:] * misses[:-1]).mean(axis=0) / variance, 0.0, 1.0)
    independent = np.maximum(len(misses) * (1 - correlation) / (1 + correlation), 1.0)
    scaled, found = effects / np.sqrt(variance)[:, None], []
    for index in range(effects.shape[2]):
        own, others = scaled[..., index].ravel(), np.delete(scaled, index, axis=2).reshape(misses.size, -1)
        left = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
        shares = np.square(left).reshape(misses.shape).mean(axis=0)
        found.append(min(np.sqrt(shares @ independent) / STANDARD_ERRORS, np.sqrt(shares.sum()) / least_effect))
    return np.array(found)


def evidence_for(windows: Sequence[Window], steps: Sequence[Steps], slopes: Sequence[Array]) -> Array:
    """Return (constants,): at least 1 for each that is determined.

    `slopes` has (steps, states, constants) for each window: how the misses change with each constant, times its size.
    """
    durations = np.concatenate([window.durations for window in windows])
    used = np.concatenate([np.isfinite(each.tolerance).all(axis=1) for each in steps])
    used &= np.concatenate([with_known_inputs(window, 0.0) for window in windows])
    states, errors = (np.vstack([getattr(window, name) for window in windows]) for name in ("states", "errors"))
    moving = np.ptp(states, axis=0) > MOVING * errors.mean(axis=0)
    if not (used.any() and moving.any()):
        return np.zeros(slopes[0].shape[2])
    # The misses and their slopes side by side, less what a constant disturbance would add to each.
    both = np.concatenate([np.vstack([each.miss for each in steps])[..., None], CHANGE * np.vstack(slopes)], axis=2)
    both, durations = both[used][:, moving], durations[used]
    both -= durations[:, None, None] * both.sum(axis=0) / durations.sum()
    inputs = np.vstack([window.inputs for window in windows])
    known = inputs[~np.isnan(inputs).any(axis=1)]
    least_effect = LEAST_EFFECT if np.any(known != known[:1]) else 1.0
    floor = (NOISE_SHARE * errors.mean(axis=0) + 1e-6 * np.ptp(states, axis=0))[moving]
    sums = [_block_sums(both, length) for length in BLOCK_STEPS if len(both) >= FEWEST_BLOCKS * length]
    found = [_evidence(each[..., 0], each[..., 1:], floor, least_effect) for each in sums]
    return np.asarray(np.max([np.zeros(slopes[0].shape[2]), *found], axis=0))
