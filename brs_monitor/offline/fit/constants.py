"""Estimate named constants of the equations: by least squares first, and then for the narrowest bounds.

Least squares alone is biased by noise in the states, and by a disturbance that lasts long enough to move them.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from brs_monitor.errors import InputError, LogError, suggest
from brs_monitor.offline.fit.bounds import Scales, without_mismatches
from brs_monitor.offline.fit.dynamics import Dynamics
from brs_monitor.offline.fit.programs import Tuning
from brs_monitor.offline.fit.steps import Steps, steps_of, times
from brs_monitor.offline.fit.windows import Window, Windows
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array

WINDOWS_USED = 3
"""The estimate rests on so many windows for each constant: those in which the constant matters most."""
DIFFERENCE = 1e-4
MEAN_WEIGHT = 0.01
"""A disturbance need not be centered, so least squares pays little for the residuals' mean."""
FIRST_REACH, SETTLED, MOST_ROUNDS = 0.25, 2e-3, 8
"""The first round may change a constant by this share. Rounds end when none changes by more than the second."""


def check_names(scenario: Scenario, names: Sequence[str]) -> None:
    """Refuse names that are no constants of the scenario."""
    if names and scenario.equations is None:
        raise InputError("--estimate: the model has no named constants; write it with model.equations and constants")
    for name in names:
        assert scenario.equations is not None
        if name not in scenario.equations.constants:
            raise InputError(f"--estimate: '{name}' is no constant; {suggest(name, scenario.equations.constants)}")


class Estimator:
    """Works on the constants as multiples of their stated sizes."""

    def __init__(self, scenario: Scenario, names: Sequence[str], scales: Scales, delay: float) -> None:
        assert scenario.equations is not None
        self._scenario, self._names, self._programs, self._delay = scenario, names, scales.programs, delay
        stated = np.array([scenario.equations.constants[name] for name in names], float)
        self._sizes = np.where(stated == 0, 1.0, np.abs(stated))
        self._start = stated / self._sizes

    def estimate(self, windows: Windows) -> dict[str, float]:
        """Return the constants that explain the log best."""
        chosen = self._telling_windows(windows)
        return self._named(self._narrowest(chosen, self._least_squares(chosen)))

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip(self._names, (values * self._sizes).tolist(), strict=True))

    def _steps(self, window: Window, values: Array) -> Steps:
        return steps_of(Dynamics(self._scenario, self._named(values)), window, self._delay)

    def _slopes(self, window: Window, values: Array, steps: Steps) -> Array:
        """Return (steps, states, constants): how the miss changes with each constant, under the same disturbance."""
        signal = steps.nearest_to(np.median(steps.residuals(), axis=0))
        columns = []
        for shift in DIFFERENCE * np.eye(len(values)):
            moved = self._steps(window, values + shift)
            change = moved.miss - steps.miss + times(moved.by_disturbance - steps.by_disturbance, signal)
            columns.append(change / DIFFERENCE)
        return np.stack(columns, axis=2)

    def _telling_windows(self, windows: Windows) -> list[Window]:
        best: list[list[tuple[float, int, Window]]] = [[] for _ in self._names]
        for number, window in enumerate(windows.each("constants")):
            slopes = self._slopes(window, self._start, self._steps(window, self._start))
            for heap, score in zip(best, np.square(slopes).sum(axis=(0, 1)).tolist(), strict=True):
                (heapq.heappush if len(heap) < WINDOWS_USED else heapq.heappushpop)(heap, (score, number, window))
        for name, heap in zip(self._names, best, strict=True):
            if not any(score for score, _, _ in heap):
                raise LogError(f"nothing in the log depends on '{name}'; record a livelier run, or do not estimate it")
        return list({number: window for heap in best for _, number, window in heap}.values())

    def _least_squares(self, windows: list[Window]) -> Array:
        def misses(values: Array) -> Array:
            """Return the misses as rates, less nearly all of their mean."""
            rates = np.vstack(
                [self._steps(w, values).miss[w.durations > 0] / w.durations[w.durations > 0, None] for w in windows]
            )
            return np.asarray(rates - (1 - MEAN_WEIGHT) * rates.mean(axis=0))

        spread = misses(self._start).std(axis=0)
        weights = 1 / np.maximum(spread, 1e-3 * spread.max() or 1.0)
        # A constant keeps its sign, so that a lag or a mass never passes through its pole at zero.
        lower, upper = np.where(self._start > 0, 1e-3, -np.inf), np.where(self._start < 0, -1e-3, np.inf)
        found = least_squares(
            lambda values: (misses(values) * weights).ravel(),
            self._start,
            bounds=(lower, upper),
            diff_step=DIFFERENCE,
            xtol=SETTLED / 10,
            ftol=1e-6,
        )
        return np.asarray(found.x)

    def _narrowest(self, windows: list[Window], values: Array) -> Array:
        """Refine by successive linear programs. A constant's reach halves whenever it turns back."""
        reach, last = np.full(len(values), FIRST_REACH), np.zeros(len(values))
        for _ in range(MOST_ROUNDS):
            steps = [self._steps(window, values) for window in windows]
            slopes = [self._slopes(window, values, each) for window, each in zip(windows, steps, strict=True)]
            sizes = np.maximum(np.abs(values), np.where(self._start == 0, DIFFERENCE, 0.0))
            tuning = Tuning(slopes, reach * sizes)
            change = self._programs.best_change(steps, tuning)
            if change is None:
                change = self._programs.best_change([without_mismatches(self._programs, s)[0] for s in steps], tuning)
            if change is None:
                break
            values = values + change
            if np.all(np.abs(change) <= SETTLED * sizes):
                break
            reach, last = np.where(change * last < 0, reach / 2, reach), change
        return values
