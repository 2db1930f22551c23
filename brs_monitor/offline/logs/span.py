"""The part of a log that `--from` and `--to` choose."""

from __future__ import annotations

import math
from typing import NamedTuple

from brs_monitor.errors import InputError, LogError

_ROUNDING = 1e-6
"""Seconds. A sample that is meant to be at an end counts, although its time was rounded."""


class Span(NamedTuple):
    """Seconds from the log's first state. Both ends belong to it."""

    start: float = -math.inf
    end: float = math.inf

    @classmethod
    def of(cls, start: float | None, end: float | None) -> Span:
        """Check what the user gave. None leaves that side open."""
        for flag, seconds in (("--from", start), ("--to", end)):
            if seconds is not None and not seconds >= 0:
                raise InputError(f"{flag}: give the seconds from the log's first state, which are at least 0")
        span = cls(-math.inf if start is None else start, math.inf if end is None else end)
        if span.start > span.end:
            raise InputError(f"--from {span.start:g} is after --to {span.end:g}; both count from the log's first state")
        return span

    def holds(self, seconds: float) -> bool:
        """Say whether a time is within the span."""
        return self.start - _ROUNDING <= seconds <= self.end + _ROUNDING

    def no_state_error(self) -> LogError:
        """Return the error for a log that has states, but none in the span."""
        until = f"to {self.end:g} s" if self.end < math.inf else "on"
        return LogError(
            f"the log has no state from {max(self.start, 0):g} s {until}; --from and --to count from its first state"
        )
