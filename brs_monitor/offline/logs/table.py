"""CSV and TSV logs, read a row at a time."""

from __future__ import annotations

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from brs_monitor.errors import LogError, suggest
from brs_monitor.offline.logs import cells
from brs_monitor.offline.logs.events import Selection, StateEvent
from brs_monitor.runtime import Sample
from brs_monitor.runtime.paths import split_scaling
from brs_monitor.runtime.settings import NANOSECONDS
from brs_monitor.scenario.text import encoding_of, parse_number

HEAD_BYTES, HEAD_LINES, LONGEST_LINE = 65536, 200, 2**20
DELIMITERS = (",", ";", "\t", "|", " ")
TIME_NAMES = (
    "t",
    "time",
    "timestamp",
    "stamp",
    *(f"{n}_{u}" for n in ("t", "time", "timestamp") for u in ("s", "ms", "us", "ns")),
)


@dataclass(frozen=True)
class Column:
    index: int
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Layout:
    """Where the header is, and where the time and the states are in a row."""

    line: int
    delimiter: str
    header: list[str]
    time: int
    states: list[Column]


def _key(name: str) -> str:
    return re.sub(r"[\s_()\[\]-]+", "_", name.casefold().strip("#%'\" \t\ufeff")).strip("_")


def _find(header: Sequence[str], name: str) -> int | None:
    """Return the column with exactly this name, or else the one that differs in case and spaces only."""
    for form in (str.strip,) if name.startswith("-") else (str.strip, _key):
        found = [i for i, cell in enumerate(header) if form(cell) == form(name)]
        if len(found) > 1:
            raise LogError(f"{len(found)} columns are named '{name}'; rename all but one")
        if found:
            return found[0]
    return None


def _column(header: Sequence[str], texts: Sequence[str]) -> Column | None:
    for text in texts:
        for name, scale, offset in filter(None, [(text, 1.0, 0.0), split_scaling(text)]):
            if (index := _find(header, name)) is not None:
                return Column(index, scale, offset)
    return None


def _split(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line. A stray quote cannot swallow the lines after it."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _layout(head: Sequence[str], selection: Selection) -> Layout:
    """Take as the header the row that names the most of the wanted columns."""
    wanted = {
        name: [text] if name in selection.columns else [text, name]
        for name, text in zip(selection.state_names, selection.fields(), strict=True)
    }
    best: tuple[tuple[int, int], int, str, list[str], list[Column | None]] | None = None
    for (line, text), delimiter in itertools.product(enumerate(head), DELIMITERS):
        header = _split(text, delimiter)
        words = sum(bool(re.match(r"\W*[^\W\d]", cell)) and parse_number(cell) is None for cell in header)
        if words:
            states = [_column(header, texts) for texts in wanted.values()]
            taken = {column.index for column in states if column}
            rest = [cell if index not in taken else "" for index, cell in enumerate(header)]
            found = [_column(header, [selection.time]) if selection.time else _column(rest, TIME_NAMES), *states]
            score = (sum(column is not None for column in found), words if delimiter != " " else 0)
            if best is None or score > best[0]:
                best = score, line, delimiter, header, found
            if None not in found:
                break
    if best is None or (None in best[4] and "\0" in head[0]):
        raise LogError(f"no header in the first {HEAD_LINES} lines; name the columns: t, {', '.join(wanted)}")
    _, line, delimiter, header, (time, *states) = best
    names = [cell.strip()[:60] for cell in header if cell.strip()]
    if time is None:
        raise LogError(
            f"no column '{(clock := selection.time or 'time')}'; choose the time with --time; {suggest(clock, names)}"
        )
    for (name, texts), column in zip(wanted.items(), states, strict=True):
        if column is None:
            raise LogError(f"no column '{texts[0]}'; choose one with --map {name}=COLUMN; {suggest(texts[0], names)}")
        if _column(header, texts[:1]) is None:
            selection.note(f"there is no column for '{texts[0]}', so the column '{name}' is taken as the state itself")
    if selection.settings.covariance_sigmas:
        selection.note("a table has no covariance, so state.covariance_sigmas adds nothing")
    return Layout(line, delimiter, header, time.index, list(filter(None, states)))


def _sample(row: Sequence[str], layout: Layout) -> Sample:
    # Some writers leave out empty cells at the end. But the last cell of a short row may have been cut, too.
    doubtful = layout.delimiter == " " or any(column.index >= len(row) - 1 for column in layout.states)
    short = doubtful and any(cell.strip() for cell in layout.header[len(row) :])
    if short or any(cell.strip() for cell in row[len(layout.header) :]):
        return Sample(problem=f"the row has {len(row)} cells, but the header has {len(layout.header)}")
    state = []
    for column in layout.states:
        text = cells.plain(row[column.index], layout.delimiter) if column.index < len(row) else ""
        value = parse_number(text)
        if value is None or not math.isfinite(value):
            return Sample(
                problem=f"'{layout.header[column.index].strip()}' is " + (f"'{text[:20]}'" if text else "blank")
            )
        state.append(value * column.scale + column.offset)
    return Sample(state)


def _rows(lines: Iterator[str], layout: Layout) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, start=layout.line + 2):
        if line.strip(' \t,;|"\x1a\x00') and not line.lstrip().startswith("# "):
            row = _split(line, layout.delimiter)
            if row != layout.header:
                yield number, row


def _is_units(row: Sequence[str], layout: Layout) -> bool:
    """Say whether the row under the header has a unit of time, and no number for any state."""
    states = (row[column.index] for column in layout.states if column.index < len(row))
    is_time = layout.time < len(row) and _key(row[layout.time]) in (*NANOSECONDS, "sec", "seconds")
    return is_time and all(parse_number(cells.plain(cell, ";")) is None for cell in states)


def _events(lines: Iterator[str], selection: Selection) -> Iterator[StateEvent]:
    head = list(itertools.islice(lines, HEAD_LINES))
    layout = _layout(head, selection)
    rows = _rows(itertools.chain(head[layout.line + 1 :], lines), layout)
    first, name = list(itertools.islice(rows, HEAD_LINES)), layout.header[layout.time].strip()
    if first and _is_units(first[0][1], layout):
        selection.note(f"line {first.pop(0)[0]} is read as a row of units, which are not converted")
    clock = [row[layout.time] for _, row in first if layout.time < len(row)]
    unit = selection.time_unit or cells.guess_time_unit(name, clock, layout.delimiter)
    time = next((t for cell in clock if (t := cells.time_of(cell, layout.delimiter, unit)) is not None), None)
    if time is None:
        seen = (
            f"'{clock[0][:40]}' is neither a number nor an ISO date such as 2024-05-01T12:00:00.5"
            if clock
            else "no rows"
        )
        raise LogError(f"no time in the column '{name}': {seen}")
    if unit != "s" and not selection.time_unit:
        selection.note(f"reading the column '{name}' in {unit}; --time-unit changes that")
    for number, row in itertools.chain(first, rows):
        try:
            now = cells.time_of(row[layout.time], layout.delimiter, unit) if layout.time < len(row) else None
            sample = _sample(row, layout) if now is not None else Sample(problem=f"'{name}' holds no time")
        except LogError as error:
            raise LogError(f"line {number}: {error}") from None
        time = time if now is None else now
        yield StateEvent(time, Sample(problem=f"line {number}: {sample.problem}") if sample.problem else sample)


def read_table(path: Path, selection: Selection) -> Iterator[tuple[StateEvent, float]]:
    """Yield a state for each row. A row with a blank, NaN or text in a wanted cell is an invalid one."""
    with path.open("rb", buffering=HEAD_BYTES) as file:
        size = path.stat().st_size
        text = io.TextIOWrapper(file, encoding_of(file.peek(HEAD_BYTES)), errors="replace")  # type: ignore[attr-defined]
        lines = (line.rstrip("\n") for line in iter(lambda: text.readline(LONGEST_LINE), ""))
        try:
            for event in _events(lines, selection):
                yield event, file.tell() / size if size else 0.0
        except LogError as error:
            raise LogError(f"{path}: {error}") from None
