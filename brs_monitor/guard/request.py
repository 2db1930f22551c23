"""What the choice of a command is given."""

from __future__ import annotations

from typing import NamedTuple

from brs_monitor.guard.commands import Box
from brs_monitor.monitor.budget import Budget
from brs_monitor.monitor.escape.among import Among
from brs_monitor.sets.arrays import Array


class Request(NamedTuple):
    """Commands are in channels."""

    state: list[float]
    extra_error: Array | None
    wanted: list[float]
    """Within the input bounds."""
    limited: list[float]
    """The same within `allowed`."""
    last: list[float] | None
    allowed: Box
    budget: Budget
    among: Among | None
