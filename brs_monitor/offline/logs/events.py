"""What a log reader is asked for, and what it yields. Times are nanoseconds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from brs_monitor.errors import LogError, suggest
from brs_monitor.runtime import Sample, Settings, StateSource


class StateEvent(NamedTuple):
    time: int
    sample: Sample


class BoundsEvent(NamedTuple):
    time: int
    kind: str
    values: Sequence[float]
    """All lower bounds, then all upper bounds."""


class ParameterEvent(NamedTuple):
    time: int
    values: Mapping[str, Sequence[float]]
    """The bounds parameters that changed, by name."""


Event = StateEvent | BoundsEvent | ParameterEvent


@dataclass(frozen=True)
class Selection:
    """Where the states are in a log."""

    state_names: Sequence[str]
    settings: Settings
    columns: Mapping[str, str] = field(default_factory=dict)
    """A column or field path by state name. It takes the place of that state's entry in `state.fields`."""
    time: str | None = None
    time_unit: str | None = None
    topic: str | None = None
    node: str | None = None
    """The monitor whose recorded bounds apply."""
    ignore_bounds: bool = False
    note: Callable[[str], None] = lambda _: None
    """Hears what a reader has assumed."""

    def __post_init__(self) -> None:
        for name in set(self.columns) - set(self.state_names):
            raise LogError(f"--map: '{name}' is no state; {suggest(name, self.state_names)}")
        if len(self.settings.state_fields) not in (0, len(self.state_names)):
            raise LogError(f"state.fields: give one path for each of {', '.join(self.state_names)}")

    def fields(self) -> list[str]:
        """Return each state's column or field path."""
        fallback = self.settings.state_fields or self.state_names
        return [self.columns.get(name, path) for name, path in zip(self.state_names, fallback, strict=True)]

    def source(self, example: Any) -> StateSource:
        """Return the node's own reader for messages like this one."""
        settings = replace(self.settings, state_fields=tuple(self.fields())) if self.columns else self.settings
        if self.time is not None:
            settings = replace(settings, stamp_field=self.time, stamp_unit=self.time_unit or settings.stamp_unit)
        return StateSource(settings, self.state_names, example)
