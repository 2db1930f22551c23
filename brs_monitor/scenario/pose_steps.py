"""Hold the step from one estimate of a vehicle's pose to the next against the speeds that the two estimates give."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from brs_monitor.scenario.rates import RateBounds
from brs_monitor.scenario.scenario import Scenario
from brs_monitor.sets.arrays import Array, dense

STAMP_JITTER, TURN_BETWEEN_STATES = 0.1, 0.5
"""Stamps may be off by these seconds, and between two of them the rate of turn by these rad/s."""
JUMP_SHARE, LEAST_JUMP, LEAST_JUMP_IN_HEADING = 0.5, 0.05, 0.2
"""The pose has jumped if a step is off by this share of the body's radius and this length, or by these radians."""
RESET_IN_JUMPS = 4.0
"""A jump of so many times that size is no localiser's correction."""
LONGEST_GAP, GAP_IN_REACTION_TIMES = 1.0, 3.0
"""After a step of more seconds than both, the way that was driven is not known."""


class PoseStep(NamedTuple):
    """Each array has an entry for each of `PoseSteps.rows`."""

    change: Array
    lowest: Array
    highest: Array
    """The bounds on the rates."""
    unexplained: Array
    """By how much the change is beyond all that those and the errors allow."""
    is_after_gap: bool
    """The clock has gone back, or so far ahead that nothing is known of the way."""
    has_jumped: bool
    is_reset: bool
    """It has jumped so far, or so exactly to the origin, that its frame is another."""


class PoseSteps:
    """For a scenario with a body or integrated states. `rows` are the position's states, and last the heading."""

    def __init__(self, scenario: Scenario) -> None:
        body, integrated = scenario.body, scenario.integrals.states if scenario.integrals else []
        self._heading = None if body is None else body.heading_in(scenario.state_names)
        places = [
            state for state in dict.fromkeys([*(body.axes if body else ()), *integrated]) if state != self._heading
        ]
        self.rows = places + ([] if self._heading is None else [self._heading])
        self.is_angle = np.arange(len(self.rows)) >= len(places)
        self.is_integrated = np.isin(self.rows, integrated)
        least_jump = max(JUMP_SHARE * (body.radius if body else 0.0), LEAST_JUMP)
        self.least_jumps: Array = np.where(self.is_angle, LEAST_JUMP_IN_HEADING, least_jump)
        self._rates, self._reaction_time = RateBounds(scenario, self.rows), scenario.reaction_time
        self._all_rates = RateBounds(scenario, range(len(scenario.state_names)))
        self._by_rate = np.abs(dense(scenario.system.A)[self.rows]) * ~(self.is_angle | self.is_integrated)[:, None]

    def between(self, before: Array, after: Array, error: Array, seconds: float) -> PoseStep:
        """Return the step between two estimates, whose errors have these half-widths."""
        change, rows = after - before, self.rows
        if self._heading is not None:
            change[self._heading] = math.remainder(change[self._heading], math.tau)
        middle, halves = before + change / 2, np.abs(change) / 2 + error
        lowest, highest = self._rates.within(middle, halves)
        between = TURN_BETWEEN_STATES * self.is_angle  # a speed may peak between the two estimates
        if self._by_rate.any():
            between = (
                between
                + self._by_rate.dot(np.abs(self._all_rates.within(middle, halves)).max(axis=0)) * abs(seconds) / 2
            )
        lowest, highest = lowest - between, highest + between

        is_on_time = seconds <= (self._reaction_time or LONGEST_GAP)  # else the clock may have jumped ahead
        times = np.array([[max(seconds - STAMP_JITTER, 0.0) * is_on_time], [seconds + STAMP_JITTER]])
        beyond = np.maximum(change[rows] - (times * highest).max(axis=0), (times * lowest).min(axis=0) - change[rows])
        unexplained = np.maximum(beyond - 2 * error[rows], 0.0)
        size = float((unexplained / self.least_jumps).max())
        is_at_origin = bool((np.abs(after[rows]) <= error[rows] + self.least_jumps / 10).all())
        is_after_gap = not 0 <= seconds <= max(LONGEST_GAP, GAP_IN_REACTION_TIMES * self._reaction_time)
        if is_after_gap:  # as when the driver of the odometry starts again
            has_jumped = (
                seconds > 0 and is_at_origin and bool((np.abs(change[rows]) > RESET_IN_JUMPS * self.least_jumps).any())
            )
        else:
            has_jumped = not size <= 1
        is_reset = has_jumped and (is_at_origin or not size <= RESET_IN_JUMPS)
        return PoseStep(change[rows], lowest, highest, unexplained, is_after_gap, has_jumped, is_reset)
