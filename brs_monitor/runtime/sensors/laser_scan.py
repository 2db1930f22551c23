"""sensor_msgs/LaserScan to `Scan`."""

from __future__ import annotations

import math
from typing import Any

from brs_monitor.errors import InputError
from brs_monitor.runtime.sensors.pose import Pose
from brs_monitor.runtime.sensors.reader import Content, Reader
from brs_monitor.runtime.source_settings import SourceSettings
from brs_monitor.surroundings import Scan
from brs_monitor.surroundings.base import MOST_BEAMS, floats, number

MOST_TILT = math.radians(10)
"""A scan that is tilted further looks at the floor, or over what it should see."""
SPARE_BEAMS = 2.5
"""Drivers differ on whether `angle_max` is that of the last beam or of the one after it, and they round."""


class ScanReader(Reader):
    """An upside-down mount mirrors the scan."""

    message_type = "sensor_msgs/msg/LaserScan"
    keys = ("mount", "position_error", "inf_is_free", "thinnest", "instant")

    def __init__(self, settings: SourceSettings) -> None:
        super().__init__(settings)
        if settings.thinnest < 1e-6:
            raise self.refusal("thinnest", "must be above 0")

    def read(self, message: Any) -> Content:
        settings, ranges = self.settings, floats(message.ranges, "the ranges", MOST_BEAMS)
        first, step = number(message.angle_min, "angle_min"), number(message.angle_increment, "angle_increment")
        nearest, farthest = number(message.range_min, "range_min", 0.0), float(message.range_max)
        if len(ranges) == 0 or step == 0:
            raise InputError("the scan has no beams, or an angle_increment of 0")
        if not farthest > nearest:
            raise InputError(f"range_max is {farthest:g}, which is not above range_min")
        expected = (number(message.angle_max, "angle_max") - first) / step + 1
        if abs(expected - len(ranges)) > SPARE_BEAMS:
            raise InputError(f"the scan has {len(ranges)} ranges, but its angles call for {expected:.0f}")
        beam_time = 0.0 if settings.instant else number(message.time_increment, "time_increment", -1.0, 1.0)

        def place(pose: Pose, stamp: float) -> Scan:
            if pose.tilt > MOST_TILT:
                raise InputError(f"the scan is tilted by {math.degrees(pose.tilt):.0f} degrees; send it as points")
            return Scan(
                stamp,
                ranges,
                pose.handedness * first,
                pose.handedness * step,
                nearest,
                farthest,
                (*pose.position[:2], pose.yaw),
                inf_is_free=settings.inf_is_free,
                thinnest=settings.thinnest,
                position_error=pose.position_error,
                yaw_error=pose.angle_error + 1 - math.cos(pose.tilt),
                name=settings.name,
            )

        return Content(place, beam_time * (len(ranges) - 1))
