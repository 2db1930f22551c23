"""The syntax tree. Each node's `place` is the index in the text that an error about it points at.

Sums and products hold all their operands in a row, so a tree is only as deep as its text is nested.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from brs_monitor.errors import InputError

_STEP = re.compile(r"\[(?P<index>[^\[\]]+)\]|(?P<field>[^./\[\]]+)")
_POSITION = re.compile(r"-?[0-9]{1,9}")


class ExpressionError(InputError):
    """An expression is wrong at a known place."""

    def __init__(self, problem: str, place: int) -> None:
        super().__init__(f"at character {place + 1}, {problem}")
        self.place = place


@dataclass(frozen=True)
class Expression:
    """Any node. Two trees are equal if they differ in their places only."""

    place: int = field(default=0, compare=False, kw_only=True)


@dataclass(frozen=True)
class Number(Expression):
    value: float


@dataclass(frozen=True)
class Key:
    """An index that is a word, as in `position[elbow]`."""

    text: str


@dataclass(frozen=True)
class Name(Expression):
    """A name such as `x`, `pose.position.z`, `data[2]` or `/odom/x`. The quotes around one are not part of it."""

    text: str

    def steps(self) -> tuple[str | int | Key, ...]:
        """Return the name as a path of fields, positions and keys."""
        return tuple(step["field"] or _index(step["index"].strip()) for step in _STEP.finditer(self.text))


def _index(text: str) -> int | Key:
    return int(text) if _POSITION.fullmatch(text) else Key(text.strip("'\""))


@dataclass(frozen=True)
class Negation(Expression):
    operand: Expression


@dataclass(frozen=True)
class Sum(Expression):
    """Two or more terms. One that is subtracted is a `Negation`."""

    terms: tuple[Expression, ...]


@dataclass(frozen=True)
class Product(Expression):
    """Two or more factors, taken from the left, with `*` or `/` between each pair."""

    factors: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Power(Expression):
    base: Expression
    exponent: Expression


@dataclass(frozen=True)
class Call(Expression):
    function: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Comparison(Expression):
    """Two or more sides, with `<`, `<=`, `>`, `>=`, `=`, `==` or `!=` between each pair. It is only ever the root."""

    sides: tuple[Expression, ...]
    operators: tuple[str, ...]
