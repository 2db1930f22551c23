"""Join functions of one argument into those of a larger tree, for numbers and for intervals alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

Point = TypeVar("Point")
Value = TypeVar("Value")


def applied(function: Callable[[Value], Value], argument: Callable[[Point], Value]) -> Callable[[Point], Value]:
    """Return the function of the argument's value."""
    return lambda point: function(argument(point))


def chained(
    operands: Iterable[Callable[[Point], Value]], operators: Iterable[Callable[[Value, Value], Value]]
) -> Callable[[Point], Value]:
    """Return the operands combined from left to right, with one operator between each two."""
    first, *others = operands
    steps = list(zip(operators, others, strict=True))

    def combined(point: Point) -> Value:
        value = first(point)
        for combine, operand in steps:
            value = combine(value, operand(point))
        return value

    return combined
