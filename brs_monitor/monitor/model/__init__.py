"""Estimates and commands to whether the scenario can explain them. Start at `check.py`."""

from brs_monitor.monitor.model.check import ModelCheck
from brs_monitor.monitor.model.windows import Contradiction

__all__ = ["Contradiction", "ModelCheck"]
