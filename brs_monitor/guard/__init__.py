"""Wanted command to safe command. Start at `guard.py`."""

from brs_monitor.guard.decision import Decision, Mode
from brs_monitor.guard.guard import Guard

__all__ = ["Decision", "Guard", "Mode"]
