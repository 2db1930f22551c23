"""Which states the check looks at, and along which directions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from brs_monitor.errors import InputError
from brs_monitor.reach.system import LinearSystem
from brs_monitor.sets.arrays import Array, dense

MOST_STATES = 200
"""A larger model is not checked: dense products of its size would starve the verdicts."""
MOST_MIXED_STATES = 24
"""A larger model is checked along its axes only."""
NEGLIGIBLE = 1e-9


def checked_states(system: LinearSystem, left_out: Sequence[bool] | None) -> NDArray[np.intp]:
    """Return the indices of the states that are not left out, and that depend on none that is."""
    out = np.zeros(system.states, bool) if left_out is None else np.array(left_out, bool)
    if out.shape != (system.states,):
        raise InputError(f"left_out must have a flag for each of the {system.states} states")
    if system.states > MOST_STATES:
        return np.zeros(0, np.intp)
    depends = dense(system.A) != 0
    while (more := depends[:, out].any(axis=1) & ~out).any():
        out |= more
    return np.flatnonzero(~out)


def directions_for(B: Array, E: Array) -> Array:
    """Return unit rows: the axes, those that single out a disturbance, and those that B, E or both cannot move."""
    axes = np.eye(len(B))
    if not 0 < len(B) <= MOST_MIXED_STATES:
        return axes
    unmoved = [axes - pushes @ np.linalg.pinv(pushes) for pushes in (B, E, np.hstack([B, E])) if pushes.size]
    found = axes
    for row in np.vstack([axes[:0], *unmoved, *([np.linalg.pinv(E)] if E.size else [])]):
        length = np.linalg.norm(row)
        if length > NEGLIGIBLE and np.abs(found @ row).max() < (1 - NEGLIGIBLE) * length:
            found = np.vstack([found, row / length])
    return found
