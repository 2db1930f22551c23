"""Points that are occupied, such as those of a depth camera."""

from __future__ import annotations

from numpy.typing import ArrayLike

from brs_monitor.surroundings.base import MOST_POINTS, Standpoint, Surrounding, coordinates, number, sizes
from brs_monitor.surroundings.pieces import Ball, Pieces


class Points(Surrounding):
    """Rows of two or three coordinates, each with a `radius`. They say nothing of the space between or behind them."""

    def __init__(self, stamp: float, points: ArrayLike, *, radius: ArrayLike = 0.0, name: str = "points") -> None:
        self.name, self.stamp = name, number(stamp, "the stamp")
        self.points = coordinates(points, "the points", MOST_POINTS)
        self.radii = sizes(radius, "the radius", len(self.points))

    def pieces(self, standpoint: Standpoint, reach: Ball, duration: float) -> Pieces:
        near = reach.holds(self.points, self.radii)
        return Pieces.points(self.points[near, : len(reach.center)], self.radii[near])
