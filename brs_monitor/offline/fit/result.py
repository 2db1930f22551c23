"""What a fit finds. Times are seconds from the first state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array


class Box(NamedTuple):
    """A lower and an upper bound for each disturbance."""

    lower: Array
    upper: Array

    def hull(self, other: Box) -> Box:
        """Return the least box that holds both."""
        return Box(np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper))

    def widened(self, margin: Array) -> Box:
        """Return the box with this much more on each side."""
        return Box(self.lower - margin, self.upper + margin)

    def holds(self, other: Box) -> bool:
        """Say whether the other box lies in this one."""
        return bool(np.all(self.lower <= other.lower) and np.all(other.upper <= self.upper))


class Excess(NamedTuple):
    """A stretch of time in which a disturbance passed the scenario's bounds."""

    name: str
    start: float
    end: float
    peak_time: float
    by: float
    """How far, at the peak. It is negative below the lower bound."""


class Mismatch(NamedTuple):
    """The steps in which a state moved as no disturbance can move it."""

    name: str
    steps: int
    peak_time: float
    by: float
    """The largest jump that is left over in one step, in the state's unit."""


class Trace(NamedTuple):
    """The residuals, and one signal that explains the log, as their extremes over short stretches of time."""

    times: Array
    """(stretches,)"""
    residuals: Box
    """(stretches, disturbances): each step's disturbance if the estimates are exact, and unknown inputs central."""
    signal: Box
    """The same for the explanation, which allows for errors. Within the scenario's bounds it is arbitrary."""
    unexplained: Array
    """(stretches,): 1 where the stretch has a mismatch, else 0."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The least bounds that explain a log. The world's are at least as wide."""

    scenario: Scenario
    lower: Array
    upper: Array
    constants: Mapping[str, float]
    """The estimated constants. The bounds hold with these."""
    covered: bool
    """Whether the scenario's bounds explain the whole log, with the estimated constants if there are any."""
    excesses: tuple[Excess, ...]
    """The largest ones, largest first."""
    excess_count: int
    mismatches: tuple[Mismatch, ...]
    inputs_logged: bool
    samples: int
    invalid_samples: int
    gaps: int
    duration: float
    trace: Trace
    lost_steps: int = 0
    """Steps in which the model has no finite value, or is off by more than can be computed with."""
    first_lost: float | None = None
    """When the first of them starts."""
    ramped_steps: int = 0
    """Commands that changed faster than `input_rate` allows, and were passed through it."""

    @property
    def explained(self) -> bool:
        """Whether some disturbance explains every step. If not, the bounds are those of the rest of the motion."""
        return not (self.mismatches or self.lost_steps)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `--json` prints it."""
        return {
            "disturbance": {"lower": self.lower.tolist(), "upper": self.upper.tolist()},
            "names": list(self.scenario.disturbance_names),
            "constants": dict(self.constants),
            "covered": self.covered,
            "explained": self.explained,
            "excesses": [excess._asdict() for excess in self.excesses],
            "excess_count": self.excess_count,
            "mismatches": [mismatch._asdict() for mismatch in self.mismatches],
            "lost_steps": self.lost_steps,
            "first_lost": self.first_lost,
            "ramped_steps": self.ramped_steps,
            "inputs_logged": self.inputs_logged,
            "samples": self.samples,
            "invalid_samples": self.invalid_samples,
            "gaps": self.gaps,
            "duration": self.duration,
        }
