"""All surroundings as seen from one estimate, and whether a tube keeps clear of them.

A tube is given by lower bounds on h . position(t), for a fan of directions h and at checkpoints. Between two
checkpoints the line between them holds. A piece is clear of the body during a span of checkpoints if, for some
direction,

    least bound in the span  -  body radius  >  the piece's greatest h . p in that span.

The body starts on the free side of the pieces, so if it meets none, it stays there.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Indices
from brs_monitor.surroundings.base import Cause, Standpoint, Surrounding, listed
from brs_monitor.surroundings.causes import in_words
from brs_monitor.surroundings.free_space import FreeSpace
from brs_monitor.surroundings.lidar_check import FailedSensor
from brs_monitor.surroundings.pieces import Ball, Pieces
from brs_monitor.surroundings.scan import Scan

SPANS = 20
SPARE_REACH = 1.3
"""Pieces are gathered this much further than one tube needs, so that they serve the next."""
ROUNDING = 1e-12
"""A share of the coordinates."""
FLAT_ENOUGH, NEARLY_PARALLEL = 0.01, 0.85
"""Pieces share a direction if that costs at most this share of the body's radius, and the cosine is above this."""
CHUNK = 2000
"""So many pieces are compared with all spans at once."""


class Sweep(NamedTuple):
    """A tube, as seen along the fan."""

    bounds: Array
    """(directions, checkpoints). The last checkpoint holds for as long as the promise does."""
    times: Array
    moving_until: float
    """From this time on the vehicle is at rest, and things that move may touch it. It may lie after the last
    checkpoint; if it is infinite, it is that one."""

    def later(self, delay: float) -> Sweep:
        """Return the same tube on a clock on which it starts at `delay`."""
        return Sweep(self.bounds, self.times + delay, self.moving_until + delay) if delay else self

    def rest_of(self, age: float) -> Sweep:
        """Return the tube from a time on, on a clock that starts at that time."""
        moving_until = (self.times.item(-1) if self.moving_until == math.inf else self.moving_until) - age
        if age >= self.times[-1]:
            return Sweep(self.bounds[:, [-1, -1]], np.zeros(2), moving_until)
        first = max(int(self.times.searchsorted(age, side="right")) - 1, 0)
        bounds, times = self.bounds[:, first:].copy(), self.times[first:] - age
        if times[0] < 0:
            bounds[:, 0] += (bounds[:, 1] - bounds[:, 0]) * times[0] / (times[0] - times[1])
        return Sweep(bounds, np.maximum(times, 0.0), moving_until)

    def until_rest(self) -> Sweep:
        """Return the same tube with one more checkpoint, if the vehicle comes to rest after its last."""
        if not self.times[-1] < self.moving_until < math.inf:
            return self
        bounds = np.column_stack([self.bounds, self.bounds[:, -1]])
        return Sweep(bounds, np.append(self.times, self.moving_until), self.moving_until)


class Gap(NamedTuple):
    """The least room between a tube and the pieces. The tube is clear if it is above zero."""

    size: float
    name: str | None = None
    place: Array | None = None
    """The place at fault: of the pieces that block the tube, the one nearest to the body."""
    part: Surrounding | None = None


class _Group(NamedTuple):
    part: Surrounding
    pieces: Pieces
    supports: Array
    """(pieces, directions), at time 0 and with the body's radius."""


class _Spans:
    """A sweep with its checkpoints joined into about so many spans, which share their ends.

    One starts where the vehicle comes to rest; if that is the last checkpoint, then at the one before.
    """

    def __init__(self, sweep: Sweep, count: int = SPANS) -> None:
        intervals = len(sweep.times) - 1
        self.sweep = sweep
        self.firsts: Indices = np.arange(0, intervals, math.ceil(intervals / count))
        if sweep.moving_until <= sweep.times[-1]:
            self.firsts = np.union1d(self.firsts, min(int(sweep.times.searchsorted(sweep.moving_until)), intervals - 1))
        self.lasts: Indices = np.append(self.firsts[1:], intervals)

    def least(self, bounds: Array) -> Array:
        """Turn (..., checkpoints) into the least in each span."""
        return np.asarray(np.minimum(np.minimum.reduceat(bounds, self.firsts, axis=-1), bounds[..., self.lasts]))


class Scene:
    """For one call. Pieces are gathered when a tube first reaches them."""

    def __init__(self, around: Iterable[Surrounding], standpoint: Standpoint, radius: float, fan: Array) -> None:
        everything = listed(around)
        scans = [each for each in everything if isinstance(each, Scan)]
        self._parts = [each for each in everything if not isinstance(each, Scan)]
        if scans:
            self._parts.append(FreeSpace.without_memory(scans, standpoint))
        self.standpoint, self._fan = standpoint, fan
        self._radius = radius + ROUNDING * (1 + float(np.abs(standpoint.position).max()))
        self._axes = [int(np.argmax(fan[:, axis] * sign)) for sign in (1, -1) for axis in range(fan.shape[1])]
        """The directions of the fan that lie along the axes: first forward, then backward."""
        self.moves = any(part.moves for part in self._parts)
        self._refusing = next((part for part in self._parts if not part.admits(standpoint)), None)
        self.refuses = None if self._refusing is None else self._refusing.name
        """The name of a surrounding in which the position is not free."""
        self.last_block: Gap | None = None
        """That of the last tube that was not clear."""
        self._reach = self._duration = -1.0
        self._groups: list[_Group] = []

    @property
    def noise(self) -> float:
        """How far the surroundings scatter from one message to the next."""
        return max((part.noise for part in self._parts), default=0.0)

    def why(self, gap: Gap | None) -> str:
        """Return in words what a gap is blocked by; nothing if the surroundings do not block."""
        if isinstance(self._refusing, FailedSensor):
            return f"the sensor '{self._refusing.name}': {self._refusing.fault}"
        body = Ball(self.standpoint.position, self._radius)
        if self._refusing is not None:
            cause: Cause = self._refusing.cause(body.center, body)
        elif gap is None or gap.size > 0 or gap.part is None or gap.place is None:
            return ""
        else:
            cause = gap.part.cause(gap.place, body)
        return in_words(cause, body, self.standpoint.heading)

    def observed(self) -> Scene:
        """Return the scene of what has been seen to be occupied."""
        return Scene([part.observed() for part in self._parts], self.standpoint, self._radius, self._fan)

    def _gather(self, reach: float, duration: float) -> list[_Group]:
        if reach > self._reach or duration > self._duration:
            self._reach, self._duration = max(SPARE_REACH * reach, self._reach), max(duration, self._duration)
            ball = Ball(self.standpoint.position, self._reach)
            found = ((part, part.pieces(self.standpoint, ball, self._duration)) for part in self._parts)
            self._groups = [
                _Group(part, pieces, pieces.supports(self._fan) + self._radius) for part, pieces in found if len(pieces)
            ]
        return self._groups

    def _reach_of(self, overall: Array) -> float:
        """Return a radius around the position that holds the body throughout, from each direction's least bound."""
        position = self.standpoint.position
        extents = (np.concatenate([position, -position]) - overall[self._axes]).reshape(2, -1).max(axis=0)
        return math.hypot(*extents.tolist()) + self._radius

    def distance(self, position: Array, within: float) -> float:
        """Return the room between the body at a position and the pieces as they are now; at most `within`."""
        groups = self._gather(math.dist(position, self.standpoint.position) + self._radius + within, 0.0)
        return min([within, *(float(group.pieces.distances(position).min()) - self._radius for group in groups)])

    def leads_away(self, way: Array, within: float, aside: float) -> bool:
        """Say whether a straight way from the position draws away from each piece that it comes within so much of.

        It may turn out `aside` of its length to either side, and must still draw away.
        """
        position, length = self.standpoint.position, math.hypot(*way)
        for group in self._gather(self._radius + length + within, 0.0):
            pieces = group.pieces
            offsets = pieces.nearest_to(position) - position[: pieces.centers.shape[1]]
            is_left = offsets.dot(way[: offsets.shape[1]]) <= -aside * length * np.linalg.norm(offsets, axis=1)
            steps = np.linspace(0.0, 1.0, 9)
            least = np.min([pieces.distances(position + step * way) for step in steps], axis=0) - length * steps[1] / 2
            if not (is_left | (least - self._radius > within + aside * length)).all():
                return False
        return True

    def direction_of_nearest(self, position: Array, within: float) -> Array | None:
        """Return the unit vector from a position to the nearest piece, if the body there has less room than this."""
        direction = None
        for group in self._gather(math.dist(position, self.standpoint.position) + self._radius + within, 0.0):
            rooms = group.pieces.distances(position) - self._radius
            if rooms.min() < within:
                within, place = (
                    float(rooms.min()),
                    group.pieces.only(rooms == rooms.min()).nearest_to(position)[0],
                )
                direction = np.zeros(len(position))
                direction[: len(place)] = place - position[: len(place)]
        return None if direction is None or not direction.any() else direction / np.linalg.norm(direction)

    def gap(self, sweep: Sweep, enough: float = 0.0, *, span_count: int = SPANS) -> Gap:
        """Return the least room, by the inequality above. Beyond `enough`, it is only a lower bound."""
        sweep = sweep.until_rest() if self.moves else sweep
        overall = sweep.bounds.min(axis=1)
        reach = self._reach_of(overall) + enough
        if self.refuses is not None or not reach < tolerance.LARGEST**0.25:
            return Gap(-math.inf, self.refuses)
        groups = self._gather(reach, float(sweep.times[-1]))
        least, spans = Gap(self._reach - reach + enough if self._parts else math.inf), None
        for group in groups:
            chosen = np.arange(len(group.pieces))
            if group.pieces.motion is None:  # most pieces are clear of the whole tube along one direction
                rooms = (overall - group.supports).max(axis=1)
                chosen = np.flatnonzero(~(rooms > enough))
                rooms[chosen] = np.inf
                least = min(least, self._gap_at(group, rooms, np.arange(len(rooms))), key=_size)
            if len(chosen):
                spans = spans or _Spans(sweep, span_count)
                for some, rooms in self._rooms(group, chosen, spans):
                    least = min(least, self._gap_at(group, rooms.max(axis=1).min(axis=1), some), key=_size)
        if not least.size > 0:
            self.last_block = least
        return least

    def _gap_at(self, group: _Group, rooms: Array, pieces: Indices) -> Gap:
        size = float(rooms.min())
        if size > 0:
            return Gap(size, group.part.name, group.pieces.centers[pieces[rooms.argmin()]], group.part)
        blocking, position = group.pieces.only(pieces[~(rooms > 0)]), self.standpoint.position
        place = blocking.nearest_to(position)[blocking.distances(position).argmin()]
        return Gap(-math.inf if math.isnan(size) else size, group.part.name, place, group.part)

    def _rooms(self, group: _Group, chosen: Indices, spans: _Spans) -> Iterator[tuple[Indices, Array]]:
        """Yield some of the chosen pieces at a time, with their rooms as (pieces, directions, spans)."""
        sweep = spans.sweep
        for start in range(0, len(chosen), CHUNK):
            some = chosen[start : start + CHUNK]
            if group.pieces.motion is None:
                yield some, spans.least(sweep.bounds) - group.supports[some, :, None]
            else:
                rooms = spans.least(sweep.bounds - self._moving_supports(group, some, sweep.times))
                at_rest = sweep.times[spans.firsts] >= sweep.moving_until
                velocities, speed_errors = (array[some] for array in group.pieces.motion)
                is_moving = velocities.any(axis=1) | (speed_errors > 0)
                rooms[np.ix_(is_moving, np.arange(len(self._fan)), at_rest)] = np.inf
                yield some, rooms

    def _moving_supports(self, group: _Group, some: Indices, times: Array) -> Array:
        """Return (pieces, directions, checkpoints)."""
        assert group.pieces.motion is not None
        velocities, speed_errors = (array[some] for array in group.pieces.motion)
        speeds = velocities.dot(self._fan[:, : velocities.shape[1]].T) + speed_errors[:, None]
        return np.asarray(group.supports[some, :, None] + speeds[..., None] * times)

    def _directions(self, rooms: Array) -> Indices:
        """Return (pieces, spans): the direction with the most room, or one nearer to that of the tightest piece.

        Else the pieces of a straight wall would close in on the guide from both sides, as a parabola does on its focus.
        """
        best, spans = rooms.max(axis=1), np.arange(rooms.shape[2])
        tightest = best.argmin(axis=0)
        alignment = self._fan.dot(self._fan[rooms[tightest, :, spans].argmax(axis=1)].T)
        serves_as_well = (rooms >= best[tightest, spans] - FLAT_ENOUGH * self._radius) & (alignment > NEARLY_PARALLEL)
        return np.asarray(np.where(serves_as_well, tolerance.LARGEST * alignment, rooms).argmax(axis=1))

    def corridor(self, guide: Sweep) -> Array:
        """Return (directions, checkpoints): what a tube's bounds must exceed to pass the pieces as a guide does.

        Each piece gets, for each span, the direction along which the guide clears it best. From the first span in which
        the guide meets any piece, the directions of the span before stay. So a tube in the corridor stops short of it.
        """
        checkpoints, guide = len(guide.times), guide.until_rest() if self.moves else guide
        spans, times = _Spans(guide), guide.times
        reach = min(self._reach_of(guide.bounds.min(axis=1)), tolerance.LARGEST**0.25)
        choices = []
        first_met = len(spans.firsts)
        for group in self._gather(reach, float(times[-1])):
            for some, rooms in self._rooms(group, np.arange(len(group.pieces)), spans):
                choices.append((group, some, self._directions(rooms)))
                met = np.flatnonzero(rooms.max(axis=1).min(axis=0) <= 0)
                first_met = min(first_met, int(met[0])) if len(met) else first_met

        needed = np.full(guide.bounds.shape, -np.inf)
        for group, some, directions in choices:
            directions[:, first_met:] = directions[:, max(first_met - 1, 0), None]
            if group.pieces.motion is None:
                by_span = np.full((len(self._fan), len(spans.firsts)), -np.inf)
                places = directions, np.arange(len(spans.firsts))
                np.maximum.at(by_span, places, np.take_along_axis(group.supports[some], directions, axis=1))
                for span, (first, last) in enumerate(zip(spans.firsts, spans.lasts + 1, strict=True)):
                    np.maximum(needed[:, first:last], by_span[:, span, None], out=needed[:, first:last])
            else:
                supports, pieces = self._moving_supports(group, some, times), np.arange(len(some))
                for span, (first, last) in enumerate(zip(spans.firsts, spans.lasts + 1, strict=True)):
                    along = directions[:, span]
                    np.maximum.at(needed[:, first:last], along, supports[pieces, along, first:last])
        needed[:, checkpoints - 1] = needed[:, checkpoints - 1 :].max(axis=1)
        return needed[:, :checkpoints]


def _size(gap: Gap) -> float:
    return gap.size
