"""The guard's view of the surroundings, and its memory of where the body has stood."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from brs_monitor.monitor.escape.among import Among, scene_of
from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings import Surrounding
from brs_monitor.surroundings.scene import Scene, listed
from brs_monitor.tables import Tables

LOST_MARGINS = 2.0
"""A body that is this many blind margins from where it stood has been moved, and stands where it is now."""
MARKS, MARK_SPACING = 32, 0.25
"""So many points of the rim are looked at, each time that the place has moved by this share of the rim's radius."""
REMEMBERED_RADII, MOST_MARKS = 3.0, 2000
"""Marks are forgotten beyond so many radii of the rim, and the oldest beyond this count."""
_ANGLES = np.linspace(0, 2 * math.pi, MARKS, endpoint=False)
_RIM = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Lookout:
    """Unseen space counts as free around the place where the body stands.

    If that place went with every estimate, the vehicle could creep into the unseen by one margin after another. So it
    follows the body only in directions in which the space beyond it is known. A zigzag of such directions may still
    lead into a blind sector. So unseen points of the rim are marked until they are seen, and the place keeps off the
    marks. Only scans and maps leave space unseen, so all of this is in the plane.
    """

    def __init__(self) -> None:
        self._start_anew()

    def _start_anew(self) -> None:
        self._stood_at: Array | None = None
        self._marked_at: Array | None = None
        self._marks: Array = np.zeros((0, 2))

    def among(self, tables: Tables, state: Array, around: Iterable[Surrounding], stamp: float) -> Among | None:
        """Return the scene for an estimate; None if there are no surroundings."""
        everything = listed(around)
        if not everything:
            self._start_anew()
            return None
        scene = scene_of(tables, state, everything, stamp)
        if len(self._marks):
            self._marks = self._marks[~scene.knows(self._marks)]
        if not self._may_follow(scene, tables.blind_margin):
            return Among(scene_of(tables, state, everything, stamp, self._stood_at))
        self._stood_at = scene.standpoint.position
        self._mark(scene)
        return Among(scene)

    def _may_follow(self, scene: Scene, margin: float) -> bool:
        """Say whether the place may move to the scene's position."""
        if self._stood_at is None:
            return True
        old, new, radius = self._stood_at[:2], scene.standpoint.position[:2], scene.standpoint.stood_on.radius
        moved = math.dist(old, new)
        if not 0 < moved <= LOST_MARGINS * margin:
            return True
        if len(self._marks):
            before, after = (np.linalg.norm(self._marks - place, axis=1) for place in (old, new))
            if (after < np.minimum(before, max(radius - margin, MARK_SPACING * radius))).any():
                return False
        ahead = new + (new - old) * (radius / moved)
        return bool(scene.knows(ahead[None]).item())

    def _mark(self, scene: Scene) -> None:
        place, radius = scene.standpoint.position[:2], scene.standpoint.stood_on.radius
        if self._marked_at is None or math.dist(place, self._marked_at) > MARK_SPACING * radius:
            rim = place + radius * _RIM
            near = self._marks[np.linalg.norm(self._marks - place, axis=1) < REMEMBERED_RADII * radius]
            self._marks, self._marked_at = np.concatenate([near, rim[~scene.knows(rim)]])[-MOST_MARKS:], place
