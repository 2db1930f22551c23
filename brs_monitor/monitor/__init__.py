"""State to verdict: the escape search and the goal search."""

from brs_monitor.monitor.monitor import Flags, Monitor
from brs_monitor.monitor.verdict import Escape, Steer, Trouble, Verdict

__all__ = ["Escape", "Flags", "Monitor", "Steer", "Trouble", "Verdict"]
