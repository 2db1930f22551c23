"""All sources together: messages, `/tf_static` and states in, and the surroundings or the problem out."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from brs_monitor.runtime.report import Condition
from brs_monitor.runtime.sensors.locator import Locator
from brs_monitor.runtime.sensors.source import Fault, open_sources
from brs_monitor.runtime.sensors.track import Track
from brs_monitor.runtime.sensors.transforms import StaticTransforms
from brs_monitor.runtime.settings import Settings
from brs_monitor.runtime.source import Sample
from brs_monitor.scenario import Scenario
from brs_monitor.surroundings import Discs, Surrounding

DEFAULT_BASE_FRAME = "base_link"
_NO_SOURCE = (
    "the scenario has a body, but there is no source of surroundings; "
    "list some in surroundings.sources, or set surroundings.none"
)
_NO_BODY = "surroundings.sources needs a body; add 'body: {position: [x, y], radius: ...}' to the scenario"


class View(NamedTuple):
    """Two views are equal if they hold the very same surroundings, or the same problem."""

    around: tuple[Surrounding, ...] | None
    """For `Monitor.check`, with stamps in seconds on the clock. None with a problem, and without a body."""
    problem: str = ""
    """It names each source at fault."""
    condition: Condition = Condition.OK

    def since(self, origin: float) -> list[Surrounding] | None:
        """Return `around` for a clock that starts at `origin` seconds. Only discs depend on the time."""
        if self.around is None:
            return None
        return [
            Discs(each.stamp - origin, each.centers, each.radii, each.velocities, each.speed_errors, name=each.name)
            if isinstance(each, Discs)
            else each
            for each in self.around
        ]


_NOT_NEEDED, _EMPTY = View(None), View(())


class Sensors:
    """Each `now` and `stamp` is the clock's reading in nanoseconds. No message makes a method raise."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.sources = open_sources(settings)
        """By name. Each has the `topic` and `message_type` to listen to."""
        self._track = Track(settings, 1.0 + max((source.timeout for source in self.sources.values()), default=0.0))
        self._transforms = StaticTransforms()
        self._frame: str | None = None
        self._base_frame = DEFAULT_BASE_FRAME

    def reset(self) -> None:
        """Forget the states, and each message that depends on the clock. Maps, fences and transforms stay."""
        self._track.clear()
        for source in self.sources.values():
            if source.timeout:
                source.forget("no message has arrived yet")

    def on_message(self, name: str, message: Any, now: int, future_tolerance: float) -> None:
        """Take a message of the source with this name."""
        self.sources[name].on_message(message, now, future_tolerance)

    def on_transforms(self, message: Any) -> None:
        """Take a TFMessage from `/tf_static`."""
        self._transforms.add(message)

    def on_state(self, sample: Sample, stamp: int, scenario: Scenario) -> None:
        """Note where the vehicle was, unless the state is invalid."""
        if sample.problem or len(sample.state) != len(scenario.state_names):
            return
        errors = () if sample.extra_error is None else sample.extra_error
        if not all(map(math.isfinite, sample.state)) or not all(0 <= error < math.inf for error in errors):
            return
        settings, footing = self._settings, sample.footing
        frame = (footing.frame or settings.surroundings_frame).lstrip("/")
        if frame != self._frame:
            self._track.clear()
        self._frame = frame
        self._base_frame = (settings.base_frame or footing.base_frame or DEFAULT_BASE_FRAME).lstrip("/")
        self._track.add(sample, stamp)

    def view(self, now: int, scenario: Scenario) -> View:
        """Return the surroundings, or the problem."""
        if scenario.body is None:
            return View(None, _NO_BODY, Condition.NOT_READY) if self.sources else _NOT_NEEDED
        if not self.sources:
            return _EMPTY if self._settings.no_surroundings else View(None, _NO_SOURCE, Condition.NOT_READY)
        locator = Locator(scenario, self._track, self._transforms, self._frame, self._base_frame)
        outcomes = {name: source.surrounding(now, locator) for name, source in self.sources.items()}
        faults = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, Fault)}
        if faults:
            problem = "; ".join(f"source '{name}': {fault.reason}" for name, fault in faults.items())
            return View(None, problem, next(iter(faults.values())).condition)
        return View(tuple(outcome for outcome in outcomes.values() if isinstance(outcome, Surrounding)))
