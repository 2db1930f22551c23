"""Commands in the tables' channels, and those of the guard that may still be in force."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array
from brs_monitor.tables.channels import axes_of

MOST_IN_FLIGHT = 1000
"""Beyond so many commands within one reaction time, neighbours are merged into their hull."""
STAMP_ROUNDING = 1e-9
"""A share of the reaction time. Stamps are allowed this much, besides their own rounding."""


class Box(NamedTuple):
    """In channels. Plain lists are quicker than arrays of this size."""

    lower: list[float]
    upper: list[float]

    def clip(self, point: list[float]) -> list[float]:
        """Return the nearest point of the box."""
        return list(map(min, map(max, point, self.lower), self.upper))

    def hull(self, other: Box) -> Box:
        """Return the least box around both."""
        return Box(list(map(min, self.lower, other.lower)), list(map(max, self.upper, other.upper)))


class InputChannels:
    """An input is `center + directions @ s`, and it is within its bounds if |s| <= radii."""

    def __init__(self, scenario: Scenario) -> None:
        self.center = scenario.inputs.center
        self._is_box = scenario.inputs.is_box()
        self.directions, self.radii = axes_of(scenario.inputs)
        self._center: list[float] = scenario.inputs.center.tolist()
        self._input_box = Box(*(corner.tolist() for corner in scenario.inputs.box()))
        self.bounds = Box((-self.radii).tolist(), self.radii.tolist())

    def of(self, command: list[float]) -> list[float]:
        """Return the s of a command, within the bounds if the command is."""
        if self._is_box:
            return [value - center for value, center in zip(command, self._center, strict=True)]
        offset = np.array(command) - self.center
        shortest: list[float] = np.linalg.lstsq(self.directions, offset, rcond=None)[0].tolist()
        nearest = shortest if self.bounds.clip(shortest) == shortest else self._nearest(offset)
        error = np.abs(self.directions @ nearest - offset).max()
        return nearest if error <= tolerance.SOLVER * np.abs(self.directions).max() else shortest

    def nearest_to(self, command: list[float]) -> tuple[list[float], bool]:
        """Return the s of the nearest input within the bounds, and whether that is the command itself."""
        if self._is_box:
            within = self._input_box.clip(command)
            return self.bounds.clip(self.of(within)), within == command
        point = self.of(command)
        if self.bounds.clip(point) == point and np.allclose(self.command(point), command, rtol=1e-12, atol=1e-12):
            return point, True
        return self._nearest(np.array(command).clip(-1e30, 1e30) - self.center), False

    def _nearest(self, offset: Array) -> list[float]:
        from scipy.optimize import lsq_linear  # slow to load, and boxes do not need it

        return self.bounds.clip(lsq_linear(self.directions, offset, bounds=(-1, 1), method="bvls").x.tolist())

    def around(self, commands: Box, other: InputChannels) -> Box:
        """Return a box that holds all inputs of a box in other channels; a huge one if these may not span them."""
        lower, upper = np.array(commands)
        inverse = np.linalg.pinv(self.directions)
        middle = inverse @ (other.center - self.center + other.directions @ (lower + upper) / 2)
        widths = np.abs(inverse @ other.directions) @ (upper - lower) / 2
        if np.linalg.matrix_rank(self.directions) < len(self.center):
            widths += tolerance.LARGEST**0.25
        return Box((middle - widths).tolist(), (middle + widths).tolist())

    def command(self, point: list[float]) -> list[float]:
        """Return the input of an s within the bounds. Rounding never takes it out of their box."""
        return self._input_box.clip((self.center + self.directions.dot(point)).tolist())


class _Sent(NamedTuple):
    stamp: float
    commands: Box
    """One command, or the hull of several of which this is the last stamp."""


class History:
    """What the guard has sent.

    The command in force never rests on an estimate older than the reaction time. So from now on, only the commands with
    a later stamp than that, and the last one, can be in force. Until one reaction time after the first stamp, a command
    from before the guard can be too.
    """

    def __init__(self, scenario: Scenario, channels: InputChannels) -> None:
        self._channels, self._reaction_time = channels, scenario.reaction_time
        self._rate = scenario.forever.input_rate if scenario.forever else None
        self._sent: deque[_Sent] = deque()
        self.last: list[float] | None = None
        self.last_stamp = -math.inf

    def for_bounds(self, scenario: Scenario, channels: InputChannels) -> History:
        """Return the same history in the channels of other bounds."""
        history = History(scenario, channels)
        for stamp, commands in self._sent:
            history.add_hull(stamp, channels.around(commands, self._channels))
        if self.last is not None:
            history.last = channels.of(self._channels.command(self.last))
        return history

    def is_late(self, stamp: float) -> bool:
        """Say whether the last command has stayed in force beyond its reaction time."""
        return stamp - self.last_stamp > self._longest_age(stamp)

    def _longest_age(self, stamp: float) -> float:
        return self._reaction_time * (1 + STAMP_ROUNDING) + 4 * math.ulp(stamp)

    def allowed(self, stamp: float) -> Box:
        """Return the commands within the input bounds and the rate bounds. Where these clash, the former win."""
        bounds = self._channels.bounds
        if self._rate is None or self.last is None:
            return bounds
        elapsed = max(stamp - self.last_stamp, 0.0)
        lower, upper = ((self.last + rate * elapsed).tolist() for rate in (self._rate.lower, self._rate.upper))
        return Box(bounds.clip(lower), bounds.clip(upper))

    def in_flight(self, stamp: float) -> Box:
        """Return a box around all earlier commands that can be in force from this time on."""
        sent, oldest = self._sent, stamp - self._longest_age(stamp)
        if not sent:
            return self._channels.bounds
        while len(sent) > 1 and sent[0].stamp < oldest:
            sent.popleft()
        if len(sent) == 1:
            return sent[0].commands
        lowers, uppers = zip(*[each.commands for each in sent], strict=True)
        return Box(list(map(min, *lowers)), list(map(max, *uppers)))

    def add(self, stamp: float, command: list[float], *, follows_unknown: bool = True) -> None:
        """Note a command. The first one follows unknown ones, unless it is the one that was in force all along."""
        commands = Box(command, command)
        if not self._sent and follows_unknown:
            commands = commands.hull(self._channels.bounds)
        self.add_hull(stamp, commands)
        self.last = command

    def add_hull(self, stamp: float, commands: Box) -> None:
        """Note that any command of a box may be in force until one reaction time after this stamp."""
        if stamp < self.last_stamp or len(self._sent) >= MOST_IN_FLIGHT:  # all of them count for one more reaction time
            commands = commands.hull(self.in_flight(self.last_stamp))
            self._sent.clear()
        self._sent.append(_Sent(stamp, commands))
        self.last_stamp = stamp
