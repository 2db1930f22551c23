"""Scans, maps, points, discs and fences as geometry. Each is immutable, prepared once, and in the state's frame."""

from brs_monitor.surroundings.base import Surrounding
from brs_monitor.surroundings.discs import Discs
from brs_monitor.surroundings.fence import Fence
from brs_monitor.surroundings.map import Map
from brs_monitor.surroundings.memory import Memory
from brs_monitor.surroundings.points import Points
from brs_monitor.surroundings.scan import Scan

__all__ = ["Discs", "Fence", "Map", "Memory", "Points", "Scan", "Surrounding"]
