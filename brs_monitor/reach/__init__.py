"""The system, its flow with error bounds, and the backward reachable sets of Wetzlinger and Althoff (2025)."""

from brs_monitor.reach.enclosure import LooseSetWarning
from brs_monitor.reach.result import ReachSet
from brs_monitor.reach.system import LinearSystem, Problem
from brs_monitor.reach.time_interval import ae_outer_interval, ea_inner_interval
from brs_monitor.reach.time_point import ae_inner, ae_outer, ea_inner, ea_outer

__all__ = [
    "LinearSystem",
    "LooseSetWarning",
    "Problem",
    "ReachSet",
    "ae_inner",
    "ae_outer",
    "ae_outer_interval",
    "ea_inner",
    "ea_inner_interval",
    "ea_outer",
]
