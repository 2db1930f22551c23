"""sensor_msgs/PointCloud2 to `Points`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.runtime.sensors.reader import Content, Placement, Reader
from brs_monitor.runtime.source_settings import SourceSettings
from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings import Points
from brs_monitor.surroundings.base import MOST_POINTS

_DATATYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
"""PointField's constants."""


def cloud_points(message: Any) -> Array:
    """Return the returns as (count, 3): a beam without one is written as NaN, or as 0, 0, 0.

    Rows and points may be padded, and each field has its own type.
    """
    rows, columns = int(message.height), int(message.width)
    row_step, point_step = int(message.row_step), int(message.point_step)
    if rows * columns > MOST_POINTS:
        raise InputError(f"the cloud has {rows * columns} points, more than the limit of {MOST_POINTS}; thin it out")
    data = np.frombuffer(message.data, dtype=np.uint8)
    if row_step < columns * point_step or len(data) != rows * row_step:
        raise InputError(
            f"the cloud's {len(data)} bytes are not {rows} rows of {row_step}, with {columns} points of {point_step}"
        )
    if rows * columns == 0:
        if len(data):
            raise InputError(f"the cloud has {len(data)} bytes, but a width of 0")
        return np.zeros((0, 3))
    points = np.empty((rows, columns, 3))
    for axis, name in enumerate("xyz"):
        found = [field for field in message.fields if field.name == name]
        if len(found) != 1 or found[0].datatype not in _DATATYPES or found[0].count > 1:
            raise InputError(f"the cloud needs one field '{name}' that holds one number")
        kind = np.dtype((">" if message.is_bigendian else "<") + _DATATYPES[found[0].datatype])
        if found[0].offset + kind.itemsize > point_step:
            raise InputError(f"the cloud's field '{name}' reaches beyond point_step")
        with np.errstate(invalid="ignore"):  # a signalling NaN
            points[..., axis] = np.ndarray((rows, columns), kind, data, int(found[0].offset), (row_step, point_step))
    returns: Array = points[np.isfinite(points).all(axis=2) & points.any(axis=2)]
    if len(returns) == 0:
        raise InputError("no point of the cloud is finite and off its origin, so the sensor has seen nothing")
    return returns


class CloudReader(Reader):
    """Keeps the points that, with their radius and errors, may reach into the band. A body in the plane is at z = 0."""

    message_type = "sensor_msgs/msg/PointCloud2"
    keys = ("mount", "mount_overrides_tf", "position_error", "heights", "radius", "self_mask", "latency")

    def __init__(self, settings: SourceSettings) -> None:
        super().__init__(settings)
        self._band = settings.heights or (-math.inf, math.inf)
        if len(self._band) != 2 or self._band[0] >= self._band[1]:
            raise self.refusal("heights", "give the lowest height and then the highest")
        self._mask = self.self_mask()

    def read(self, message: Any) -> Content:
        points, (lowest, highest) = cloud_points(message), self._band

        def place(placement: Placement, stamp: float) -> Points:
            pose, settings, others = placement.pose, self.settings, points
            if settings.self_mask:
                on_vehicle, _ = self.mount_for_mask(placement).place(points)
                others = points[~self._mask.holds(np.linalg.norm(points, axis=1), on_vehicle)]
            placed, errors = pose.place(others)
            doubt = settings.radius + (settings.position_error if pose.is_height_exact else errors)
            kept = (placed[:, 2] + doubt >= lowest) & (placed[:, 2] - doubt <= highest)
            origin, background = (None, placed[:0]) if placement.mount is None else (pose.position, placed[~kept])
            radii = errors[kept] + settings.radius
            return Points(stamp, placed[kept], radius=radii, name=settings.name, origin=origin, background=background)

        return Content(place)
