"""Fields that are derived from a message's orientation: `roll`, `pitch`, `yaw` and `world_velocity.*`."""

from __future__ import annotations

import math
from operator import attrgetter
from typing import Any

from brs_monitor.runtime.paths import Getter, InvalidStateError, has_path

ANGLES = ("roll", "pitch", "yaw")
AXES = ("x", "y", "z")
_ORIENTATIONS = ("pose.pose.orientation", "pose.orientation", "orientation", "transform.rotation", "quaternion")
PX4_BODY_FRAME = 3
PX4_WORLD_FRAMES = (1, 2)
_NO_TURN = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

Vector = tuple[float, float, float]
Rotation = tuple[Vector, Vector, Vector]


def rotation(w: float, x: float, y: float, z: float) -> Rotation:
    """Return the rows of the matrix that takes body coordinates to world coordinates."""
    square = w * w + x * x + y * y + z * z
    if not 0.8 < square < 1.2:
        raise InvalidStateError(f"the orientation is no unit quaternion (its length is {math.sqrt(square):.3g})")
    s = 2 / square
    return (
        (1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)),
        (s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)),
        (s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)),
    )


def _rotation_getter(example: Any) -> Getter | None:
    for path in _ORIENTATIONS:
        if has_path(example, f"{path}.w"):
            parts = attrgetter(*(f"{path}.{part}" for part in "wxyz"))
            return lambda message: rotation(*parts(message))
    if has_path(example, "q"):  # PX4 puts w first
        return lambda message: rotation(*map(float, message.q))
    return None


def velocity_rotation(example: Any) -> Getter | None:
    """Return a function from a message to the rotation of its velocity into the world, if it has a velocity."""
    turn = _rotation_getter(example)
    if turn is None or has_path(example, "twist.twist.linear"):
        return turn

    def px4_turn(message: Any) -> Any:
        if message.velocity_frame not in (*PX4_WORLD_FRAMES, PX4_BODY_FRAME):
            raise InvalidStateError(f"velocity_frame is {message.velocity_frame}, which names no frame")
        return turn(message) if message.velocity_frame == PX4_BODY_FRAME else _NO_TURN

    return px4_turn if has_path(example, "velocity_frame") else None


def ingredients(name: str, example: Any) -> list[str]:
    """Return the paths that a derived field is computed from, or none if the name is no derived field."""
    if name not in derived_fields(example) or has_path(example, name):
        return []
    orientation = next((path for path in _ORIENTATIONS if has_path(example, f"{path}.w")), "q")
    if name in ANGLES:
        return [orientation]
    return [orientation, "twist.twist.linear" if has_path(example, "twist.twist.linear") else "velocity"]


def derived_fields(example: Any) -> dict[str, Getter]:
    """Return the derived fields that messages like `example` allow. Angles are about the fixed x, y and z axes."""
    turn, velocity_turn = _rotation_getter(example), velocity_rotation(example)
    if turn is None:
        return {}
    found: dict[str, Getter] = {
        "roll": lambda message: math.atan2(*turn(message)[2][1:]),
        "pitch": lambda message: -math.asin(max(-1.0, min(1.0, turn(message)[2][0]))),
        "yaw": lambda message: math.atan2((rows := turn(message))[1][0], rows[0][0]),
    }
    if velocity_turn is not None:
        is_ros = has_path(example, "twist.twist.linear")
        body = attrgetter(*(f"twist.twist.linear.{axis}" for axis in AXES)) if is_ros else attrgetter("velocity")

        def along(axis: int) -> Getter:
            return lambda m: sum(r * float(v) for r, v in zip(velocity_turn(m)[axis], body(m), strict=True) if r)

        found |= {f"world_velocity.{name}": along(axis) for axis, name in enumerate(AXES)}
    return found
