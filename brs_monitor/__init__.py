"""A runtime safety monitor from backward reachable sets.

The names below load on first use, so that the node can limit the BLAS threads before NumPy starts them.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from brs_monitor import reach as reach
    from brs_monitor.errors import InputError as InputError
    from brs_monitor.guard import Decision as Decision
    from brs_monitor.guard import Guard as Guard
    from brs_monitor.monitor import Monitor as Monitor
    from brs_monitor.monitor import Verdict as Verdict
    from brs_monitor.reach import LinearSystem as LinearSystem
    from brs_monitor.scenario import Scenario as Scenario
    from brs_monitor.sets import ConstrainedZonotope as ConstrainedZonotope
    from brs_monitor.sets import IntervalMatrix as IntervalMatrix
    from brs_monitor.sets import Polytope as Polytope
    from brs_monitor.sets import Zonotope as Zonotope
    from brs_monitor.tables import Tables as Tables
    from brs_monitor.tables import precompute as precompute

__version__ = "0.1.0"

_HOMES = {
    "ConstrainedZonotope": "sets",
    "Decision": "guard",
    "Guard": "guard",
    "InputError": "errors",
    "IntervalMatrix": "sets",
    "LinearSystem": "reach",
    "Monitor": "monitor",
    "Polytope": "sets",
    "Scenario": "scenario",
    "Tables": "tables",
    "Verdict": "monitor",
    "Zonotope": "sets",
    "precompute": "tables",
    "reach": "reach",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f"{__name__}.{_HOMES[name]}")
    return module if name == _HOMES[name] else getattr(module, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
