"""The guard's view of the surroundings, and its memory of where the body has stood."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from brs_monitor.monitor.escape.among import Among, scene_of
from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings import Surrounding
from brs_monitor.surroundings.scene import listed
from brs_monitor.tables import Tables

LOST_MARGINS = 2.0
"""A body that is this many blind margins from where it stood has been moved, and stands where it is now."""


class Lookout:
    """Unseen space counts as free around the place where the body stands.

    If that place went with every estimate, the vehicle could creep into the unseen by one margin after another. So it
    follows the body only in directions in which the space beyond it is known.
    """

    def __init__(self) -> None:
        self._stood_at: Array | None = None

    def among(self, tables: Tables, state: Array, around: Iterable[Surrounding], stamp: float) -> Among | None:
        """Return the scene for an estimate; None if there are no surroundings."""
        everything = listed(around)
        if not everything:
            self._stood_at = None
            return None
        among = Among(scene_of(tables, state, everything, stamp))
        position, stood_on, _ = among.scene.standpoint
        moved = 0.0 if self._stood_at is None else math.dist(position, self._stood_at)
        if self._stood_at is not None and 0 < moved <= LOST_MARGINS * tables.blind_margin:
            ahead: Array = position + np.subtract(position, self._stood_at) * (stood_on.radius / moved)
            if not among.scene.knows(ahead):
                return Among(scene_of(tables, state, everything, stamp, self._stood_at))
        self._stood_at = position
        return among
