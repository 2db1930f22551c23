"""Counts and timings for the diagnostics. Memory does not grow with time."""

from __future__ import annotations

import time
from collections import Counter, deque

from brs_monitor.runtime.report import Condition, Report

WINDOW = 2000


class Health:
    """Totals since the start, and rate, age and latency since the last summary."""

    def __init__(self) -> None:
        self.totals: Counter[Condition] = Counter()
        self._ages: deque[float] = deque(maxlen=WINDOW)
        self._latencies: deque[float] = deque(maxlen=WINDOW)
        self._since, self._count, self._missed, self._warning = time.monotonic(), 0, 0, ""

    def record(self, report: Report, latency: float) -> None:
        """Count one state, which took `latency` seconds from its arrival to its flags."""
        self.totals[report.condition] += 1
        self._latencies.append(latency)
        if report.age is not None:
            self._ages.append(report.age)
        self._warning = report.warning or self._warning

    def summary(self) -> tuple[dict[str, float], str]:
        """Return the figures and the period's last warning, and start a new period."""
        now, count, missed = time.monotonic(), sum(self.totals.values()), self.totals[Condition.DEADLINE]
        figures = {
            "rate_hz": (count - self._count) / max(now - self._since, 1e-9),
            "age_max_s": max(self._ages, default=0.0),
            "latency_mean_s": sum(self._latencies) / max(len(self._latencies), 1),
            "latency_max_s": max(self._latencies, default=0.0),
            "states": count,
            "invalid_states": self.totals[Condition.INVALID],
            "missed_deadlines": missed,
            "faults": self.totals[Condition.FAULT],
        }
        warning = f"{missed - self._missed} verdicts missed the deadline" if missed > self._missed else self._warning
        self._ages.clear()
        self._latencies.clear()
        self._since, self._count, self._missed, self._warning = now, count, missed, ""
        return figures, warning
