"""YAML as a tree whose every value knows its place, so that each error can name file, line and field.

Scalars stay text until their reader knows what they should be. So `no` can name a state, and `1e-3` is a number.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from brs_monitor.errors import ScenarioError, suggest
from brs_monitor.scenario import limits
from brs_monitor.scenario.text import decode

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NOTHING = ("", "~", "null", "Null", "NULL")
_TAGS = (None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")))


@dataclass(frozen=True)
class Node:
    """A value: None, text, a number, an array, a list of nodes or a dict of nodes."""

    value: Any
    source: str
    line: int | None
    field: str

    def error(self, problem: str) -> ScenarioError:
        """Return an error about this value."""
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        return ScenarioError(": ".join(part for part in (place, self.field, problem) if part))

    def entries(self, known: Collection[str] | None = None, required: Collection[str] = ()) -> dict[str, Node]:
        """Return this mapping, after checking its keys."""
        if not isinstance(self.value, dict):
            raise self.error("expected 'key: value' entries" + (f" ({', '.join(known)})" if known else ""))
        for key, node in self.value.items():
            if known is not None and key not in known:
                raise node.error(f"unknown key '{key}'; {suggest(key, known)}")
        for key in required:
            if key not in self.value:
                raise self.error(f"'{key}' is missing; add it")
        return self.value

    def items(self) -> list[Node]:
        """Return this list. A single value counts as a list of one."""
        if isinstance(self.value, np.ndarray):
            return [
                Node(item, self.source, self.line, f"{self.field}[{i}]") for i, item in enumerate(self.value.tolist())
            ]
        return self.value if isinstance(self.value, list) else [self]

    def text(self) -> str:
        """Return this piece of text."""
        if not isinstance(self.value, str) or not self.value.strip():
            raise self.error("expected text; put it in quotes")
        return self.value.strip()


def _child(field: str, key: str) -> str:
    return f"{field}.{key}" if field else key


def wrap(value: Any, source: str, field: str = "", depth: int = 0) -> Node:
    """Return Python data as a tree."""
    if depth > limits.NESTING:
        raise Node(None, source, None, field).error(f"nested more than {limits.NESTING} deep")
    if isinstance(value, Mapping):
        value = {str(key): wrap(item, source, _child(field, str(key)), depth + 1) for key, item in value.items()}
    elif isinstance(value, list | tuple):
        if value and all(type(item) is float for item in value):
            value = np.array(value)
        else:
            value = [wrap(item, source, f"{field}[{i}]", depth + 1) for i, item in enumerate(value)]
    return Node(value, source, None, field)


class _Builder:
    """Turns parser events into nodes, and counts them against the limits as they come."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events, self._source = events, source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliases = 0

    def document(self) -> Node:
        root = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if root is not None:
                    raise self._at(event, "").error("a second YAML document starts here; remove the '---' above it")
                root = self._build(event, "", 0)
        if root is None or root.value is None:
            raise ScenarioError(f"{self._source}: the file is empty; 'brs-monitor init' writes a starter")
        return root

    def _at(self, event: Any, field: str, value: Any = None) -> Node:
        return Node(value, self._source, event.start_mark.line + 1, field)

    def _build(self, event: Any, field: str, depth: int) -> Node:
        before = self._values
        if depth > limits.NESTING:
            raise self._at(event, "").error(f"nested more than {limits.NESTING} deep; flatten it")
        if getattr(event, "tag", None) not in _TAGS:
            raise self._at(event, field).error(f"the tag {event.tag} is not supported; remove it")
        value, size = (
            self._alias(event, field) if isinstance(event, yaml.AliasEvent) else (self._value(event, field, depth), 1)
        )
        self._values += size
        if self._values > limits.VALUES:
            raise self._at(event, "").error(
                f"more than {limits.VALUES} values, aliases included; put large matrices in files"
            )
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._values - before)
        return self._at(event, field, value)

    def _alias(self, event: Any, field: str) -> tuple[Any, int]:
        self._aliases += 1
        if self._aliases > limits.ALIASES:
            raise self._at(event, "").error(f"more than {limits.ALIASES} aliases; write the values out")
        if event.anchor not in self._anchors:
            raise self._at(event, field).error(f"the alias *{event.anchor} has no finished &{event.anchor} before it")
        return self._anchors[event.anchor]

    def _value(self, event: Any, field: str, depth: int) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            return None if not event.style and event.value in _NOTHING else event.value
        if isinstance(event, yaml.SequenceStartEvent):
            items: list[Node] = []
            while not isinstance(member := next(self._events), yaml.SequenceEndEvent):
                items.append(self._build(member, f"{field}[{len(items)}]", depth + 1))
            return items
        entries: dict[str, Node] = {}
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self._at(key, field).error("a key must be plain text")
            name = key.value.strip()
            if name in entries:
                raise self._at(key, _child(field, name)).error(
                    f"the key '{name}' is repeated (first on line {entries[name].line}); rename one or merge them"
                )
            entries[name] = self._at(
                key, _child(field, name), self._build(next(self._events), _child(field, name), depth + 1).value
            )
        merged = entries.pop("<<", None)
        for base in merged.items() if merged else ():
            entries = base.entries() | entries
        return entries


def parse(text: str, source: str) -> Node:
    """Return the one YAML document in `text`."""
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER), source).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        opened = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
        raise Node(None, source, line, "").error(
            f"not valid YAML: {error.problem}{opened}; check brackets and quotes, and indent with spaces"
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, ScenarioError):
            raise
        raise ScenarioError(f"{source}: not a YAML text file ({str(error).splitlines()[0]})") from None


def read(path: Path) -> Node:
    """Return the YAML document in a file."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ScenarioError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise ScenarioError(f"{path}: larger than {limits.FILE_BYTES // 2**20} MiB; put large matrices in files")
    return parse(decode(data).replace("\N{NO-BREAK SPACE}", " "), str(path))  # as pasted from a web page
