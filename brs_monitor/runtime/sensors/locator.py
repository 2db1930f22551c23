"""Find where a message's frame lies in the state's: fixed in it, or mounted on the vehicle."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.runtime.sensors.pose import IDENTITY, Pose
from brs_monitor.runtime.sensors.track import NoPoseError, Track
from brs_monitor.runtime.sensors.transforms import StaticTransforms
from brs_monitor.runtime.source_settings import SourceSettings
from brs_monitor.scenario import Scenario

SAME_PLACE, SAME_ANGLE = 0.01, 0.02
"""A mount that was rounded for typing is this close to the true one."""


class Mounting(NamedTuple):
    """A frame's pose on the vehicle, or else in the state's frame."""

    pose: Pose
    is_on_vehicle: bool


class Locator(NamedTuple):
    """All that places messages at one moment."""

    scenario: Scenario
    track: Track
    transforms: StaticTransforms
    frame: str | None
    """The state's: None before the first state, and empty if nothing names it."""
    base_frame: str

    @property
    def basis(self) -> tuple[object, ...]:
        """When this changes, what has been placed must be placed anew."""
        scenario = self.scenario
        axes = scenario.body and scenario.body.axes
        return self.frame, self.base_frame, self.transforms.changes, axes, scenario.state_error.tolist()

    def check_mount(self, frame: str, mount: Pose, settings: SourceSettings) -> None:
        """Raise an error if `/tf_static` has the frame elsewhere on the vehicle. A mount of three has no height."""
        told = None if frame == self.base_frame else self.transforms.find(frame, self.base_frame)
        if told is None:
            return
        axes = slice(2 if len(settings.mount) == 3 and settings.kind == "scan" else 3)
        cosine = (np.trace(told.rotation.T @ mount.rotation) - 1) / 2
        is_off = math.dist(told.position[axes], mount.position[axes]) > SAME_PLACE + settings.position_error
        if is_off or cosine < math.cos(SAME_ANGLE):
            place = ", ".join(f"{value + 0.0:.3g}" for value in told.position.round(3))
            upside_down = ", upside down" if told.handedness < 0 else ""
            raise InputError(
                f"its mount contradicts /tf_static, which has '{frame}' at [{place}] with a yaw of {told.yaw:.3g}"
                f"{upside_down}; remove {settings.spell('mount')}, or set mount_overrides_tf if it is meant"
            )

    def mounting(self, frame: str, mount: Pose | None, *, must_be_fixed: bool) -> Mounting:
        """Return how a frame is mounted, or raise an error with the remedy."""
        if self.frame is None:
            raise NoPoseError("no valid state has arrived to place it by")
        if mount is not None:
            if frame and frame == self.frame:
                raise InputError(f"it has a mount, but comes in the state's frame '{frame}'; remove the mount")
            return Mounting(mount, is_on_vehicle=True)
        if not frame:
            raise InputError("its header.frame_id is empty")
        if frame == self.frame:
            return Mounting(IDENTITY, is_on_vehicle=False)
        if (on_vehicle := self.transforms.find(frame, self.base_frame)) is not None:
            if not must_be_fixed:
                return Mounting(on_vehicle, is_on_vehicle=True)
        elif self.frame and (fixed := self.transforms.find(frame, self.frame)) is not None:
            return Mounting(fixed, is_on_vehicle=False)
        state = f"the state is in '{self.frame}'" if self.frame else "surroundings.frame_id does not name the state's"
        remedy = "" if must_be_fixed else f"; give it a mount, or join it to '{self.base_frame}' on /tf_static"
        raise InputError(f"it is in frame '{frame}', but {state}{remedy}")
