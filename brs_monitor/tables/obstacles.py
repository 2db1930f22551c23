"""The regions to avoid and to keep in, as one list of obstacles with numbered faces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brs_monitor.scenario import Region, Scenario
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Mask


@dataclass(frozen=True)
class Obstacle:
    """A set to stay out of. The state is out while h x > d holds for any one of its faces.

    An `avoid` region is one obstacle, whose bevels follow its own faces. Each face of a `keep_in` region is an
    obstacle of its own. An obstacle with one face is a wall.
    """

    name: str
    region: Region
    H: Array
    """(faces, states), with rows of length one."""
    d: Array
    faces: slice
    """Where its faces are among those of all obstacles."""

    @property
    def is_wall(self) -> bool:
        return len(self.d) == 1

    @property
    def own_faces(self) -> int:
        """How many of its faces are no bevels."""
        return min(len(self.d), len(self.region.polytope.d))

    @cached_property
    def opposite(self) -> Mask:
        """(faces, faces): which two faces look in opposite directions, so that no corner joins them."""
        return np.asarray(np.abs(self.H[:, None] + self.H[None]).max(axis=2) <= tolerance.BOUNDARY)

    @property
    def is_slab(self) -> bool:
        """Whether it lies between two parallel faces, so that no state can change sides."""
        return len(self.d) == 2 and bool(self.opposite.any())


def obstacles_of(scenario: Scenario, bevels: Sequence[Array]) -> list[Obstacle]:
    """Return the walls first, then the obstacles with several faces."""
    shapes: list[tuple[str, Region, Array, Array]] = []
    for (name, region), extra in zip(scenario.avoid.items(), bevels, strict=True):
        H, d = region.unit_faces()
        shapes.append((name, region, np.vstack([H, extra[:, :-1]]), np.concatenate([d, extra[:, -1]])))
    for name, region in scenario.keep_in.items():
        for h, offset in zip(*region.unit_faces(), strict=True):
            shapes.append((name, region, -h[None], -offset[None]))

    obstacles, first_face = [], 0
    for name, region, H, d in sorted(shapes, key=lambda shape: len(shape[3]) > 1):
        obstacles.append(Obstacle(name, region, H, d, slice(first_face, first_face + len(d))))
        first_face += len(d)
    return obstacles
