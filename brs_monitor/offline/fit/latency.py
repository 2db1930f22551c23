"""Find how long after their stamps the commands take effect: the delay under which the model misses least."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from brs_monitor.offline.fit.dynamics import Dynamics
from brs_monitor.offline.fit.steps import rough_steps_of
from brs_monitor.offline.fit.windows import LONGEST_LATENCY, Window, Windows
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array

WINDOWS_USED = 1
FEWEST_STEPS = 10
EVEN_TRIALS, GROWTH = 8, 1.3
"""The delays that are tried are the first multiples of the period, and then each so many times the last."""
LEAST_GAIN, CHANCE_GAIN = 0.1, 20
"""A delay counts if it lowers the sum of the misses' log variances by the first, plus the second over the steps."""
NOISE_SHARE = 0.1
"""Misses below this share of `state_error` count as none."""
DIGITS = 3


def liveliest(windows: Windows) -> list[Window]:
    """Return the windows in which the commands change most, and none in which they stay the same."""
    if not windows.inputs_logged:
        return []

    def liveliness(window: Window) -> float:
        within = (window.times[0] <= window.input_times[1:]) & (window.input_times[1:] < window.times[-1])
        return float(np.nansum(np.square(np.diff(window.inputs, axis=0)[within])))

    return list(filter(liveliness, heapq.nlargest(WINDOWS_USED, windows.each("latency"), key=liveliness)))


def longest_latency(scenario: Scenario, windows: Sequence[Window]) -> float:
    """Return the longest that is looked for. Short windows must keep most of their steps."""
    return min(scenario.reaction_time + LONGEST_LATENCY, max(float(each.durations.sum()) for each in windows) / 4)


def with_known_inputs(window: Window, latency: float) -> NDArray[np.bool_]:
    """Return (steps,): those whose inputs are known under every delay up to this one."""
    unknown_before = np.append(0, np.isnan(window.inputs).any(axis=1).cumsum())
    first = window.input_times.searchsorted(window.times[:-1] - latency, "right") - 1
    return np.asarray(unknown_before[window.input_times.searchsorted(window.times[1:])] == unknown_before[first])


def _trials(period: float, longest: float) -> list[float]:
    trials = [0.0]
    while trials[-1] < longest:
        trials.append(min(len(trials) * period if len(trials) <= EVEN_TRIALS else trials[-1] * GROWTH, longest))
    return trials


def latency_of(dynamics: Dynamics, windows: Sequence[Window]) -> float | None:
    """Return the latency in seconds: 0 if no delay fits clearly better than none, and None if the log cannot tell."""
    if not windows:
        return None
    longest = longest_latency(dynamics.scenario, windows)
    used = [(window, (window.durations > 0) & with_known_inputs(window, longest)) for window in windows]
    durations = np.concatenate([window.durations[rows] for window, rows in used])
    if len(durations) < FEWEST_STEPS:
        return None
    period = float(np.median(durations))

    def variances(latency: float) -> Array:
        misses = np.vstack([rough_steps_of(dynamics, window.delayed(latency)).miss[rows] for window, rows in used])
        return np.asarray(np.var(misses - durations[:, None] * misses.sum(axis=0) / durations.sum(), axis=0))

    moves = np.vstack([np.diff(window.states, axis=0)[rows] for window, rows in used]).std(axis=0)
    floor = np.square(NOISE_SHARE * dynamics.scenario.state_error + 1e-3 * moves) + np.finfo(float).tiny

    def cost(latency: float) -> float:
        return float(np.log(variances(latency) + floor).sum())

    trials = _trials(period, longest)
    costs, enough = list(map(cost, trials)), LEAST_GAIN + CHANCE_GAIN / len(durations)
    best = int(np.argmin(costs))
    around = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    refined = minimize_scalar(cost, bounds=around, method="bounded", options={"xatol": period / 25})
    least, latency = min((costs[best], trials[best]), (float(refined.fun), float(refined.x)))
    if max(costs) - least < enough:
        return None
    if costs[0] - least < enough:
        return 0.0
    # If the longest delay is the best, the model does better the less it heeds the commands.
    return None if best == len(trials) - 1 else round(latency, DIGITS)
