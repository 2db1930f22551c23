"""Keep optional work from starving the states."""

from __future__ import annotations

import math

SHARE = 0.2
LONGEST_REST = 0.1


class Pacer:
    """Gives a recurring piece of work at most `SHARE` of the time. Times are seconds on a steady clock."""

    def __init__(self) -> None:
        self._due = -math.inf

    def is_due(self, now: float) -> bool:
        """Say whether the work has rested long enough."""
        return now >= self._due

    def worked(self, started: float, ended: float, longest_rest: float = LONGEST_REST) -> None:
        """Note one turn of the work."""
        self._due = ended + min((ended - started) * (1 / SHARE - 1), longest_rest)
