"""The time of each row, in nanoseconds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from brs_monitor.errors import LogError
from brs_monitor.offline.logs import cells
from brs_monitor.offline.logs.events import Selection
from brs_monitor.offline.logs.text.time_columns import UNIT_NANOSECONDS, TimeColumns, named_unit

SECOND = UNIT_NANOSECONDS["s"]
AGREEMENT = SECOND // 1000
"""Two columns tell the same time if the difference between them changes by no more than this."""


@dataclass(frozen=True)
class Clock:
    """Time columns with their units, which are given in nanoseconds."""

    columns: TimeColumns
    delimiter: str
    unit: int
    fraction_unit: int = 1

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

    def __init__(self, clocks: Sequence[Clock]) -> None:
        self.main, *self._rivals = clocks
        self._leads: dict[int, int] = {}

    def read(self, row: Sequence[str]) -> int | None:
        """Return a row's time, or None if it holds none."""
        time = self.main.read(row)
        for position, rival in enumerate(self._rivals):
            other = rival.read(row)
            if time is None or other is None:
                continue
            if abs(other - time - self._leads.setdefault(position, other - time)) > AGREEMENT:
                raise LogError(
                    f"the time may be '{self.main.columns.name}' or '{rival.columns.name}', which differ; "
                    "choose one with --time"
                )
        return time
