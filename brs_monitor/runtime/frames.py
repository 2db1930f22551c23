"""The frames that PX4's VehicleOdometry names in each message. States in an unknown frame, or in two, are invalid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from brs_monitor.runtime.attitude import ANGLES, PX4_BODY_FRAME, PX4_WORLD_FRAMES
from brs_monitor.runtime.paths import FieldPath, InvalidStateError, has_path

_POSE_FIELDS = {"position", "x", "y", "z", "q", *ANGLES, "world_velocity"}
_VELOCITY_FIELDS = {"velocity", "vx", "vy", "vz"}


@dataclass(frozen=True)
class _Numbering:
    """The field that names the pose's frame, and the numbers of NED and FRD in it and in `velocity_frame`."""

    pose_frame: str
    world_frames: tuple[int, int]


_CURRENT = _Numbering("pose_frame", PX4_WORLD_FRAMES)
_OLDER = _Numbering("local_frame", (0, 1))


def _known(frame_field: str, frames: Sequence[int]) -> Callable[[Any], None]:
    def check(message: Any) -> None:
        frame = getattr(message, frame_field)
        if frame not in frames:
            raise InvalidStateError(f"{frame_field} is {frame}, which names no frame")

    return check


def _agreeing(pose_field: str, body_frame_is_rotated: bool) -> Callable[[Any], None]:
    def check(message: Any) -> None:
        pose_frame, velocity_frame = getattr(message, pose_field), message.velocity_frame
        in_body_frame = velocity_frame == PX4_BODY_FRAME
        if velocity_frame == pose_frame or (in_body_frame and body_frame_is_rotated):
            return
        remedy = "; world_velocity.* rotates it out of the body's frame" if in_body_frame else ""
        raise InvalidStateError(f"{pose_field} is {pose_frame}, but velocity_frame is {velocity_frame}{remedy}")

    return check


def frame_checks(paths: Sequence[FieldPath], example: Any) -> list[Callable[[Any], None]]:
    """Return the checks of the frames in use. `world_velocity` is in the pose's frame, so it uses both."""
    numbering = _OLDER if has_path(example, _OLDER.pose_frame) else _CURRENT
    used = {path.steps[0] for path in paths}
    uses_raw_velocity = bool(used & _VELOCITY_FIELDS)
    uses_pose = bool(used & _POSE_FIELDS) and has_path(example, numbering.pose_frame)
    uses_velocity = (uses_raw_velocity or "world_velocity" in used) and has_path(example, "velocity_frame")
    checks = []
    if uses_pose:
        checks.append(_known(numbering.pose_frame, numbering.world_frames))
    if uses_velocity:
        checks.append(_known("velocity_frame", (*numbering.world_frames, PX4_BODY_FRAME)))
    if uses_pose and uses_velocity:
        checks.append(_agreeing(numbering.pose_frame, body_frame_is_rotated=not uses_raw_velocity))
    return checks
