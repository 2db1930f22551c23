"""The time of each row, in nanoseconds."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal

from brs_monitor.errors import LogError
from brs_monitor.offline.logs import cells
from brs_monitor.offline.logs.events import Selection
from brs_monitor.offline.logs.text.layout import Layout
from brs_monitor.offline.logs.text.names import either
from brs_monitor.offline.logs.text.time_columns import UNIT_NANOSECONDS, TimeColumns, named_unit
from brs_monitor.runtime.settings import NANOSECONDS

SECOND = UNIT_NANOSECONDS["s"]
JITTER = 0.1
"""The share of `state.timeout`, or of a second if that is less, by which two columns of the same time may part."""
DRIFT = 1e-3
"""The share of the elapsed time by which they may part besides."""
_CALENDAR = 10**9 * SECOND
"""Times from here on count from 1970."""


@dataclass(frozen=True)
class Clock:
    """Time columns with their units, which are given in nanoseconds."""

    columns: TimeColumns
    delimiter: str
    unit: int
    fraction_unit: int = 1
    is_coarse: bool = False
    """Whether it is a calendar time in whole seconds."""

    def read(self, row: Sequence[str]) -> int | None:
        """Return a row's time, or None if it holds none."""
        time = 0
        for index, weight in self.columns.total.weights.items():
            part = cells.time_of(cells.at(row, index), self.delimiter, Decimal(repr(weight)) * self.unit)
            if part is None:
                return None
            time += part
        if self.columns.fraction is None:
            return time
        fraction = cells.time_of(cells.at(row, self.columns.fraction), self.delimiter, self.fraction_unit)
        if fraction is None:
            return None
        if time % SECOND or not 0 <= fraction < SECOND:
            raise LogError(
                f"'{self.columns.name}' and its partner are not whole seconds and a part of one; "
                f"to read it alone, write --time \"1*'{self.columns.name}'\""
            )
        return time + fraction


def _unit(name: str, unit_cell: str, times: Sequence[str], delimiter: str) -> str:
    in_name, in_row = named_unit(name), named_unit(unit_cell)
    if in_name and in_row and in_name != in_row:
        raise LogError(f"'{name}' may be in {in_name} as its name says, or in {in_row} as below it; add --time-unit")
    return in_name or in_row or cells.guess_time_unit(name, times, delimiter)


def clock_of(
    columns: TimeColumns,
    header: Sequence[str],
    units: Sequence[str],
    rows: Sequence[Sequence[str]],
    delimiter: str,
    selection: Selection,
) -> Clock:
    """Return the clock for these columns. `units` is the row of units, if any, and `rows` are the first ones."""
    if columns.fraction is not None:
        return Clock(columns, delimiter, SECOND, UNIT_NANOSECONDS[named_unit(header[columns.fraction]) or "ns"])
    has_factor = any(abs(weight) != 1 for weight in columns.total.weights.values())
    if selection.time_unit or has_factor:
        return Clock(columns, delimiter, UNIT_NANOSECONDS[selection.time_unit or "s"])
    index = columns.indices()[0]
    unit = _unit(columns.name, cells.at(units, index), [cells.at(row, index) for row in rows], delimiter)
    if unit != "s":
        selection.note(f"reading the column '{columns.name}' in {unit}; --time-unit changes that")
    return Clock(columns, delimiter, UNIT_NANOSECONDS[unit])


class Clocks:
    """Every reading of the time. The log is refused at the first row on which two of them part."""

    def __init__(self, clocks: Sequence[Clock], slack: float) -> None:
        self.main, *self._rivals = clocks
        self._slack = slack
        self._starts: dict[int, tuple[int, int]] = {}

    def read(self, row: Sequence[str]) -> int | None:
        """Return a row's time, or None if it holds none."""
        time = self.main.read(row)
        for position, rival in enumerate(self._rivals):
            other = rival.read(row)
            if time is None or other is None:
                continue
            start, other_start = self._starts.setdefault(position, (time, other))
            allowed = self._slack + DRIFT * abs(time - start) + (SECOND if rival.is_coarse else 0)
            if abs((other - other_start) - (time - start)) > allowed:
                raise LogError(
                    f"the time may be '{self.main.columns.name}' or '{rival.columns.name}', which differ; "
                    "choose one with --time"
                )
        return time


def _with_coarseness(clock: Clock, rows: Sequence[Sequence[str]]) -> Clock:
    with suppress(LogError):  # reported with its line when the row is read
        times = [time for row in rows if (time := clock.read(row)) is not None]
        return replace(clock, is_coarse=bool(times) and all(t >= _CALENDAR and t % SECOND == 0 for t in times))
    return clock


def _in_step_with(known: Clock, columns: TimeColumns, rows: Sequence[Sequence[str]], slack: float) -> Clock | None:
    """Return the clock for columns of an unclear unit, if some unit makes them tell the time that `known` tells."""
    for unit in NANOSECONDS.values():
        clock = Clock(columns, known.delimiter, unit)
        both = Clocks([known, clock], slack)
        with suppress(LogError):
            for row in rows:
                both.read(row)
            return clock
    return None


def clocks_of(layout: Layout, units: Sequence[str], rows: Sequence[Sequence[str]], selection: Selection) -> Clocks:
    """Return the clocks for every reading of the time. A coarse one leads only if there is no other."""
    clocks: list[Clock] = []
    unclear: list[tuple[TimeColumns, LogError]] = []
    for columns in layout.times:
        try:
            clock = clock_of(columns, layout.header, units, rows, layout.delimiter, selection)
            clocks.append(_with_coarseness(clock, rows))
        except LogError as error:
            if len(layout.times) == 1:
                raise
            unclear.append((columns, error))
    clocks.sort(key=lambda clock: clock.is_coarse)
    slack = JITTER * min(selection.settings.timeout, 1.0) * SECOND
    for columns, reason in unclear:
        rival = _in_step_with(clocks[0], columns, rows, slack) if clocks and not clocks[0].is_coarse else None
        if rival is None:
            choices = either([time.name for time in layout.times])
            raise LogError(f"the time may be {choices}; choose one with --time ({reason})")
        clocks.append(rival)
    return Clocks(clocks, slack)
