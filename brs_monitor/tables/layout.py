"""Which faces count at which checkpoints: the part of an escape table that no bounds change."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Indices, Mask
from brs_monitor.tables.obstacles import Obstacle


class Layout:
    """The obstacles, walls first, at the checkpoints `times`."""

    def __init__(self, obstacles: Sequence[Obstacle], times: Array) -> None:
        self.obstacles = obstacles
        self.times = times
        self.walls = sum(obstacle.is_wall for obstacle in obstacles)
        """How many walls there are. Wall i has face i."""
        self.probes = slice(self.walls - sum(obstacle.is_probe for obstacle in obstacles), self.walls)
        """The last of the walls."""
        self.fan = slice(self.walls - sum(obstacle.is_fan for obstacle in obstacles), self.probes.start)
        """Those before them."""
        self.offsets: Array = np.concatenate([obstacle.d for obstacle in obstacles])
        """(faces,): the d of each face."""
        self.normals: Array = np.vstack([obstacle.H for obstacle in obstacles])
        """(faces, states): the h of each face."""
        self.active: Mask = np.zeros((len(self.offsets), len(times)), dtype=bool)
        """(faces, checkpoints): whether the face's region counts then."""
        for obstacle in obstacles:
            self.active[obstacle.faces, self._enclosing_checkpoints(obstacle)] = True
        self.active.flags.writeable = False
        self.inactive = (~self.active).nonzero()

    @cached_property
    def faces_by_obstacle(self) -> Indices:
        """(obstacles that are no walls, most faces): their faces. One with fewer repeats its last."""
        spans = np.array([(each.faces.start, each.faces.stop) for each in self.obstacles[self.walls :]])
        return np.asarray(np.minimum(spans[:, :1] + np.arange(np.diff(spans).max()), spans[:, 1:] - 1))

    def _enclosing_checkpoints(self, region: Obstacle) -> slice:
        """Return the checkpoints from the last at or before the region's start to the first at or after its end."""
        rounding = tolerance.BOUNDARY * min(region.end, self.times[-1])
        first = int(self.times.searchsorted(region.start + rounding, side="right")) - 1
        last = int(self.times.searchsorted(region.end - rounding))
        return slice(first, max(first, last) + 1)
