"""Keep optional work from starving the states."""

from __future__ import annotations

import math
from collections import deque

SHARE = 0.2
LONGEST_REST = 0.1
PERIODS_KEPT = 9
FREE_SHARE = 0.6
"""Optional work begins only in this first share of the usual time between two states."""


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


class Rhythm:
    """Knows from the last states when the next is expected. Times are seconds on a steady clock."""

    def __init__(self) -> None:
        self._last, self._period = -math.inf, math.inf
        self._periods: deque[float] = deque(maxlen=PERIODS_KEPT)

    def note(self, arrived: float) -> None:
        """Take the time at which a state came."""
        self._periods.append(arrived - self._last)
        self._last, self._period = arrived, sorted(self._periods)[len(self._periods) // 2]

    def leaves_time(self, now: float) -> bool:
        """Say whether optional work that begins now should be done before the next state waits for it."""
        return now - self._last <= FREE_SHARE * self._period
