"""Find a log's header, and where the time and the states are in its rows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from brs_monitor.errors import LogError
from brs_monitor.offline.logs import cells
from brs_monitor.offline.logs.events import Selection
from brs_monitor.offline.logs.text import columns, time_columns
from brs_monitor.offline.logs.text.columns import ColumnSum
from brs_monitor.offline.logs.text.lines import DELIMITERS, Line, split
from brs_monitor.offline.logs.text.time_columns import TimeColumns
from brs_monitor.scenario.text import parse_number

HEAD_LINES = 200
_MARK = re.compile(r"[\s\ufeff]*(?:[#%]+ *(?:(?:columns|fields|header) *: *)?)", re.IGNORECASE)
_WORD_AND_UNIT = re.compile(r'"[^"]*"|\S+\s+(?:\[[^\[\]]*\]|\([^()]*\))|[^\s\[(]*(?:\[[^\[\]]*\]|\([^()]*\))\S*|\S+')
_ARDUPILOT_FORMAT = re.compile(r"FMT, *\d+, *\d+, *(\w+),")


@dataclass(frozen=True)
class Layout:
    """The header's line number and names, the rows' delimiter, each reading of the time, and each state's columns."""

    line: int
    delimiter: str
    header: list[str]
    times: list[TimeColumns]
    states: list[ColumnSum]

    @cached_property
    def state_indices(self) -> list[int]:
        """The columns that any state reads."""
        return sorted({index for state in self.states for index in state.weights})

    @cached_property
    def time_indices(self) -> list[int]:
        """The columns that any reading of the time reads."""
        return sorted({index for time in self.times for index in time.indices()})


@dataclass(frozen=True)
class _Candidate:
    """A line that may be the header. `found` counts the time and the states among its names."""

    line: Line
    delimiter: str
    header: list[str]
    found: int
    words: int


def header_names(text: str, delimiter: str) -> list[str]:
    """Return the names in a line, without a leading `#` or `%`. A unit in brackets stays with its name."""
    mark = _MARK.match(text)
    text = text[mark.end() :] if mark else text
    if delimiter == " ":
        return [name.strip('"') for name in _WORD_AND_UNIT.findall(text)]
    first, *others = (name.strip() for name in split(text, delimiter) or [""])
    return [first.lstrip("#%\ufeff "), *others]


def _holds_numbers(line: Line) -> bool:
    """Say whether a line may be a row of data."""
    return not _MARK.match(line.text) and any(
        parse_number(cell.strip('"')) is not None for cell in re.split(r"[\s,;|]+", line.text)
    )


def _count_found(header: Sequence[str], selection: Selection) -> int:
    texts = columns.state_texts(selection).values()
    states = sum(any(columns.readings(header, text) for text in options) for options in texts)
    try:
        times = time_columns.chosen_times(header, selection.time) if selection.time else None
    except LogError:
        return states + 1  # named twice, which is reported if this line turns out to be the header
    return states + bool(time_columns.default_times(header) if times is None else times)


def _candidates(head: Sequence[Line], selection: Selection) -> Iterator[_Candidate]:
    """Yield the lines with words in them, up to the first row of data below one that names all that is wanted."""
    complete = False
    for line in head:
        if complete and _holds_numbers(line):
            return
        for delimiter in DELIMITERS:
            header = header_names(line.text, delimiter)
            words = sum(bool(re.match(r"\W*[^\W\d]", name)) and parse_number(name) is None for name in header)
            if words:
                found = _count_found(header, selection)
                yield _Candidate(line, delimiter, header, found, words)
                if found > len(selection.state_names):
                    complete = True
                    break


def _rows_below(candidate: _Candidate, head: Sequence[Line]) -> list[str]:
    below = (line.text for line in head if line.number > candidate.line.number and _holds_numbers(line))
    return list(itertools.islice(below, 2))


def _fitted(candidate: _Candidate, head: Sequence[Line]) -> _Candidate:
    """Fit a header behind a mark to the rows: it may have another delimiter, and the mark may name a column."""
    rows, header = _rows_below(candidate, head), candidate.header
    if not rows or not _MARK.match(candidate.line.text):
        return candidate
    own = split(rows[0], candidate.delimiter)
    if candidate.delimiter == " " and len(own) == len(header) + 1:
        numbers = [parse_number(cells.at(split(row, " "), 0)) for row in rows]
        if numbers in ([0, 1], [1, 2]) and candidate.line.is_comment():
            return replace(candidate, header=["#", *header])
    if not header[0] and len(own) != len(header):
        header = header[1:]
    if candidate.delimiter != " " and len(own) == len(header):
        return replace(candidate, header=header)
    fitting = (delimiter for delimiter in DELIMITERS if len(split(rows[0], delimiter)) == len(header))
    return replace(candidate, header=header, delimiter=next(fitting, candidate.delimiter))


def _rank(candidate: _Candidate, head: Sequence[Line]) -> tuple[int, bool, bool, int]:
    """The header names the most; is as wide as the rows; is no comment; and has the most words."""
    rows = _rows_below(candidate, head)
    fits = any(len(split(row, candidate.delimiter)) == len(candidate.header) for row in rows)
    words = candidate.words if candidate.delimiter != " " else 0
    return candidate.found, fits, not _MARK.match(candidate.line.text), words


def _refuse_ardupilot(head: Sequence[Line]) -> None:
    kinds = [match[1] for line in head if (match := _ARDUPILOT_FORMAT.match(line.text))]
    if kinds:
        raise LogError(
            f"it is an ArduPilot log, whose rows are of several types ({', '.join(kinds[:12])}), each with its own "
            "columns; export the one that holds the state, as with 'mavlogdump.py --format csv --types TYPE'"
        )


def _times(header: Sequence[str], states: Sequence[ColumnSum], selection: Selection) -> list[TimeColumns]:
    if selection.time:
        times = time_columns.chosen_times(header, selection.time)
    else:
        taken = {index for state in states for index in state.weights}
        times = [time for time in time_columns.default_times(header) if taken.isdisjoint(time.indices())]
        if not times and "T" in header and header.index("T") not in taken:
            raise LogError("the column 'T' may be the time or another quantity; choose the time with --time")
    if not times:
        raise columns.missing(header, selection.time or "time", "choose the time with --time")
    if not selection.time and times[0].name == "T":
        selection.note("the column 'T' is taken as the time; --time changes that")
    return times


def find_layout(head: Sequence[Line], selection: Selection) -> Layout:
    """Return the layout of a log that starts with these lines."""
    _refuse_ardupilot(head)
    candidates = [_fitted(candidate, head) for candidate in _candidates(head, selection)]
    best = max(candidates, key=lambda candidate: _rank(candidate, head), default=None)
    if best is None or (best.found <= len(selection.state_names) and "\0" in head[0].text):
        wanted = ", ".join(selection.state_names)
        raise LogError(f"no header in the first {HEAD_LINES} lines; name the columns: t, {wanted}")
    states = columns.state_columns(best.header, selection)
    return Layout(best.line.number, best.delimiter, best.header, _times(best.header, states, selection), states)
