"""Run the model check on the states, commands and bounds of a supervisor, and act on what it finds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.monitor.model import Contradiction, ModelCheck
from brs_monitor.runtime.bounds import BoundsKeeper
from brs_monitor.runtime.settings import Settings
from brs_monitor.runtime.source import Sample
from brs_monitor.scenario import Scenario
from brs_monitor.sets import Zonotope
from brs_monitor.sets.arrays import dense

LEAST_WIDENING = 0.25
"""The share of its width by which a side of the disturbance bounds moves out, at least."""
NEGLIGIBLE = 1e-9


def widened(scenario: Scenario, contradiction: Contradiction) -> Zonotope | None:
    """Return a box around the disturbance bounds with more of the push that was seen; None if E cannot give it."""
    E, (lower, upper) = dense(scenario.system.E), scenario.disturbances.box()
    for direction, rate in zip(contradiction.directions, contradiction.rates, strict=True):
        pushes = direction @ E
        pushes[np.abs(pushes) <= NEGLIGIBLE * np.abs(E).max(axis=0)] = 0.0
        if pushes.any():
            step = np.maximum(rate * np.abs(pushes) / pushes.dot(pushes), LEAST_WIDENING * (upper - lower))
            return Zonotope.from_box(lower - step * (pushes < 0), upper + step * (pushes > 0))
    return None


class ModelWatch:
    """Times are nanoseconds on the clock."""

    def __init__(self, bounds: BoundsKeeper) -> None:
        self._bounds, self._scenario = bounds, bounds.in_force.monitor.tables.scenario
        self.check = ModelCheck(self._scenario)
        self.check.is_screened_apart = True
        self.is_guarded = False
        """Whether a guard stands between the pilot and the applied inputs, and tells the check of the pilot itself."""
        self._hears_inputs = False
        self._origin: int | None = None
        self._bounds_since: int | None = None
        """When the bounds were last seen to change. Earlier states are not held to them."""
        self._answered: Contradiction | None = None
        """The last contradiction for which the bounds were widened."""

    def problem(self, settings: Settings) -> str:
        """Return why the flags must be fail-safe, or nothing."""
        found = self.check.contradiction
        if found is None or (settings.model_action == "report" and not found.is_outright):
            return ""
        return "" if settings.model_action == "widen" and found is self._answered else found.reason

    def restart(self) -> None:
        """Compare nothing later with anything earlier."""
        self.check.restart()
        self._bounds_since = None

    def on_applied(self, applied: Sample, now: int, sent: int | None = None) -> None:
        """Note a report of the applied input, whose values are in `state`. From then on, these replace the guard's."""
        if not self._hears_inputs:
            self._hears_inputs = True
            self.check.expect_sampled_inputs()
        stamp = applied.stamp or (now if sent is None else sent)
        self.check.command(self._seconds(stamp), None if applied.problem else applied.state)
        if not self.is_guarded and not applied.problem and len(applied.state) == len(self._scenario.input_names):
            self.check.pilot(applied.state)

    def screen(self, sample: Sample, stamp: int) -> None:
        """Take a state that is valid, fresh and the newest, before anything is proven from it."""
        self.check.screen(self._seconds(stamp), sample.state, sample.extra_error)

    def on_guarded(self, stamp: int, command: Sequence[float] | None) -> None:
        """Note the guard's command for the state with this stamp; None if it is not in force when it should be."""
        if self._hears_inputs:
            return
        if command is None:
            self.check.restart()
        else:
            self.check.command(self._seconds(stamp), command)

    def on_state(self, sample: Sample, stamp: int, now: int, settings: Settings) -> None:
        """Take a state that is valid and fresh."""
        in_force, check = self._bounds.in_force, self.check
        if self._bounds.unknown:
            check.restart()
        if in_force.recomputing or in_force.problem:
            return
        if (scenario := in_force.monitor.tables.scenario) is not self._scenario:
            self._scenario, self._bounds_since = scenario, now
            check.use(scenario)
        if self._bounds_since is not None and stamp < self._bounds_since:
            return
        # A state without a stamp was taken at some time before it was sent, which the reaction time covers.
        lateness = settings.stamp_error + (scenario.reaction_time if sample.stamp is None else 0.0)
        before = check.contradiction
        check.observe(self._seconds(stamp), sample.state, sample.extra_error, lateness)
        if settings.model_action == "widen" and check.contradiction not in (before, None):
            self._widen()

    def _widen(self) -> None:
        found = self.check.contradiction
        try:
            if found is not None and (wider := widened(self._scenario, found)) is not None:
                self._bounds.requests.ask_sets({"disturbance": wider})
                self._answered = found
        except InputError:  # bounds too large to compute with: `problem` keeps the flags fail-safe
            return

    def _seconds(self, time: int) -> float:
        if self._origin is None:
            self._origin = time
        return (time - self._origin) / 1e9
