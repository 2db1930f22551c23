"""Tracked objects, in any message that has a header and a list, to `Discs`."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.runtime.paths import FieldPath, getter, has_path, is_array, parse_path
from brs_monitor.runtime.sensors.pose import LEVEL
from brs_monitor.runtime.sensors.reader import Content, Placement, Reader
from brs_monitor.runtime.source_settings import SourceSettings
from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings import Discs
from brs_monitor.surroundings.base import MOST_DISCS


def _values(objects: Sequence[Any], paths: Sequence[FieldPath]) -> Array:
    """Return (objects, 3), with zeros where there is no path."""
    values = np.zeros((len(objects), 3))
    for column, path in enumerate(paths):
        get = getter(path)
        try:
            values[:, column] = [float(get(each)) * path.scale + path.offset for each in objects]
        except (AttributeError, TypeError, ValueError):
            raise InputError(f"'{path.text}' leads to no number in an object") from None
        if not np.isfinite(values[:, column]).all():
            raise InputError(f"'{path.text}' of an object is not finite")
    return values


class ObjectsReader(Reader):
    """Velocities need a fixed frame: in one that moves, nothing says whether they are relative to the vehicle."""

    message_type = ""
    keys = (
        *("mount", "mount_overrides_tf", "position_error", "radius", "speed_error"),
        *("list_field", "position_fields", "velocity_fields", "radius_field"),
    )

    def __init__(self, settings: SourceSettings) -> None:
        super().__init__(settings)
        if not settings.list_field:
            raise self.refusal("list_field", "name the field that lists the objects")
        if len(settings.position_fields) not in (2, 3):
            raise self.refusal("position_fields", "give two or three paths within an object, such as 'position.x'")
        if len(settings.velocity_fields) not in (0, len(settings.position_fields)):
            raise self.refusal("velocity_fields", "give as many paths as for the position, or none")
        if not (settings.radius or settings.radius_field):
            raise self.refusal("radius", "give the objects' radius, or radius_field")
        if not settings.speed_error:
            raise self.refusal("speed_error", "must be above 0; without velocities, give the objects' top speed")
        self._position = self._paths("position_fields", settings.position_fields)
        self._velocity = self._paths("velocity_fields", settings.velocity_fields)
        self._radius = self._paths("radius_field", [settings.radius_field] if settings.radius_field else [])
        self.must_be_fixed = bool(self._velocity)
        if self.must_be_fixed and settings.mount:
            raise self.refusal("mount", "objects with velocities must come in the state's frame")

    def _paths(self, key: str, texts: Sequence[str]) -> list[FieldPath]:
        try:
            return [parse_path(text) for text in texts]
        except InputError as error:
            raise self.refusal(key, str(error)) from None

    def read(self, message: Any) -> Content:
        settings, axes = self.settings, len(self._position)
        if not has_path(message, settings.list_field) or not is_array(attrgetter(settings.list_field)(message)):
            raise InputError(f"the message has no list '{settings.list_field}'")
        objects = attrgetter(settings.list_field)(message)
        if len(objects) > MOST_DISCS:
            raise InputError(f"{len(objects)} objects are more than the limit of {MOST_DISCS}")
        centers, velocities = _values(objects, self._position), _values(objects, self._velocity)
        radii = _values(objects, self._radius)[:, 0]
        if (radii < 0).any():
            raise InputError("an object's radius is negative")

        def place(placement: Placement, stamp: float) -> Discs:
            pose = placement.pose
            if axes == 2 and pose.tilt > LEVEL:
                raise InputError("the objects' frame is tilted, so position_fields needs their z too")
            placed, errors = pose.place(centers)
            return Discs(
                stamp,
                placed[:, :axes],
                radii + settings.radius + errors,
                (velocities @ pose.rotation.T)[:, :axes],
                settings.speed_error,
                name=settings.name,
            )

        return Content(place)
