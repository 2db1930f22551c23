"""A planar laser scan: its returns, and the space that it has seen to be free."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import InputError
from brs_monitor.sets.arrays import Array, Indices, Mask
from brs_monitor.surroundings.base import MOST_BEAMS, Standpoint, Surrounding, floats, number, pose_of
from brs_monitor.surroundings.pieces import Ball, Pieces
from brs_monitor.surroundings.points import Points

TURN = 2 * math.pi
WIDEST_GAP = 1.0
"""Nothing is free between two beams that are more radians apart than this."""
FARTHEST = 1e4
"""No beam is trusted beyond this range."""
MOST_EXCESS_WIDTH = 0.03
"""How much wider than need be the near end of an edge may be, in at most `MOST_PARTS` parts."""
MOST_PARTS = 32
RIM_SIDES = 64
_RIM = np.column_stack([np.cos(angles := np.linspace(0, TURN, RIM_SIDES + 1)), np.sin(angles)])


class Scan(Surrounding):
    """Beam i points along `angle_min + i * angle_increment`, from the sensor's `pose` (x, y, yaw).

    Between two good beams, space is free up to the nearer return, and only as far as the beams are at most `thinnest`
    apart; less half their distance there, since a right-angled corner may reach in so far. All else is unseen, and
    counts as occupied. A range of NaN, of zero or below `range_min` makes a beam bad. So does one above `range_max`, as
    +inf is, unless `inf_is_free`. A bad beam is left out, so a single one halves how far the scan sees there.

    `position_error` and `yaw_error` bound how far the pose may be off. Several scans add up what they have seen.
    """

    def __init__(
        self,
        stamp: float,
        ranges: ArrayLike,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        pose: ArrayLike = (0.0, 0.0, 0.0),
        *,
        inf_is_free: bool = False,
        thinnest: float = 0.1,
        position_error: float = 0.0,
        yaw_error: float = 0.0,
        name: str = "scan",
    ) -> None:
        self.name, self.stamp = name, number(stamp, "the stamp")
        self.position, yaw = pose_of(pose, "the pose")
        readings = floats(ranges, "the ranges", MOST_BEAMS)
        if readings.ndim != 1 or len(readings) == 0:
            raise InputError(f"the ranges must be a list of at least one number, but have shape {readings.shape}")
        nearest = number(range_min, "range_min", 0.0)
        farthest = FARTHEST if range_max == math.inf else min(number(range_max, "range_max", nearest), FARTHEST)
        increment = number(angle_increment, "angle_increment", -TURN, TURN)
        angles = (yaw + number(angle_min, "angle_min", -1e6, 1e6) + increment * np.arange(len(readings))) % TURN
        self._position_error = number(position_error, "position_error", 0.0)
        self._yaw_error = number(yaw_error, "yaw_error", 0.0, 1.0)

        is_return = (readings >= nearest) & (readings <= farthest) & (readings > 0)
        seen = np.where(is_return, readings, np.where(bool(inf_is_free) & (readings > farthest), farthest, np.nan))
        too_close = readings == -np.inf
        is_hit = is_return & (readings < farthest)
        self._hit_angles, self._hit_ranges = angles[is_hit], readings[is_hit]
        self._too_close_angles, self._range_min = angles[too_close], nearest
        self._increment = abs(increment)

        good = np.flatnonzero(~np.isnan(seen) | too_close)
        order = good[angles[good].argsort()] if len(good) else np.zeros(1, dtype=np.intp)
        self._angles = angles[order]
        """Those of the good beams, rising. Sector i lies between beam i and the next."""
        gaps = np.diff(self._angles, append=self._angles[0] + TURN)
        lengths = np.where(too_close, 0.0, np.fmax(seen, 0.0))[order]
        shares = np.where(gaps > WIDEST_GAP, 0.0, 1 - np.tan(np.minimum(gaps, WIDEST_GAP) / 2))
        resolved = number(thinnest, "thinnest", 1e-6) / np.maximum(gaps, 1e-12)
        nearer = np.minimum(lengths, _next(lengths))
        depths = np.minimum(nearer, resolved) * shares
        corner_ranges = np.minimum(depths, _previous(depths))
        inner = np.minimum(corner_ranges, _next(corner_ranges))
        by_returns = np.where((depths > 0) & (nearer <= resolved) & (nearer < farthest), depths, np.inf)
        is_shadow = np.minimum(np.minimum(_previous(by_returns), by_returns), _next(by_returns)) <= inner
        self.outline: Array = self._at(self._angles, corner_ranges)
        """The corners of the polygon that has been seen to be free."""
        self.outline.flags.writeable = False
        self._edges, sectors = self._widened_edges(corner_ranges)
        self._is_shadow: Mask = is_shadow[sectors]
        """For each edge, whether a return puts its nearer end where it is, rather than a lack of beams."""
        self._sure_depths = inner * np.cos(np.minimum(gaps, WIDEST_GAP) / 2)
        """For each sector, a range up to which all of it lies in the polygon."""

    def _widened_edges(self, corner_ranges: Array) -> tuple[Pieces, Indices]:
        """Return the polygon's edges, each as wide as the pose's error at its far end, and the sector of each.

        The yaw's error grows with the range, so an edge that runs outward is cut into parts.
        """
        growth = self._yaw_error * np.abs(_next(corner_ranges) - corner_ranges)
        counts = np.clip(np.ceil(growth / MOST_EXCESS_WIDTH), 1, MOST_PARTS).astype(np.intp)
        sectors = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(len(sectors)) - (counts.cumsum() - counts)[sectors]
        shares = places / counts[sectors]
        starts = self.outline[sectors] + shares[:, None] * (_next(self.outline) - self.outline)[sectors]
        ranges = np.hypot(*(starts - self.position).T)
        return Pieces.between(starts, _next(starts), self._errors(np.maximum(ranges, _next(ranges)))), sectors

    def _at(self, angles: Array, ranges: Array | float) -> Array:
        return np.asarray(self.position + (np.array([np.cos(angles), np.sin(angles)]) * ranges).T)

    def _errors(self, ranges: Array) -> Array:
        return self._position_error + self._yaw_error * ranges

    @property
    def returns(self) -> Array:
        """The points that the beams have hit."""
        return self._at(self._hit_angles, self._hit_ranges)

    def sees(self, pieces: Pieces) -> Mask:
        """Say for each piece whether it surely lies in the polygon, were the pose off by its errors or not."""
        offsets = pieces.centers[:, :2] - self.position
        ranges = np.hypot(offsets[:, 0], offsets[:, 1])
        sizes = np.hypot(pieces.halves[:, 0], pieces.halves[:, 1]) + pieces.radii
        sizes = sizes + self._errors(ranges + sizes)
        spans = np.where(sizes < ranges, np.arcsin(np.minimum(sizes / np.maximum(ranges, 1e-200), 1.0)), math.pi)
        starts = (np.arctan2(offsets[:, 1], offsets[:, 0]) - spans) % TURN
        angles = np.concatenate([[0.0], self._angles, self._angles + TURN])
        depths = np.concatenate([self._sure_depths[-1:], self._sure_depths, self._sure_depths, [0.0]])
        first = angles.searchsorted(starts, side="right") - 1
        end = angles.searchsorted(starts + 2 * spans, side="right")
        least = np.minimum.reduceat(depths, np.column_stack([first, end]).ravel())[::2] if len(pieces) else ranges
        return np.asarray(ranges + sizes < least)

    def admits(self, standpoint: Standpoint) -> bool:
        return SeenSpace([self]).admits(standpoint)

    def pieces(self, standpoint: Standpoint, reach: Ball, duration: float) -> Pieces:
        return SeenSpace([self]).pieces(standpoint, reach, duration)

    def sees_all_of(self, ball: Ball) -> bool:
        """Say whether a ball lies in the polygon by the least depth of all sectors. It is quick, and errs toward no."""
        farthest = math.dist(ball.center[:2], self.position) + ball.radius
        return bool(farthest * (1 + self._yaw_error) + self._position_error < self._sure_depths.min())

    def edges(self, reach: Ball) -> Pieces:
        """Return the polygon's edges within reach."""
        return self._edges.near(reach)

    def edges_around(self, reach: Ball, stood_on: Ball) -> Pieces:
        """Return the same, less those on which the body stands. The space behind a return stays closed."""
        shadows, others = self._edges.only(self._is_shadow), self._edges.only(~self._is_shadow)
        return Pieces.joined([shadows.near(reach), others.near(reach).outside(stood_on)])

    def hits(self, reach: Ball, stood_on: Ball) -> Pieces:
        """Return the returns within reach. One too close to measure is put at the least range, if off the body."""
        radii = self._errors(self._hit_ranges) + self._hit_ranges * self._increment / 2
        hits = Pieces.points(self.returns, radii)
        too_close = self._at(self._too_close_angles, self._range_min)
        return Pieces.joined([hits, Pieces.points(too_close[~stood_on.holds(too_close)], 0.0)]).near(reach)


class SeenSpace(Surrounding):
    """The union of what some scans have seen and of what the body stands on. A return blocks even within it."""

    def __init__(self, scans: Sequence[Scan]) -> None:
        self.scans = scans
        self.name = " and ".join(dict.fromkeys(scan.name for scan in scans))

    def admits(self, standpoint: Standpoint) -> bool:
        stood_on = standpoint.stood_on
        is_stood_on = math.dist(standpoint.position[:2], stood_on.center[:2]) < stood_on.radius
        return is_stood_on or bool(self.knows(standpoint.position[None]).item())

    def knows(self, points: Array) -> Mask:
        dots = Pieces.points(points[:, :2], 0.0)
        return np.asarray(np.any([scan.sees(dots) for scan in self.scans], axis=0))

    def observed(self) -> Surrounding:
        returns = np.concatenate([scan.returns for scan in self.scans])
        return Points(self.scans[0].stamp, returns, name=self.name)

    def pieces(self, standpoint: Standpoint, reach: Ball, duration: float) -> Pieces:
        """Return the union's boundary: each part's own, less what lies within another part."""
        stood_on = Ball(standpoint.stood_on.center[:2], standpoint.stood_on.radius)
        if len(self.scans) == 1 and self.scans[0].sees_all_of(stood_on):
            return self.scans[0].edges(reach)
        rim = stood_on.center + _RIM * stood_on.radius / math.cos(math.pi / RIM_SIDES)
        parts = [self._unseen(Pieces.between(rim[:-1], rim[1:]), self.scans)]
        for scan in self.scans:
            others = [other for other in self.scans if other is not scan]
            parts.append(self._unseen(scan.edges_around(reach, stood_on), others))
            parts.append(scan.hits(reach if others else stood_on, stood_on))
        return Pieces.joined(parts)

    @staticmethod
    def _unseen(pieces: Pieces, scans: Sequence[Scan]) -> Pieces:
        for scan in scans:
            pieces = pieces.only(~scan.sees(pieces))
        return pieces


def _next(values: Array) -> Array:
    return np.concatenate([values[1:], values[:1]])


def _previous(values: Array) -> Array:
    return np.concatenate([values[-1:], values[:-1]])
