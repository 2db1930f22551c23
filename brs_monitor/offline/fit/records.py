"""A log's states and inputs as numbers on one clock."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from brs_monitor.errors import LogError
from brs_monitor.offline.logs import read_log
from brs_monitor.offline.logs.events import CommandEvent, Event, Selection, StateEvent
from brs_monitor.progress import track_fractions
from brs_monitor.runtime.supervisor import SECOND

LARGEST_VALUE = 1e12
"""A number beyond this is a logger's mark for "none", and makes the sample invalid."""


class StateRecord(NamedTuple):
    time: float
    values: Sequence[float] | None
    """None for an invalid sample."""
    extra_error: Sequence[float] | None = None


class InputRecord(NamedTuple):
    time: float
    values: Sequence[float] | None
    """None if the input is unknown from here on."""
    problem: str = ""
    """Why it is unknown, if the log's reader said."""


Record = StateRecord | InputRecord


def usable(values: Sequence[float], size: int) -> Sequence[float] | None:
    """Return the values, or None unless they are so many ordinary numbers."""
    return values if len(values) == size and all(math.fabs(x) < LARGEST_VALUE for x in values) else None


class _Clock:
    """Dates events by their stamps. Stamps of a foreign clock are shifted onto the recorder's, which dates the rest."""

    def __init__(self, timeout: float) -> None:
        self._tolerance = timeout * SECOND
        self._shifts: dict[type, int] = {}
        self._origin: int | None = None

    def seconds(self, event: StateEvent | CommandEvent) -> float:
        time, stamp = event.time, event.sample.stamp
        if stamp:
            if type(event) not in self._shifts:
                known = (s for s in (*self._shifts.values(), 0) if abs(stamp + s - time) <= self._tolerance)
                self._shifts[type(event)] = next(known, time - stamp)
            time = stamp + self._shifts[type(event)]
        if self._origin is None:
            self._origin = time
        return (time - self._origin) / SECOND


def _records(events: Iterable[tuple[Event, float]], selection: Selection) -> Iterator[Record]:
    clock = _Clock(selection.settings.timeout)
    inputs = len(selection.commands.input_names) if selection.commands else 0
    for event in track_fractions(events, "read"):
        if isinstance(event, StateEvent):
            values = None if event.sample.problem else usable(event.sample.state, len(selection.state_names))
            yield StateRecord(clock.seconds(event), values, event.sample.extra_error)
        elif isinstance(event, CommandEvent):
            values = None if event.sample.problem else usable(event.sample.state, inputs)
            yield InputRecord(clock.seconds(event), values, event.sample.problem)


def read_records(path: Path, selection: Selection, *, inputs_required: bool) -> Iterator[Record]:
    """Yield a log's records. Inputs that cannot be found are done without, unless they are required."""
    events = read_log(path, selection)
    try:
        first = list(islice(events, 1))
    except LogError as error:
        if inputs_required or selection.commands is None:
            raise
        selection = replace(selection, commands=None)
        events = read_log(path, selection)
        first = list(islice(events, 1))
        reason = str(error).replace(f"{path}: ", "").partition("; there are: ")[0]
        selection.note(f"going on without inputs: {reason}")
    yield from _records(chain(first, events), selection)
