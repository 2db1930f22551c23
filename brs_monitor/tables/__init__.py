"""Scenario to tables, new bounds, and the file format."""

from brs_monitor.tables.tables import Tables, precompute

__all__ = ["Tables", "precompute"]
