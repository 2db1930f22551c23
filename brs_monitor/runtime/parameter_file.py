"""Read the node's ROS parameter file without ROS, to the values that rcl would give the node.

rcl's dialect of YAML is not the scenario's: quotes decide a value's type, keys may repeat, and there are no aliases.
"""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from brs_monitor.errors import InputError, ScenarioError
from brs_monitor.runtime.settings import PARAMETERS, Settings, check_names
from brs_monitor.runtime.source_settings import source_and_key
from brs_monitor.scenario import limits
from brs_monitor.scenario.document import Node
from brs_monitor.scenario.text import decode, encoding_of
from brs_monitor.scenario.values import blame

NODE_NAME = "brs_monitor"
GUARD_NAME = "brs_guard"

Section = dict[str, Node]
"""The parameters under one node name or pattern, by their dotted names."""

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_TRUE = ("y", "Y", "yes", "Yes", "YES", "true", "True", "TRUE", "on", "On", "ON")
_FALSE = ("n", "N", "no", "No", "NO", "false", "False", "FALSE", "off", "Off", "OFF")
_INTEGERS = {8: r"[-+]?0[0-7]*", 10: r"[-+]?[1-9][0-9]*", 16: r"[-+]?0[xX][0-9a-fA-F]+"}
_DECIMAL = r"[-+]?(?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_HEXADECIMAL = r"[-+]?0[xX]([0-9a-fA-F]+\.?[0-9a-fA-F]*|\.[0-9a-fA-F]+)([pP][-+]?[0-9]{1,2})?"
_NOT_FINITE = r"[-+]?(?i:inf|infinity|nan)|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)"
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
_TYPE_NAMES = {bool: "a truth value", int: "an integer", float: "a float", str: "text"}


def _typed(text: str) -> bool | int | float | str:
    """Return an unquoted value as rcl types it. Numbers are read as in C, so `010` is 8, and `1_000` is text."""
    if text in _TRUE or text in _FALSE:
        return text in _TRUE
    for base, pattern in _INTEGERS.items():
        if len(text) < 64 and re.fullmatch(pattern, text) and -(2**63) <= int(text, base) < 2**63:
            return int(text, base)
    if decimal := re.fullmatch(_DECIMAL, text):
        is_zero = not decimal["digits"].strip("0.")
        return float(text) if is_zero or sys.float_info.min <= abs(float(text)) < math.inf else text
    if len(text) < 64 and re.fullmatch(_HEXADECIMAL, text):
        return float.fromhex(text)
    return float(text.replace(".", "")) if re.fullmatch(_NOT_FINITE, text) else text


def _precedence(value: Any) -> int:
    """Rank a value's type. Of two values for one name in one section, the lower rank wins, and then the later."""
    types = list(_TYPE_NAMES)
    if isinstance(value, list):
        return len(types) + types.index(type(value[0]))
    return 2 * len(types) if value is None else types.index(type(value))


class _Reader:
    """Collects the sections of a file from the YAML parser's events, and refuses what rcl refuses."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events, self._source = events, source
        self._name = ""
        self._sections: dict[str, Section] = {}

    def sections(self) -> dict[str, Section]:
        """Return the sections in the order in which they apply: that of each name's first appearance."""
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                self._read_names(event, depth=0)
        return self._sections

    def _at(self, event: Any, value: Any = None) -> Node:
        return Node(value, self._source, event.start_mark.line + 1, "")

    def _next(self) -> Any:
        event = next(self._events)
        if isinstance(event, yaml.AliasEvent):
            raise self._at(event).error(f"ROS does not read aliases such as *{event.anchor}; write the value out")
        return event

    def _keys(self, start: Any, depth: int) -> Iterator[Any]:
        """Yield the keys of the mapping that begins at `start`. The caller reads each key's value."""
        if not isinstance(start, yaml.MappingStartEvent):
            raise self._at(start).error("ROS expects a node's name, 'ros__parameters:' under it, and then parameters")
        if depth > limits.NESTING:
            raise self._at(start).error(f"nested more than {limits.NESTING} deep; flatten it")
        while not isinstance(key := self._next(), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent) or not key.value:
                raise self._at(key).error("a key must be plain text")
            yield key

    def _read_names(self, start: Any, depth: int) -> None:
        has_parameters = False
        for key in self._keys(start, depth):
            if has_parameters:
                raise self._at(key).error(f"ROS misreads '{key.value}' beside 'ros__parameters'; check its indentation")
            if key.value.startswith("ros__parameters"):
                has_parameters = True
                self._read_parameters(self._next(), self._open_section(key), "", depth + 1)
                continue
            separator = "" if depth == 0 or self._name.endswith("/") else "/"
            self._name += separator + key.value
            self._read_names(self._next(), depth + 1)
            # rcl steps back by one part of the name, even if the nested key had several.
            self._name = self._name.rpartition("/")[0] if depth else ""

    def _open_section(self, key: Any) -> Section:
        if not self._name:
            raise self._at(key).error("ROS needs a node's name above 'ros__parameters'; put it under '/**:'")
        if not all(re.fullmatch(rf"{_NAME}|\*\*?", part) for part in _parts(self._name)):
            raise self._at(key).error(
                f"ROS refuses the node name '{self._name}': each part between slashes must be '*', '**', "
                "or letters, digits and underscores that do not start with a digit"
            )
        return self._sections.setdefault(self._name, {})

    def _read_parameters(self, start: Any, section: Section, prefix: str, depth: int) -> None:
        is_empty = True
        for key in self._keys(start, depth):
            is_empty, name, event = False, prefix + key.value, self._next()
            if isinstance(event, yaml.MappingStartEvent):
                self._read_parameters(event, section, f"{name}.", depth + 1)
                continue
            value = self._list(name) if isinstance(event, yaml.SequenceStartEvent) else self._scalar(event, name)
            if name not in section or _precedence(value) <= _precedence(section[name].value):
                section[name] = self._at(key, value)
        if is_empty and prefix:
            raise self._at(start).error(f"ROS misreads the empty group '{prefix[:-1]}'; remove it")

    def _list(self, name: str) -> list[Any] | None:
        """Return a list of one type. An empty one leaves its parameter unset."""
        items: list[Any] = []
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            items.append(self._scalar(event, name))
            first, last = type(items[0]), type(items[-1])
            if first is not last:
                raise self._at(event).error(
                    f"{name}: ROS refuses a list that mixes types, and reads '{event.value}' as {_TYPE_NAMES[last]} "
                    f"after {_TYPE_NAMES[first]}; give every number a decimal point, and put text in quotes"
                )
        return items or None

    def _scalar(self, event: Any, name: str) -> bool | int | float | str:
        if not isinstance(event, yaml.ScalarEvent):
            raise self._at(event).error(f"{name}: a list in a parameter file can hold only plain values")
        if event.style in ("'", '"'):
            return str(event.value)
        if not event.value:
            raise self._at(event).error(f"{name}: ROS refuses a key without a value; give it one or remove it")
        return str(event.value) if event.tag == "tag:yaml.org,2002:str" else _typed(event.value)


def _unreadable_text(path: Path, data: bytes) -> ScenarioError:
    """Say why libyaml, which reads UTF-8 and marked UTF-16, could not make characters of a file, even in a comment."""
    encoding = encoding_of(data)
    if encoding in ("latin-1", "utf-8", "utf-8-sig"):
        try:
            data.decode()
        except UnicodeDecodeError as error:
            line, byte = data.count(b"\n", 0, error.start) + 1, data[error.start : error.start + 1]
            return ScenarioError(
                f"{path}:{line}: ROS refuses the file, as it is not UTF-8: the byte 0x{byte.hex()} would be "
                f"'{byte.decode('cp1252', 'replace')}' in Windows-1252; save it as UTF-8"
            )
    text = decode(data)
    if encoding in ("utf-8", "utf-8-sig", "utf-16") and (control := _CONTROL.search(text)):
        line = text.count("\n", 0, control.start()) + 1
        return ScenarioError(f"{path}:{line}: ROS refuses the control character U+{ord(control[0]):04X}; remove it")
    kind = encoding.upper() if encoding.startswith(("utf-16-", "utf-32")) else "not valid Unicode"
    return ScenarioError(f"{path}: ROS refuses the file, as it is {kind}; save it as UTF-8")


def _read_sections(path: Path) -> dict[str, Section]:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
        if len(data) > limits.FILE_BYTES:
            raise ScenarioError(f"{path}: larger than {limits.FILE_BYTES // 2**20} MiB; is it a parameter file?")
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # the first is libyaml, as in rcl
        return _Reader(yaml.parse(data, Loader=loader), str(path)).sections()
    except OSError as error:
        raise ScenarioError(f"{path}: cannot read it: {error.strerror}") from None
    except yaml.reader.ReaderError:
        raise _unreadable_text(path, data) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}:{mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise ScenarioError(f"{place}: not valid YAML: {problem}; check brackets, quotes and indentation") from None


def _parts(name: str) -> list[str]:
    return name.removeprefix("/").split("/")


def _applies(pattern: str, node: str) -> bool:
    """Say whether a section is for a node. `*` stands for one part of the node's full name, and `**` for any number."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    return re.fullmatch("".join(wildcards.get(part, f"/{part}") for part in _parts(pattern)), node) is not None


def _example_monitor(pattern: str, name: str) -> str:
    """Return the shortest full name of a monitor that a section is for."""
    namespace = ["any" if part == "*" else part for part in _parts(pattern)[:-1] if part != "**"]
    return "/".join(["", *namespace, name])


def _monitors(sections: dict[str, Section]) -> list[str]:
    """Return the full names of the monitors that a file may be meant for; of the guards, if it names only those."""
    names = {_parts(pattern)[-1] for pattern in sections}
    name = GUARD_NAME if GUARD_NAME in names and NODE_NAME not in names else NODE_NAME
    named = [pattern for pattern in sections if _parts(pattern)[-1] == name]
    monitors: list[str] = []
    for pattern in sorted(named, key=lambda pattern: (pattern.count("**"), pattern.count("*"))):
        if not any(_applies(pattern, monitor) for monitor in monitors):
            monitors.append(_example_monitor(pattern, name))
    # A section for all nodes of a namespace suggests one more, unless it serves a named monitor or only other nodes.
    suggested = [
        _example_monitor(pattern, name)
        for pattern, section in sections.items()
        if pattern.endswith("*")
        and any(key in PARAMETERS for key in section)
        and not any(_applies(pattern, monitor) for monitor in monitors)
    ]
    return sorted({*monitors, *suggested})


def _settings(sections: list[Section]) -> Settings:
    """Return the settings of a node that these sections are for. A later section overrides an earlier one."""
    parameters = {name: entry for section in sections for name, entry in section.items()}
    settings = Settings()
    for name, entry in parameters.items():
        with blame(entry):
            check_names([name])
            if name in PARAMETERS or source_and_key(name):
                settings = settings.updated({name: entry.value})
    return settings


def read_settings(path: str | Path, *, node: str | None = None) -> Settings:
    """Return the settings that the node with the full name `node`, such as /robot1/brs_monitor, takes from a file.

    Without `node`, the file must leave no doubt: it has one section, or all monitors that it is for get equal settings.
    """
    if node is not None and not re.fullmatch(rf"/?{_NAME}(/{_NAME})*", node):
        raise InputError(f"'{node}' is no node name; give the full name, such as /robot1/{NODE_NAME}")
    sections = _read_sections(Path(path))
    if node is None and len(sections) == 1:
        return _settings(list(sections.values()))
    monitors = ["/" + node.removeprefix("/")] if node else _monitors(sections) or [f"/{NODE_NAME}"]
    readings = []
    for monitor in monitors:
        applying = [section for pattern, section in sections.items() if _applies(pattern, monitor)]
        if not applying:
            raise ScenarioError(
                f"{path}: no parameters for '{monitor}' (its sections: {', '.join(sections) or 'none'}); "
                "name the node with --node, or put them under '/**:' and 'ros__parameters:'"
            )
        readings.append(_settings(applying))
    if any(reading != readings[0] for reading in readings):
        raise ScenarioError(
            f"{path}: it has parameters for several monitors ({', '.join(monitors)}); choose one with --node"
        )
    return readings[0]
