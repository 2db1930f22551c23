"""Apply the node's checks of flags, frames and sensor limits to a row, which is a message spread over columns."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from brs_monitor.offline.logs import cells
from brs_monitor.offline.logs.text import names
from brs_monitor.offline.logs.text.layout import Layout
from brs_monitor.runtime.paths import FieldPath, InvalidStateError, Step
from brs_monitor.runtime.validity import Check, validity_checks
from brs_monitor.scenario.text import parse_number

_TRUE, _FALSE = ("true", "t", "yes", "y", "ok", "valid"), ("false", "f", "no", "n", "invalid")
_MOST_PARTS = 32
"""A name is followed through this many separators at most."""

_Tree = dict[Step, "_Tree | int"]
"""A message's fields, down to the index of each one's column."""


def _field_name(cell: str) -> str:
    """Return `odom/q/0` for `Odom.q[0]`, `odom/q.0 [-]` and other spellings."""
    stem, unit = names.split_unit(cell)
    parts = re.split(r"[/.\[\]]", stem if names.is_unit(unit) else cell)
    name = "/".join(filter(None, map(names.normal, parts)))
    return re.sub(r"(covariance|ranges)(\d+)$", r"\1/\2", name)  # as `rostopic echo -p` writes arrays


def _steps(name: str) -> tuple[Step, ...]:
    return tuple(int(part) if re.fullmatch(r"[0-9]{1,9}", part) else part for part in name.split("/", _MOST_PARTS))


def _tree(columns: Sequence[str], prefix: str) -> _Tree:
    """Return the message that the columns with this prefix make up."""
    root: _Tree = {}
    for index, name in enumerate(columns):
        if not name.startswith(prefix):
            continue
        *parents, last = _steps(name.removeprefix(prefix))
        node = root
        for step in parents:
            child = node.get(step)
            if not isinstance(child, dict):
                child = node[step] = {}
            node = child
        node.setdefault(last, index)
    return root


@dataclass(frozen=True)
class _Cells:
    """A row's cells as the values of fields. Without a row, all are 0, which is enough to choose the checks."""

    layout: Layout
    row: Sequence[str] | None = None

    def value(self, node: _Tree | int) -> Any:
        if isinstance(node, int):
            return self._number(node)
        if node and all(isinstance(step, int) for step in node):
            return _Array(node, self)
        return _Message(node, self)

    def _number(self, index: int) -> float:
        if self.row is None:
            return 0
        cell = cells.at(self.row, index)
        if cell.casefold() in _TRUE + _FALSE:
            return cell.casefold() in _TRUE
        number = parse_number(cells.plain(cell, self.layout.delimiter))
        if number is None or math.isnan(number):
            seen = f"'{cell[:20]}'" if cell else "blank"
            raise InvalidStateError(f"'{self.layout.header[index]}', which vouches for the state, is {seen}")
        return int(number) if number.is_integer() else number


class _Message:
    """Reads a cell only when a check asks for its field."""

    def __init__(self, tree: _Tree, source: _Cells) -> None:
        self._tree, self._source = tree, source

    def __getattr__(self, name: str) -> Any:
        if name not in self._tree:
            raise AttributeError(name)
        return self._source.value(self._tree[name])


class _Array(Sequence[Any]):
    """An array of which an export may hold some entries only. The others read as 0."""

    def __init__(self, tree: _Tree, source: _Cells) -> None:
        self._tree, self._source = tree, source

    def __len__(self) -> int:
        return max(step for step in self._tree if isinstance(step, int)) + 1

    def __iter__(self) -> Iterator[Any]:
        return map(self._source.value, self._tree.values())

    def __getitem__(self, index: Any) -> Any:
        return self._source.value(self._tree[index]) if index in self._tree else 0


def _prefixes(name: str) -> list[str]:
    """Return each start of a column's name that may be the name of its topic."""
    return ["", *(name[: separator.end()] for separator in re.finditer(r"[/_](?=[^\W\d])", name))][:_MOST_PARTS]


class RowChecks:
    """The checks that the header calls for. A column speaks only for those that share its prefix."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._messages: list[tuple[_Tree, list[Check]]] = []
        columns = [_field_name(cell) for cell in layout.header]
        used = [columns[index] for index in layout.state_indices]
        for prefix in dict.fromkeys(prefix for name in used for prefix in _prefixes(name)):
            tree = _tree(columns, prefix)
            fields = [name.removeprefix(prefix) for name in used if name.startswith(prefix)]
            paths = [FieldPath(field, _steps(field), 1.0, 0.0) for field in fields]
            if checks := validity_checks(paths, _Message(tree, _Cells(layout))):
                self._messages.append((tree, checks))

    def problem(self, row: Sequence[str]) -> str:
        """Return why a row disowns its state, or nothing if it does not."""
        try:
            for tree, checks in self._messages:
                message = _Message(tree, _Cells(self._layout, row))
                for check in checks:
                    check(message)
        except InvalidStateError as error:
            return str(error)
        except (AttributeError, TypeError):
            return "the columns that vouch for the state are not laid out like a message"
        return ""
