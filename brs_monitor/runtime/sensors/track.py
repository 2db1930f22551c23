"""The vehicle's recent poses, and its pose at any time among them."""

from __future__ import annotations

import bisect
import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from brs_monitor.runtime.sensors.pose import Pose, turned
from brs_monitor.runtime.settings import NANOSECONDS, Settings
from brs_monitor.runtime.source import Sample
from brs_monitor.scenario import Scenario

SECOND = NANOSECONDS["s"]
MOST_STATES = 5000
LARGEST_ANGLE_ERROR = 1.0
_STAMP = attrgetter("stamp")


class NoPoseError(Exception):
    """The states do not say where the vehicle was at some time. The message says why."""


class _Entry(NamedTuple):
    stamp: int
    sample: Sample


class Track:
    """The errors of a pose between two states rest on `surroundings.max_speed` and `surroundings.max_turn_rate`."""

    def __init__(self, settings: Settings, seconds: float) -> None:
        self._settings, self._length = settings, round(seconds * SECOND)
        self._entries: list[_Entry] = []

    def clear(self) -> None:
        """Forget all states."""
        self._entries.clear()

    def add(self, sample: Sample, stamp: int) -> None:
        """Note a valid state, which may come late."""
        entries = self._entries
        bisect.insort(entries, _Entry(stamp, sample), key=_STAMP)
        outdated = bisect.bisect_left(entries, entries[-1].stamp - self._length, key=_STAMP) - 1
        del entries[: max(outdated, len(entries) - MOST_STATES, 0)]

    def reaches(self, stamp: int) -> bool:
        """Say whether some state is at least as new as this."""
        return bool(self._entries) and self._entries[-1].stamp >= stamp

    def pose(self, scenario: Scenario, stamp: int, spread: float = 0.0) -> Pose:
        """Return the pose at a time, with errors that hold for `spread` seconds before and after it."""
        if not self._entries:
            raise NoPoseError("no valid state has arrived to place it by")
        index = bisect.bisect_right(self._entries, stamp, key=_STAMP)
        before, after = self._entries[max(index - 1, 0)], self._entries[min(index, len(self._entries) - 1)]
        if before.stamp < stamp < after.stamp:
            pose = self._between(scenario, before, after, stamp)
        else:
            pose, spread = self._pose_of(scenario, before.sample), spread + abs(stamp - before.stamp) / SECOND
        if spread:
            speed, turn_rate = self._rates()
            pose = pose._replace(
                position_error=pose.position_error + speed * spread, angle_error=pose.angle_error + turn_rate * spread
            )
        if not pose.angle_error <= LARGEST_ANGLE_ERROR:
            raise NoPoseError(f"the yaw at its stamp is known only to {pose.angle_error:.2g} rad")
        return pose

    def _rates(self) -> tuple[float, float]:
        if not (self._settings.max_speed and self._settings.max_turn_rate):
            raise NoPoseError(
                "it was not taken at the very stamp of a state; set surroundings.max_speed and "
                "surroundings.max_turn_rate, which bound the motion in between"
            )
        return self._settings.max_speed, self._settings.max_turn_rate

    def _between(self, scenario: Scenario, before: _Entry, after: _Entry, stamp: int) -> Pose:
        """Interpolate. At the share s of a way no longer than L, a path is within 2 s (1 - s) L of the chord."""
        speed, turn_rate = self._rates()
        first, second = self._pose_of(scenario, before.sample), self._pose_of(scenario, after.sample)
        share, seconds = (stamp - before.stamp) / (after.stamp - before.stamp), (after.stamp - before.stamp) / SECOND
        bulge, step = 2 * share * (1 - share), second.position - first.position
        way = max(speed * seconds, float(np.linalg.norm(step)))
        position_error = max(first.position_error, second.position_error) + bulge * way
        angle_error = max(first.angle_error, second.angle_error)
        is_level = first.rotation[2, 2] == second.rotation[2, 2] == 1
        if is_level and turn_rate * seconds + 2 * angle_error < math.pi:  # so it has turned the shorter way round
            turn = math.remainder(second.yaw - first.yaw, math.tau)
            rotation = turned(0.0, 0.0, first.yaw + share * turn)
            angle_error += bulge * max(turn_rate * seconds, abs(turn))
        else:
            rotation = (first if share < 0.5 else second).rotation
            angle_error += min(share, 1 - share) * turn_rate * seconds
        return Pose(first.position + share * step, rotation, position_error, angle_error, first.is_height_exact)

    def _pose_of(self, scenario: Scenario, sample: Sample) -> Pose:
        """A body in the plane is level and at height 0. One in space takes its roll and pitch from the message."""
        assert scenario.body is not None
        axes, state = list(scenario.body.axes), np.asarray(sample.state, dtype=float)
        errors = scenario.state_error + (0.0 if sample.extra_error is None else np.asarray(sample.extra_error))
        name, footing = self._settings.yaw or "yaw", sample.footing
        if name in scenario.state_names:
            index = scenario.state_names.index(name)
            yaw, yaw_error = float(state[index]), float(errors[index])
        elif footing.yaw is not None:
            yaw, yaw_error = footing.yaw, footing.yaw_error
        else:
            raise NoPoseError("the state has no yaw to place it by; name a state or a field in surroundings.yaw")
        position = np.zeros(3)
        position[: len(axes)] = state[axes]
        rotation = turned(*(footing.tilt if len(axes) == 3 else (0.0, 0.0)), yaw)
        position_error, angle_error = float(np.linalg.norm(errors[axes])), yaw_error + self._settings.yaw_error
        return Pose(position, rotation, position_error, angle_error, is_height_exact=len(axes) == 2)
