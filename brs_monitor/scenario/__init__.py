"""YAML to a checked `Scenario`."""

from brs_monitor.scenario.equations import Equations
from brs_monitor.scenario.regions import Region
from brs_monitor.scenario.scenario import Scenario

__all__ = ["Equations", "Region", "Scenario"]
