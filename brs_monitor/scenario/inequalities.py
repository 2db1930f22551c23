"""Linear inequalities such as `0 <= 2*x + y <= 1`, parsed and never evaluated as code."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario import limits
from brs_monitor.sets.arrays import Array

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d][\w.]*|[<>=!]=|\*\*|\S")
_SPELLINGS = str.maketrans(
    {"\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">=", "\N{MINUS SIGN}": "-"}
)
_DIRECTIONS = {"<": 1, "<=": 1, ">": -1, ">=": -1}
_NONLINEAR = "is not linear; write sums of number * name, such as '-1 <= 2*x + y <= 1'"


class _Parser:
    """Recursive descent. A value is a vector of coefficients with the constant last."""

    def __init__(self, text: str, terms: Mapping[str, Array]) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text.translate(_SPELLINGS)))]
        self._terms = terms
        self._size = len(next(iter(terms.values())))

    def rows(self) -> list[Array]:
        sides, directions = [self._sum(0)], set()
        while token := self._tokens.pop():
            if token in ("=", "==", "!="):
                raise InputError(f"'{token}' gives no region with room in it; write two bounds with <=")
            if token not in _DIRECTIONS:
                raise InputError(f"unexpected '{token}'; write products with *, and one inequality an entry")
            directions.add(_DIRECTIONS[token])
            sides.append(self._sum(0))
        if len(directions) != 1:
            raise InputError("it mixes < and >; split it in two" if directions else "it has no <= or >=; add a bound")
        direction = directions.pop()
        return [direction * (left - right) for left, right in pairwise(sides)]

    def _sum(self, depth: int) -> Array:
        total = self._product(depth)
        while self._tokens[-1] in ("+", "-"):
            total = total + self._product(depth)  # the sign is read as part of the product
        return total

    def _product(self, depth: int) -> Array:
        value = self._factor(depth)
        while self._tokens[-1] in ("*", "/", "**", "^"):
            operator, other = self._tokens.pop(), self._factor(depth)
            if operator == "*" and not value[:-1].any():
                value, other = other, value
            if operator in ("**", "^") or other[:-1].any():
                raise InputError(f"a term with '{operator}' {_NONLINEAR}")
            if operator == "/" and other[-1] == 0:
                raise InputError("it divides by zero")
            value = value * other[-1] if operator == "*" else value / other[-1]
        return value

    def _factor(self, depth: int) -> Array:
        if depth > limits.NESTING:
            raise InputError(f"it is nested more than {limits.NESTING} deep; simplify it")
        token = self._tokens.pop()
        if not token:
            raise InputError("it ends where a number or a name should follow")
        if token in ("+", "-"):
            return self._factor(depth + 1) * (-1.0 if token == "-" else 1.0)
        if token == "(":
            inside = self._sum(depth + 1)
            if self._tokens.pop() != ")":
                raise InputError("a ')' is missing")
            return inside
        if token in self._terms:
            return np.append(self._terms[token], 0.0)
        if re.match(r"\.?[0-9]", token):
            return np.append(np.zeros(self._size), float(token))
        if self._tokens[-1] == "(" or token == "|":
            raise InputError(f"'{token}' {_NONLINEAR}")
        raise InputError(f"'{token}' is no state, output or number; {suggest(token, self._terms)}")


def parse_inequality(text: str, terms: Mapping[str, Array]) -> tuple[Array, Array]:
    """Return H and d of H x <= d. `terms` gives the row that each name stands for; `<` is read as `<=`."""
    with np.errstate(all="ignore"):
        rows = np.array(_Parser(text, terms).rows())
    if not np.all(np.abs(rows) <= limits.MAGNITUDE):
        raise InputError(f"it has a number beyond {limits.MAGNITUDE:g}; change the units")
    if not rows[:, :-1].any(axis=1).all():
        raise InputError("it compares numbers only; name a state on one side")
    return rows[:, :-1] + 0.0, 0.0 - rows[:, -1]
