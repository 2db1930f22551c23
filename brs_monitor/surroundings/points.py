"""Points that are occupied, such as those of a depth camera."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings.base import MOST_POINTS, Standpoint, Surrounding, coordinates, number, sizes
from brs_monitor.surroundings.pieces import Ball, Pieces

DENSE = 2000
"""More points than this within reach are merged, cell by cell."""
CELLS_A_REACH, LARGEST_CELL = 100, 0.025


class Points(Surrounding):
    """Rows of two or three coordinates, each with a `radius`. They say nothing of the space between or behind them."""

    def __init__(self, stamp: float, points: ArrayLike, *, radius: ArrayLike = 0.0, name: str = "points") -> None:
        self.name, self.stamp = name, number(stamp, "the stamp")
        self.points = coordinates(points, "the points", MOST_POINTS)
        self.radii = sizes(radius, "the radius", len(self.points))

    def pieces(self, standpoint: Standpoint, reach: Ball, duration: float) -> Pieces:
        near = reach.holds(self.points, self.radii)
        points, radii = self.points[near, : len(reach.center)], self.radii[near]
        if len(points) > DENSE:
            return _merged(points, radii, min(reach.radius / CELLS_A_REACH, LARGEST_CELL))
        return Pieces.points(points, radii)


def _merged(points: Array, radii: Array, side: float) -> Pieces:
    """Return one ball for each cell of a grid, around all the points in it with their radii."""
    cells = np.floor(points / side)
    order = np.lexsort(cells.T)
    cells, points, radii = cells[order], points[order], radii[order]
    firsts = np.flatnonzero(np.r_[True, (cells[1:] != cells[:-1]).any(axis=1)])
    centers = (np.minimum.reduceat(points, firsts) + np.maximum.reduceat(points, firsts)) / 2
    offsets = points - np.repeat(centers, np.diff(firsts, append=len(points)), axis=0)
    return Pieces.points(centers, np.maximum.reduceat(np.linalg.norm(offsets, axis=1) + radii, firsts))
