"""The rows below a header, and the state in each."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from brs_monitor.errors import LogError
from brs_monitor.offline.logs import cells
from brs_monitor.offline.logs.events import Selection
from brs_monitor.offline.logs.text import time_columns
from brs_monitor.offline.logs.text.layout import Layout, header_names
from brs_monitor.offline.logs.text.lines import DELIMITERS, Line, split
from brs_monitor.offline.logs.text.names import is_si, is_unit
from brs_monitor.runtime import Sample
from brs_monitor.scenario.text import DecimalMarks, parse_number


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def _repeats_header(line: Line, layout: Layout) -> bool:
    """Say whether a line is the header again. Refuse a header that puts the wanted columns elsewhere."""
    wanted = {index: layout.header[index] for index in layout.time_indices + layout.state_indices}
    if not all(name in line.text for name in wanted.values()):
        return False
    for delimiter in DELIMITERS:
        names = header_names(line.text, delimiter)
        is_prose = line.is_comment() and delimiter == " " and len(names) != len(layout.header)
        if is_prose or not set(wanted.values()) <= set(names):
            continue
        if any(cells.at(names, index) != name for index, name in wanted.items()) and names[1:] != layout.header:
            raise LogError(
                f"the header may be line {layout.line} or line {line.number}, whose columns differ; "
                "split the file, or remove one of them"
            )
        return True
    return False


class _Quotes:
    """Watches for a quoted cell that spans lines which also pass for rows."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._opened_at: int | None = None
        self._spans_a_row = False

    def check(self, line: Line, row: Row) -> None:
        if self._opened_at is not None and not _has_wrong_width(row.cells, self._layout):
            self._spans_a_row = True
        if line.text.count('"') % 2 == 0:
            return
        if self._spans_a_row:
            raise LogError(
                f"lines {self._opened_at} to {line.number} may be several rows, or one with a line break in quotes; "
                "remove the quotes or the break"
            )
        opens_a_cell = line.text.rpartition('"')[0].rstrip(" ")[-1:] in ("", self._layout.delimiter)
        self._opened_at = line.number if opens_a_cell and self._opened_at is None else None


def read_rows(lines: Iterable[Line], layout: Layout) -> Iterator[Row]:
    """Yield the lines below the header that are neither comments nor the header again."""
    quotes = _Quotes(layout)
    for line in lines:
        if line.number > layout.line and not _repeats_header(line, layout) and not line.is_comment():
            row = Row(line.number, split(line.text, layout.delimiter))
            quotes.check(line, row)
            yield row


def is_units(row: Sequence[str], layout: Layout) -> bool:
    """Say whether the row under the header has a unit for each state; or one for the time, and no number for any."""
    time = cells.at(row, layout.time_indices[0])
    states = (cells.at(row, index) for index in layout.state_indices)
    if any(character.isdigit() for character in time):
        return False
    if time_columns.named_unit(time) is None:
        return all(is_unit(cell.strip("[]()")) for cell in states)
    return all(parse_number(cells.plain(cell, ";")) is None for cell in states)


def check_units(units: Sequence[str], layout: Layout, selection: Selection) -> None:
    """Refuse a state that the row of units gives in other than SI units, unless a factor or `--map` deals with it."""
    for state, total in zip(selection.state_names, layout.states, strict=True):
        for index, weight in total.weights.items():
            unit = cells.at(units, index).strip("[]()")
            if state not in selection.columns and abs(weight) == 1 and is_unit(unit) and not is_si(unit):
                raise LogError(
                    f"'{state}' may be in {unit} as the row of units says, or in SI units; "
                    f"name the column '{layout.header[index]}' in --map, with a factor if it needs one"
                )


def _has_wrong_width(row: Sequence[str], layout: Layout) -> bool:
    # Some writers leave out empty cells at the end. But the last cell of a short row may have been cut, too.
    last_used = max(layout.state_indices[-1], layout.time_indices[-1])
    doubtful = layout.delimiter == " " or last_used >= len(row) - 1
    is_short = doubtful and any(layout.header[len(row) :])
    return is_short or any(cell.strip() for cell in row[len(layout.header) :])


def sample_of(row: Sequence[str], layout: Layout, marks: DecimalMarks) -> Sample:
    """Return the state in a row, or what is wrong with it."""
    if _has_wrong_width(row, layout):
        return Sample(problem=f"the row has {len(row)} cells, but the header has {len(layout.header)}")
    values = {}
    for index in layout.state_indices:
        cell = cells.at(row, index)
        marks.check(cell)
        value = parse_number(cells.plain(cell, layout.delimiter))
        if value is None or not math.isfinite(value):
            return Sample(problem=f"'{layout.header[index]}' is " + (f"'{cell[:20]}'" if cell else "blank"))
        values[index] = value
    return Sample(
        [
            sum(weight * values[index] for index, weight in state.weights.items()) + state.offset
            for state in layout.states
        ]
    )
