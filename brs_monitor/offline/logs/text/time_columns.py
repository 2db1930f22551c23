"""Which columns hold the time, and the unit that their names state."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from brs_monitor.errors import LogError
from brs_monitor.offline.logs.text import columns, names
from brs_monitor.offline.logs.text.columns import ColumnSum
from brs_monitor.runtime.settings import NANOSECONDS

UNIT_NANOSECONDS = {**NANOSECONDS, "min": 60 * NANOSECONDS["s"], "h": 3600 * NANOSECONDS["s"]}
_SECOND = r"(?:s|secs?|seconds?)"
_UNIT_WORDS = {
    "s": _SECOND,
    "ms": rf"(?:m|milli){_SECOND}|milli",
    "us": rf"(?:u|micro){_SECOND}|micro",
    "ns": rf"(?:n|nano){_SECOND}|nano",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
}
_OTHER_UNITS = ("d", "day", "days", "weeks", "cs", "ds", "ps", "ticks", "frames", "samples", "steps")
_TIME_NAMES = ("t", "time", "timestamp", "stamp")
_GLUED_UNIT = re.compile(r"(t|time|timestamp|stamp)([mun]s|[mun]?secs?)")
_TIME_LIKE = re.compile(r"time|stamp|clock|sec|date|epoch|elapsed|zeit|tick|millis|micros", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    """One reading of the time: a column, a sum of columns, or whole seconds with a column for their fraction."""

    name: str
    total: ColumnSum
    fraction: int | None = None

    def indices(self) -> list[int]:
        """Return every column that it reads."""
        return [*self.total.weights, *([] if self.fraction is None else [self.fraction])]


def _words(name: str) -> list[str]:
    """Return `time` and `ms` for `TimeMS`, `time_ms`, `time [ms]` or `timems`."""
    name = name.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    name = re.sub(r"(?<![^\W_])([mun])S\b", r"\1s", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    spaced = re.sub(r"\b(milli|micro|nano|[mun])[ _](?=sec)", r"\1", spaced)
    words: list[str] = []
    for word in re.findall(r"[^\W_]+", spaced):
        glued = _GLUED_UNIT.fullmatch(word)
        words += glued.groups() if glued else [word]
    return words


def _unit_of(word: str) -> str | None:
    return next((unit for unit, pattern in _UNIT_WORDS.items() if re.fullmatch(pattern, word)), None)


def named_unit(name: str) -> str | None:
    """Return the unit of time in a column's name or in a row of units."""
    words = _words(name)
    units = list(dict.fromkeys(filter(None, map(_unit_of, words))))
    if len(units) > 1:
        raise LogError(f"'{name}' may be in {names.either(units)}; add --time-unit")
    if re.search(r"[(\[]\s*[\d.]+[^()\[\]]*[a-z]\s*[)\]]", name) and units:
        raise LogError(f"the unit of '{name}' has a factor; write it in --time, or add --time-unit")
    if not units and len(words) > 1 and words[-1] in _OTHER_UNITS:
        raise LogError(f"'{name}' is in a unit that is not known here; write a factor in --time, or add --time-unit")
    return units[0] if units else None


def _is_named_time(name: str) -> bool:
    words = _words(name)
    if len(words) > 1 and (_unit_of(words[-1]) or words[-1] == "utc"):
        words.pop()
    return "".join(words) in _TIME_NAMES


def _is_doubtful(header: Sequence[str], index: int) -> bool:
    """A bare `T` is as likely a temperature or a thrust. It is the time only in front, and without any rival."""
    rivals = [cell for cell in header if _TIME_LIKE.search(cell) or cell == "t"]
    return header[index] == "T" and (any(header[:index]) or bool(rivals))


def _pairs(header: Sequence[str]) -> list[TimeColumns]:
    """Return each column such as `stamp.sec` that has a partner such as `stamp.nanosec`."""
    worded = [(index, words) for index, cell in enumerate(header) if "sec" in cell.lower() and (words := _words(cell))]
    return [
        TimeColumns(header[whole], ColumnSum({whole: 1.0}), fraction)
        for whole, words in worded
        if _unit_of(words[-1]) == "s"
        for fraction, others in worded
        if others[:-1] == words[:-1] and _unit_of(others[-1]) in ("ms", "us", "ns")
    ]


def _stem(pair: TimeColumns) -> list[str]:
    return _words(pair.name)[:-1]


def default_times(header: Sequence[str]) -> list[TimeColumns]:
    """Return every reading of the time that the names offer. A topic's own stamp counts only if there is no other."""
    pairs = _pairs(header)
    paired = {index for pair in pairs for index in pair.indices()}
    singles = [
        TimeColumns(cell, ColumnSum({index: 1.0}))
        for index, cell in enumerate(header)
        if index not in paired and _is_named_time(cell) and not _is_doubtful(header, index)
    ]
    plain_pairs = [pair for pair in pairs if "".join(_stem(pair)) in ("", "tv", *_TIME_NAMES)]
    return singles + plain_pairs or [pair for pair in pairs if _stem(pair) and _stem(pair)[-1] in _TIME_NAMES]


def chosen_times(header: Sequence[str], text: str) -> list[TimeColumns]:
    """Return what `--time` names. `stamp` and `stamp.sec` both bring `stamp.nanosec` along; `1*stamp.sec` does not."""
    pairs = _pairs(header)
    named = names.matches(header, text)
    if named:
        fitting = [pair for pair in pairs if pair.indices()[0] in named]
    else:
        fitting = [pair for pair in pairs if _stem(pair) == _words(text) and not columns.readings(header, text)]
    total = columns.column_sum(header, text)
    if fitting or total is None:
        return fitting
    is_one_column = list(total.weights.values()) == [1.0]
    return [TimeColumns(header[next(iter(total.weights))] if is_one_column else text, total)]
