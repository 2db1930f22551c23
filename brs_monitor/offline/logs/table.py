"""CSV, TSV and other text logs, read a row at a time."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from brs_monitor.errors import InputError, LogError
from brs_monitor.offline.logs import cells
from brs_monitor.offline.logs.events import Selection, StateEvent
from brs_monitor.offline.logs.text.clock import SECOND, Clocks, clocks_of
from brs_monitor.offline.logs.text.disowned import RowChecks
from brs_monitor.offline.logs.text.layout import HEAD_LINES, Layout, find_layout
from brs_monitor.offline.logs.text.lines import Line, read_lines
from brs_monitor.offline.logs.text.rows import Row, check_units, is_units, read_rows, sample_of
from brs_monitor.offline.logs.text.topics import Topics
from brs_monitor.runtime import Sample
from brs_monitor.scenario.text import DecimalMarks, encoding_of

HEAD_BYTES = 65536


def _first_time(clocks: Clocks, rows: Sequence[list[str]]) -> int:
    for row in rows:
        if (time := clocks.main.read(row)) is not None:
            return time
    columns, seen = clocks.main.columns, "no rows"
    if rows:
        cell = cells.at(rows[0], columns.indices()[0])
        seen = f"'{cell[:40]}' is neither a number nor an ISO date such as 2024-05-01T12:00:00.5"
    raise LogError(f"no time in the column '{columns.name}': {seen}")


def _states(
    rows: Iterable[Row], layout: Layout, clocks: Clocks, topics: Topics, start: int, selection: Selection
) -> Iterator[StateEvent]:
    """Yield an event for each of the state's rows. One without a time takes that of the row before it."""
    marks, time, skipped = DecimalMarks(), start, 0
    checks = RowChecks(layout)
    state_time: int | None = None
    for row in rows:
        try:
            is_other = topics.is_other(row.cells)
            now = clocks.read(row.cells)
            sample = None if is_other else sample_of(row.cells, layout, marks)
            problem = "" if sample is None else sample.problem or checks.problem(row.cells)
        except InputError as error:
            raise LogError(f"line {row.line}: {error}") from None
        time = time if now is None else now
        if sample is None:
            skipped += 1
            continue
        problem = problem if now is not None else f"'{clocks.main.columns.name}' holds no time"
        state_time = time
        yield StateEvent(time, Sample(problem=f"line {row.line}: {problem}") if problem else sample, row.line)
    if skipped:
        selection.note(f"{skipped} rows hold no state, and are left out as those of other topics")
    if state_time is not None and time - state_time > selection.settings.timeout * SECOND:
        yield StateEvent(time, Sample(problem="the state stops before the log ends"), row.line)


def _events(lines: Iterator[Line], selection: Selection) -> Iterator[StateEvent]:
    head = list(itertools.islice(lines, HEAD_LINES + 1))
    layout = find_layout(head, selection)
    if selection.settings.covariance_sigmas:
        selection.note("a table has no covariance, so state.covariance_sigmas adds nothing")
    rows = read_rows(itertools.chain(head, lines), layout)
    first = list(itertools.islice(rows, HEAD_LINES))
    units: list[str] = []
    if first and is_units(first[0].cells, layout):
        selection.note(f"line {first[0].line} is read as a row of units; those of the states are not converted")
        units = first.pop(0).cells
        check_units(units, layout, selection)
    first_cells = [row.cells for row in first]
    clocks = clocks_of(layout, units, first_cells, selection)
    topics = Topics(layout, first_cells, selection.topic)
    yield from _states(
        itertools.chain(first, rows), layout, clocks, topics, _first_time(clocks, first_cells), selection
    )


def read_table(path: Path, selection: Selection) -> Iterator[tuple[StateEvent, float]]:
    """Yield a state for each row but those of other topics. A blank, NaN or text in a wanted cell makes it invalid."""
    with path.open("rb", buffering=HEAD_BYTES) as file:
        size = path.stat().st_size
        text = io.TextIOWrapper(file, encoding_of(file.peek(HEAD_BYTES)), errors="replace")  # type: ignore[attr-defined]
        try:
            for event in _events(read_lines(text), selection):
                yield event, file.tell() / size if size else 0.0
        except LogError as error:
            raise LogError(f"{path}: {error}") from None
