"""Notice a lidar that has failed, although its scans keep coming."""

from __future__ import annotations

from brs_monitor.surroundings.base import Standpoint, Surrounding
from brs_monitor.surroundings.pieces import NO_PIECES, Ball, Pieces
from brs_monitor.surroundings.scan import Scan

NEARLY_ALL, MOST_BEAMS = 0.9, 0.4
FEWEST_RETURNS = 5
SUDDEN_MOVE, LEAST_BEARING = 0.3, 0.15
"""A thing may have left between two scans if it was this near the end of the range, or these radians from unseen."""


class FailedSensor(Surrounding):
    """Takes the place of the scans while one of their sensors has failed. No position is free of it."""

    def __init__(self, name: str, fault: str) -> None:
        self.name, self.fault = name, fault

    def admits(self, standpoint: Standpoint) -> bool:
        return False

    def pieces(self, standpoint: Standpoint, reach: Ball, duration: float) -> Pieces:
        return NO_PIECES


class LidarCheck:
    """For the scans of one sensor, in their order."""

    def __init__(self) -> None:
        self._last_good: Scan | None = None
        self._lost = 0
        """How many returns in range the sensor lost at once; zero while it works."""

    def fault(self, scan: Scan) -> str:
        """Take the next scan, and return how the sensor has failed, or nothing. A failure lasts until returns come."""
        last = self._last_good
        if scan is last:
            return ""
        if last is None or scan.readings.is_return.sum() > (1 - NEARLY_ALL) * last.readings.is_return.sum():
            self._lost = 0
        elif not self._lost:
            self._lost = _lost_returns(last, scan)
        if not self._lost:
            self._last_good = scan
            return ""
        return (
            f"it has failed: it suddenly returns nothing, where it had {self._lost} returns in range; "
            "uncover it, or restart its driver"
        )


def _lost_returns(last: Scan, scan: Scan) -> int:
    """Return how many of the last scan's returns were well within this one's view and range, if enough were to tell."""
    view = scan.field_of_view
    ranges, bearings = view.polar(last.return_discs.centers)
    is_in_view = view.least(view.resolved, ranges, bearings, LEAST_BEARING * ranges) > ranges
    is_in_range = (scan.range_min < ranges) & (ranges < (scan.sure_range or scan.range_max) - SUDDEN_MOVE)
    if is_in_view.sum() >= MOST_BEAMS * len(scan.ranges):  # so many do not go at once, even from further off
        return int(is_in_view.sum())
    count = int((is_in_view & is_in_range).sum())
    still_sees = scan.readings.is_return.sum() >= FEWEST_RETURNS  # then one thing has left, and the rest is as it was
    return count if count >= FEWEST_RETURNS and not still_sees else 0
