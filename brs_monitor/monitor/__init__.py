"""State to verdict. `escape/` decides `unsafe`, and `goal/` decides `steerable`. See docs/glossary.md for the words."""

from brs_monitor.monitor.monitor import Flags, Monitor
from brs_monitor.monitor.verdict import Trouble, Verdict
from brs_monitor.monitor.witnesses import Escape, FeedbackEscape, Steer

__all__ = ["Escape", "FeedbackEscape", "Flags", "Monitor", "Steer", "Trouble", "Verdict"]
