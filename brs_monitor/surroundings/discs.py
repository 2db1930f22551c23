"""Discs or balls that may move, such as tracked people."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import InputError
from brs_monitor.surroundings.base import MOST_DISCS, Standpoint, Surrounding, coordinates, number, sizes
from brs_monitor.surroundings.pieces import Ball, Motion, Pieces


class Discs(Surrounding):
    """At a time t after `stamp`, each lies within `radius + speed_error * t` of `center + velocity * t`.

    The vehicle is at rest before any of them can touch it. Those that stand still are kept clear of for all time.
    """

    def __init__(
        self,
        stamp: float,
        centers: ArrayLike,
        radii: ArrayLike,
        velocities: ArrayLike | None = None,
        speed_error: ArrayLike = 0.0,
        *,
        name: str = "discs",
    ) -> None:
        self.name, self.stamp = name, number(stamp, "the stamp")
        self.centers = coordinates(centers, "the centers", MOST_DISCS)
        self.radii = sizes(radii, "the radii", len(self.centers))
        self.speed_errors = sizes(speed_error, "the speed error", len(self.centers))
        self.velocities = coordinates(
            0 * self.centers if velocities is None else velocities, "the velocities", MOST_DISCS
        )
        if len(self.centers) and self.velocities.shape != self.centers.shape:
            raise InputError(f"the velocities have shape {self.velocities.shape}, but the centers {self.centers.shape}")
        self.moves = bool(self.velocities.any() or self.speed_errors.any())

    def pieces(self, standpoint: Standpoint, reach: Ball, duration: float) -> Pieces:
        axes = slice(len(reach.center))
        if not self.moves or not len(self.centers):
            return Pieces.points(self.centers[:, axes], self.radii).only(reach.holds(self.centers, self.radii))
        age = 0.0 if standpoint.stamp is None else standpoint.stamp - self.stamp
        centers = (self.centers + age * self.velocities)[:, axes]
        radii = self.radii + abs(age) * self.speed_errors
        travel = duration * (np.linalg.norm(self.velocities, axis=1) + self.speed_errors)
        pieces = Pieces.points(centers, radii, Motion(self.velocities[:, axes], self.speed_errors))
        return pieces.only(reach.holds(centers, radii + travel))
