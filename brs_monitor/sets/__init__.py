"""Convex sets, and the linear programs behind them."""

from brs_monitor.sets.constrained_zonotope import ConstrainedZonotope
from brs_monitor.sets.interval_matrix import IntervalMatrix
from brs_monitor.sets.polytope import Polytope
from brs_monitor.sets.zonotope import Zonotope

__all__ = ["ConstrainedZonotope", "IntervalMatrix", "Polytope", "Zonotope"]
