"""Scenario to tables, new bounds, and the file format. docs/glossary.md defines the words used here."""

from brs_monitor.tables.tables import Tables, precompute

__all__ = ["Tables", "precompute"]
