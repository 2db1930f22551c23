"""Messages to flags without ROS: state sources, time, staleness and the bounds in force. Node and replay run this."""

from brs_monitor.runtime.report import Condition, Report
from brs_monitor.runtime.requests import BoundsRequests
from brs_monitor.runtime.settings import Settings
from brs_monitor.runtime.source import Sample, StateSource
from brs_monitor.runtime.supervisor import Supervisor

__all__ = ["BoundsRequests", "Condition", "Report", "Sample", "Settings", "StateSource", "Supervisor"]
