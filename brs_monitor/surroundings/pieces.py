"""The one shape that every surrounding is cut into: segments with a radius, which may move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brs_monitor.sets.arrays import Array, Indices, Mask

LONGEST_PIECE = 0.25
"""In the body's units. A piece is passed along a fixed direction, which costs up to 7% of its length."""
MOST_CUTS = 64
"""Where the reach is long, pieces are as long as the reach over this."""


class Ball(NamedTuple):
    """The points within `radius` of `center`, which has two entries or three."""

    center: Array
    radius: float

    def holds(self, points: Array, radii: Array | float = 0.0) -> Mask:
        """Say for each row whether the ball around it with its radius meets this one, in the axes that both have."""
        size = min(len(self.center), points.shape[1])
        offsets = points[:, :size] - self.center[:size]
        return np.asarray(np.einsum("ij,ij->i", offsets, offsets) <= (self.radius + radii) ** 2)


class Motion(NamedTuple):
    """At a time t after the estimate, a piece has moved by velocity * t and grown by speed_error * t."""

    velocities: Array
    speed_errors: Array


@dataclass(frozen=True)
class Pieces:
    """The points within `radii` of the segments from `centers - halves` to `centers + halves`, one a row.

    Pieces with two columns stand at every height.
    """

    centers: Array
    halves: Array
    radii: Array
    motion: Motion | None = None

    def __len__(self) -> int:
        return len(self.radii)

    @classmethod
    def points(cls, centers: Array, radii: Array | float, motion: Motion | None = None) -> Pieces:
        """Return discs or balls."""
        return cls(centers, np.zeros(centers.shape), np.zeros(len(centers)) + radii, motion)

    @classmethod
    def between(cls, starts: Array, ends: Array, radii: Array | float = 0.0) -> Pieces:
        """Return segments."""
        return cls((starts + ends) / 2, (ends - starts) / 2, np.zeros(len(starts)) + radii)

    @classmethod
    def joined(cls, parts: Sequence[Pieces]) -> Pieces:
        """Return the pieces of all parts, which must stand still and have the same number of columns."""
        centers, halves, radii = zip(*((part.centers, part.halves, part.radii) for part in parts), strict=True)
        return cls(np.concatenate(centers), np.concatenate(halves), np.concatenate(radii))

    def only(self, chosen: Mask | Indices) -> Pieces:
        """Return some of the pieces."""
        motion = self.motion and Motion(*(array[chosen] for array in self.motion))
        return Pieces(self.centers[chosen], self.halves[chosen], self.radii[chosen], motion)

    def supports(self, directions: Array) -> Array:
        """Return (pieces, directions): the greatest h . p over each piece, for directions h of length one."""
        size = self.centers.shape[1]
        in_common = directions[:, :size].T
        supports: Array = self.centers.dot(in_common) + np.abs(self.halves.dot(in_common)) + self.radii[:, None]
        if directions.shape[1] > size:
            supports[:, directions[:, size] != 0] = np.inf
        return supports

    def distances(self, point: Array) -> Array:
        """Return the distance of each piece from a point."""
        offsets = point[: self.centers.shape[1]] - self.centers
        along = _dots(offsets, self.halves) / np.maximum(_dots(self.halves, self.halves), np.finfo(float).tiny)
        return np.asarray(np.linalg.norm(offsets - along.clip(-1, 1)[:, None] * self.halves, axis=1) - self.radii)

    def near(self, ball: Ball) -> Pieces:
        """Return the parts of the segments whose pieces can meet a ball, cut short enough to be passed closely."""
        lengths = np.sqrt(_dots(self.halves, self.halves))
        near = ball.holds(self.centers, lengths + self.radii)
        longest = max(LONGEST_PIECE, ball.radius / MOST_CUTS)
        is_long = near & (2 * lengths > longest)
        if not is_long.any():
            return self.only(near)
        long = self.only(is_long)
        first, last = long._crossings(ball.center, ball.radius + long.radii)
        counts = np.ceil((last - first) * lengths[is_long] / longest).astype(np.intp)
        owners = np.repeat(np.arange(len(long)), counts)
        places = np.arange(len(owners)) - np.repeat(counts.cumsum() - counts, counts)
        widths = ((last - first) / np.maximum(counts, 1))[owners]
        starts = first[owners] + places * widths
        return Pieces.joined([self.only(near & ~is_long), long.only(owners)._parts(starts, starts + widths)])

    def outside(self, ball: Ball) -> Pieces:
        """Return the parts of the segments whose pieces do not lie wholly in a ball."""
        first, last = self._crossings(ball.center, np.maximum(ball.radius - self.radii, 0.0))
        is_point = ~self.halves.any(axis=1)
        untouched = np.where(is_point, self.distances(ball.center) + 2 * self.radii >= ball.radius, first >= last)
        before, after = ~untouched & ~is_point & (first > -1), ~untouched & ~is_point & (last < 1)
        heads = self.only(before)._parts(-np.ones(before.sum()), first[before])
        tails = self.only(after)._parts(last[after], np.ones(after.sum()))
        return Pieces.joined([self.only(untouched), heads, tails])

    def _crossings(self, center: Array, radii: Array) -> tuple[Array, Array]:
        """Return from where to where, on a scale from -1 to 1, each segment is within its radius of a point."""
        offsets = center[: self.centers.shape[1]] - self.centers
        squares = np.maximum(_dots(self.halves, self.halves), 1e-200)
        nearest = _dots(offsets, self.halves) / squares
        across = offsets - nearest[:, None] * self.halves
        half_chords = np.sqrt(np.maximum(radii**2 - _dots(across, across), 0.0) / squares)
        return (nearest - half_chords).clip(-1, 1), (nearest + half_chords).clip(-1, 1)

    def _parts(self, first: Array, last: Array) -> Pieces:
        middles, widths = (first + last)[:, None] / 2, (last - first)[:, None] / 2
        return Pieces(self.centers + middles * self.halves, widths * self.halves, self.radii)


def _dots(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", first, second))
