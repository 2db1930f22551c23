"""Tell the state's rows from those of other topics, in a log that holds several."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from brs_monitor.errors import LogError
from brs_monitor.offline.logs import cells
from brs_monitor.offline.logs.text import names
from brs_monitor.offline.logs.text.layout import Layout

Row = Sequence[str]

_LABEL_NAME = re.compile(r"(msg|message|record|mavpacket)?_?type|topic(_name)?|instance|core|(robot|vehicle)(_?id)?")
_ARDUPILOT_INSTANCES = ("C", "I", "IMU")
_NUMBER_OR_DATE = re.compile(r"$|[-+.\u2212]*\d")


def _has_state(row: Row, layout: Layout) -> bool:
    return any(cells.at(row, index) for index in layout.state_indices)


def _topic_of(name: str) -> str:
    return re.split(r"[/.]", name.lstrip("/"))[0] if re.search(r"\w[/.]\w", names.split_unit(name)[0]) else ""


def foreign_columns(layout: Layout, rows: Sequence[Row]) -> list[int]:
    """Return the columns that other topics fill, as the names and the first rows show.

    A column that is filled whenever the state is may be part of the state's own message, and then a blank state is a
    fault. It counts as foreign only under another topic's name, or if at least half of the rows lack the state.
    """
    with_state = [row for row in rows if _has_state(row, layout)]
    mostly_blank = len(rows) - len(with_state) >= max(2, len(with_state))
    own_topics = {_topic_of(layout.header[index]) for index in layout.state_indices}
    foreign = []
    for index, name in enumerate(layout.header):
        topic = _topic_of(name)
        is_apart = any(not cells.at(row, index) for row in with_state)
        is_other = topic not in own_topics and bool(topic)
        is_own = topic in own_topics and bool(topic)
        if is_apart or is_other or (mostly_blank and not is_own):
            foreign.append(index)
    return [index for index in foreign if index not in layout.state_indices + layout.time_indices]


def _starts_with_a_tag(layout: Layout, rows: Sequence[Row]) -> bool:
    """Say whether the first column holds words that take turns, or repeats the header's own first word."""
    tags = [cells.at(row, 0) for row in rows if _has_state(row, layout)]
    if not tags or any(_NUMBER_OR_DATE.match(tag) for tag in tags):
        return False
    changes = sum(earlier != later for earlier, later in pairwise(tags))
    returns = changes + 1 - len(set(tags))
    return layout.header[0] in tags or returns >= max(2, len(tags) / 10)


def label_columns(layout: Layout, rows: Sequence[Row]) -> list[int]:
    """Return the columns that say what a row is about."""
    header = layout.header
    labels = [index for index, name in enumerate(header) if _LABEL_NAME.fullmatch(names.normal(name))]
    for index, (before, name) in enumerate(pairwise(header), start=1):
        if before == "TimeUS" and name in _ARDUPILOT_INSTANCES:
            labels.append(index)
    if 0 not in labels and _starts_with_a_tag(layout, rows):
        labels.append(0)
    return [index for index in labels if index not in layout.state_indices + layout.time_indices]


class Topics:
    """Picks the state's rows. If rows of several kinds fill the state's cells, one kind must be chosen."""

    def __init__(self, layout: Layout, first_rows: Sequence[Row], chosen: str | None) -> None:
        self._layout, self._chosen = layout, chosen
        self._foreign = foreign_columns(layout, first_rows)
        self._labels = label_columns(layout, first_rows)
        self._seen: dict[int, str] = {}

    def is_other(self, row: Row) -> bool:
        """Say whether a row belongs to another topic, so that it is no sample at all."""
        labels = {index: cells.at(row, index) for index in self._labels if cells.at(row, index)}
        if self._chosen is not None and labels and self._chosen not in labels.values():
            return True
        if not _has_state(row, self._layout):
            if labels:
                return labels != self._seen and self._chosen is None
            return self._layout.delimiter != " " and any(cells.at(row, index) for index in self._foreign)
        for index, label in labels.items():
            if self._seen.setdefault(index, label) != label:
                raise LogError(
                    f"the state may be in the rows whose '{self._layout.header[index]}' is "
                    f"{names.either([self._seen[index], label])}; choose one with --topic, or rename that column"
                )
        return False
