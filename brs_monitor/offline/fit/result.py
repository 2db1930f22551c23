"""What a fit finds. Times are seconds from the first state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from brs_monitor.offline.fit.viability import why_no_escape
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


def _plain(box: Box) -> dict[str, list[float]]:
    return {"lower": box.lower.tolist(), "upper": box.upper.tolist()}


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


class Latency(NamedTuple):
    """How long after its stamp a command takes effect."""

    seconds: float
    """0 if the log shows none that stands out of the noise."""
    exceeds_reaction_time: bool
    bounds: Box | None = None
    """The least bounds with each command delayed by it. They are sought if it may be why the scenario's are passed."""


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
    """Those that were asked for: estimated, or as stated if they are undetermined. The bounds hold with these."""
    covered: bool
    """Whether the scenario's bounds explain the whole log, with `constants`. Never if a command is unreadable."""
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
    invalid_inputs: int = 0
    """Commands that could not be read. Until the next, any input within the bounds was allowed."""
    first_invalid_input: float | None = None
    input_problem: str = ""
    """Why the first of them could not be read."""
    undetermined_constants: tuple[str, ...] = ()
    """Those that were asked for, but which the log does not determine."""
    undetermined_disturbances: Mapping[str, str] = field(default_factory=dict)
    """Those whose entries in `lower` and `upper` mean nothing, each with the reason."""
    latency: Latency | None = None
    """None if the log cannot show it: it has no commands, or they change too little."""
    late_inputs: bool = False
    may_hide_slip: bool = False
    """Whether the states may come from wheel odometry, which cannot show slip."""
    start: float = 0.0
    """The time of the first sample that was used. `duration` counts from it."""

    @property
    def proposed(self) -> Box:
        """The bounds to paste: the least ones, but the scenario's for a disturbance that the log does not determine."""
        kept = [name in self.undetermined_disturbances for name in self.scenario.disturbance_names]
        lower, upper = self.scenario.disturbances.box()
        return Box(np.where(kept, lower, self.lower), np.where(kept, upper, self.upper))

    @cached_property
    def no_escape(self) -> str | None:
        """Why the scenario has no escape with `constants` and `proposed`, even at rest; None if it has one.

        The first use runs the offline stage.
        """
        return why_no_escape(self.scenario, self.constants, *self.proposed)

    @property
    def explained(self) -> bool:
        """Whether some disturbance explains every step. If not, the bounds are those of the rest of the motion."""
        return not (self.mismatches or self.lost_steps)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, as `--json` prints it."""
        return {
            "disturbance": _plain(Box(self.lower, self.upper)),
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
            "start": self.start,
            "invalid_inputs": self.invalid_inputs,
            "first_invalid_input": self.first_invalid_input,
            "undetermined_constants": list(self.undetermined_constants),
            "undetermined_disturbances": dict(self.undetermined_disturbances),
            "proposed": _plain(self.proposed),
            "no_escape": self.no_escape,
            "latency": self.latency and self.latency.seconds,
            "latency_exceeds_reaction_time": bool(self.latency and self.latency.exceeds_reaction_time),
            "disturbance_without_latency": _plain(self.latency.bounds)
            if self.latency and self.latency.bounds
            else None,
            "may_hide_slip": self.may_hide_slip,
        }
