"""Note when the scenario's bounds were passed and what stays unexplained, in memory that does not grow."""

from __future__ import annotations

import heapq

import numpy as np

from brs_monitor.offline.fit.bounds import COVER_SHARE, Scales
from brs_monitor.offline.fit.result import Box, Excess, Mismatch, Trace
from brs_monitor.offline.fit.steps import Steps
from brs_monitor.offline.fit.windows import Window
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array, dense

MOST_EXCESSES = 20
JOINING_STEPS = 10
"""Excesses of one disturbance that are no more steps apart count as one."""
TRACE_STRETCHES = 4000


class Audit:
    """Listens to one pass over a log."""

    def __init__(self, scenario: Scenario, scales: Scales, start: float, duration: float) -> None:
        self._scenario, self._scales = scenario, scales
        self._start, self._stretch = start, duration / TRACE_STRETCHES
        self._lowest = np.full((TRACE_STRETCHES, 2, len(scales.unit)), np.inf)  # the residuals, and the signal
        self._highest = -self._lowest
        self._seen, self._unexplained = np.zeros(TRACE_STRETCHES, bool), np.zeros(TRACE_STRETCHES)
        self._open: dict[int, Excess] = {}
        self._largest: list[tuple[float, Excess]] = []
        self.mismatches: dict[int, Mismatch] = {}
        self.excess_count = self.steps = self.lost_steps = 0
        self.first_lost: float | None = None
        self.shown = np.zeros(len(scales.unit), bool)
        """Which disturbances could, at their stated width, have moved a state by more than its error in some window."""
        self.fits_shape = True
        """False once bounds that are no box have failed to explain a window."""

    def hear(self, window: Window, steps: Steps, signal: Array, jumps: Array) -> None:
        """Take in a window and its explanation."""
        bounds = self._scenario.disturbances
        if self.fits_shape and not bounds.is_box():
            generators = dense(bounds.generators) * (1 + 2 * COVER_SHARE)
            self.fits_shape = self._scales.programs.is_explained_by(steps, bounds, generators)
        counted = (window.fresh > 0) & (np.isfinite(steps.tolerance) | (jumps > 0)).any(axis=1)
        self.steps += int(counted.sum())
        reach = np.abs(steps.by_disturbance).sum(axis=0) * self._scales.unit
        self.shown |= (reach > steps.errors.mean(axis=0)[:, None]).any(axis=0)
        lost = window.times[:-1][(window.fresh > 0) & steps.lost]
        self.lost_steps += len(lost)
        if len(lost) and self.first_lost is None:
            self.first_lost = float(lost[0])
        starts, ends = window.times[:-1][counted], window.times[1:][counted]
        signal, jumps = signal[counted], jumps[counted]
        self._add_excesses(starts, ends, signal)
        self._add_mismatches(starts, jumps)
        stretch = ((starts - self._start) / (self._stretch or 1.0)).clip(0, TRACE_STRETCHES - 1).astype(int)
        both = np.stack([steps.residuals()[counted], signal], axis=1)
        np.minimum.at(self._lowest, stretch, both)
        np.maximum.at(self._highest, stretch, both)
        self._seen[stretch] = True
        self._unexplained[stretch[jumps.any(axis=1)]] = 1

    def excesses(self) -> tuple[Excess, ...]:
        """End the excesses that still last, and return those that are largest against the bounds' width."""
        for index in list(self._open):
            self._close(index)
        return tuple(excess for _, excess in sorted(self._largest, reverse=True))

    def trace(self) -> Trace:
        """Return the extremes in each stretch of time that has a step."""
        seen = self._seen
        residuals, signal = (Box(self._lowest[seen, kind], self._highest[seen, kind]) for kind in (0, 1))
        return Trace(
            np.asarray(self._start + np.flatnonzero(seen) * self._stretch, float),
            residuals,
            signal,
            self._unexplained[seen],
        )

    def _add_excesses(self, starts: Array, ends: Array, signal: Array) -> None:
        lower, upper = self._scales.passing
        beyond = signal - signal.clip(*self._scales.stated)
        for step, index in np.argwhere((signal < lower) | (signal > upper)).tolist():
            start, end, by = float(starts[step]), float(ends[step]), float(beyond[step, index])
            if index in self._open and not 0 <= start - self._open[index].end <= JOINING_STEPS * (end - start):
                self._close(index)
            excess = self._open.get(index, Excess(self._scenario.disturbance_names[index], start, end, start, by))
            if abs(by) > abs(excess.by):
                excess = excess._replace(peak_time=start, by=by)
            self._open[index] = excess._replace(end=end)

    def _close(self, index: int) -> None:
        excess = self._open.pop(index)
        self.excess_count += 1
        heapq.heappush(self._largest, (abs(excess.by) / self._scales.unit[index], excess))
        if len(self._largest) > MOST_EXCESSES:
            heapq.heappop(self._largest)

    def _add_mismatches(self, starts: Array, jumps: Array) -> None:
        for index in np.flatnonzero(jumps.any(axis=0)).tolist():
            column = jumps[:, index]
            known = self.mismatches.get(index, Mismatch(self._scenario.state_names[index], 0, 0.0, 0.0))
            if column.max() > known.by:
                known = known._replace(peak_time=float(starts[column.argmax()]), by=float(column.max()))
            self.mismatches[index] = known._replace(steps=known.steps + int(np.count_nonzero(column)))
