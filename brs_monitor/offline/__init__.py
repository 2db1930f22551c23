"""Work away from the vehicle: replay, closed-loop simulation and pictures."""

from brs_monitor.offline.replay import replay
from brs_monitor.offline.simulate import Summary, simulate

__all__ = ["Summary", "replay", "simulate"]
