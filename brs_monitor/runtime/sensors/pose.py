"""Rigid poses with bounds on their errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.runtime.attitude import rotation
from brs_monitor.sets.arrays import Array

LEVEL = 1e-4
"""The tilt in radians up to which a frame counts as level: that of a quaternion that was rounded."""


class Pose(NamedTuple):
    """A frame's point p truly lies within `position_error + angle_error * |p|` of `position + rotation p`."""

    position: Array
    rotation: Array
    position_error: float = 0.0
    angle_error: float = 0.0
    is_height_exact: bool = True
    """Whether the errors lie in the level plane, as they do for a body that has no height."""

    def then(self, inner: Pose) -> Pose:
        """Return the pose of a frame that has the pose `inner` in this one."""
        lever = float(np.linalg.norm(inner.position)) + inner.position_error
        return Pose(
            self.position + self.rotation @ inner.position,
            self.rotation @ inner.rotation,
            self.position_error + inner.position_error + self.angle_error * lever,
            self.angle_error + inner.angle_error,
            self.is_height_exact and inner.is_height_exact,
        )

    def inverse(self) -> Pose:
        """Return the way back, for a pose without errors."""
        return Pose(-self.rotation.T @ self.position, self.rotation.T)

    def place(self, points: Array) -> tuple[Array, Array]:
        """Return points (count, 3) in the outer frame, and how far each may be off."""
        errors = self.position_error + self.angle_error * np.linalg.norm(points, axis=1)
        return points @ self.rotation.T + self.position, errors

    @property
    def handedness(self) -> float:
        """-1 for a frame that is upside down, whose plane is mirrored when seen from above; otherwise 1."""
        return math.copysign(1.0, self.rotation[2, 2])

    @property
    def tilt(self) -> float:
        """The angle between the frame's plane and the level."""
        return math.atan2(math.hypot(*self.rotation[2, :2]), abs(self.rotation[2, 2]))

    @property
    def yaw(self) -> float:
        """Seen from above, the frame's direction a lies within 1 - cos(tilt) of the direction yaw + handedness * a."""
        (xx, xy), (yx, yy) = self.rotation[:2, :2].tolist()
        return math.atan2(yx - self.handedness * xy, xx + self.handedness * yy)


IDENTITY = Pose(np.zeros(3), np.eye(3))


def turned(roll: float, pitch: float, yaw: float) -> Array:
    """Return the rotation about the fixed x, y and z axes, in that order."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle), math.sin(angle)) for angle in (roll, pitch, yaw))
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def mount_pose(values: Sequence[float]) -> Pose:
    """Return the pose of [x, y, yaw] or [x, y, z, roll, pitch, yaw]."""
    if len(values) == 3:
        return Pose(np.array([*values[:2], 0.0]), turned(0.0, 0.0, values[2]))
    return Pose(np.array(values[:3]), turned(*values[3:]))


def message_pose(position: Any, quaternion: Any) -> Pose:
    """Return the pose of a Point or Vector3 and a Quaternion."""
    place = np.array([position.x, position.y, position.z], dtype=float)
    if not np.isfinite(place).all():
        raise InputError("a position is not finite")
    return Pose(place, np.array(rotation(quaternion.w, quaternion.x, quaternion.y, quaternion.z)))
