"""Text to a syntax tree, by recursive descent.

    whole   = sum {("<" | "<=" | ">" | ">=" | "=" | "==" | "!=") sum}
    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = ("+" | "-") signed | operand [("^" | "**") signed]
    operand = number | name | name "(" sum {"," sum} ")" | "(" sum ")"

A name is dotted and indexed (`pose.position.z`, `position[elbow]`), starts with a slash (`/odom/x`), or is any text
in quotes (`'speed (m/s)'`).
"""

from __future__ import annotations

import re
from collections.abc import Container

from brs_monitor.scenario import limits
from brs_monitor.scenario.expressions.tree import (
    Call,
    Comparison,
    Expression,
    ExpressionError,
    Name,
    Negation,
    Number,
    Power,
    Product,
    Sum,
)

_WORD = r"[^\W\d][\w.]*"
_INDEX = r"\[[^\[\]]+\](?:\.[\w.]+)?"
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NAME = re.compile(rf"{_WORD}(?:{_INDEX})*")
_NAME_WITH_SLASHES = re.compile(rf"{_WORD}(?:{_INDEX}|/{_WORD})*")
_ROOTED_NAME = re.compile(rf"/{_WORD}(?:{_INDEX}|/[\w.]+)*")
_QUOTED_NAME = re.compile(r"'[^']+'|\"[^\"]+\"|`[^`]+`")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|[<>=!]=|\*\*|\S|$")
_SPACE = re.compile(r"\s*")
_SPELLINGS = {"\N{LESS-THAN OR EQUAL TO}": "<=", "\N{GREATER-THAN OR EQUAL TO}": ">=", "**": "^"}
_COMPARISONS = ("<", "<=", ">", ">=", "=", "==", "!=")


class _Parser:
    """`_place` is always at the start of a token, or at the end of the text."""

    def __init__(self, text: str, names: Container[str], slashes: bool) -> None:
        self._original = text
        self._text = text.replace("\N{MINUS SIGN}", "-")
        self._names = names
        self._bare_name = _NAME_WITH_SLASHES if slashes else _NAME
        self._place = 0
        self._take(_SPACE)

    def _look(self, pattern: re.Pattern[str]) -> str:
        match = pattern.match(self._text, self._place)
        return match[0] if match else ""

    def _take(self, pattern: re.Pattern[str]) -> str:
        """Move past the pattern and the space behind it. Return its text as written, or '' if it is not here."""
        start = self._place
        end = self._place = start + len(self._look(pattern))
        self._place += len(self._look(_SPACE))
        return self._original[start:end]

    def _take_operator(self, *operators: str) -> str:
        token = self._look(_TOKEN)
        operator = _SPELLINGS.get(token, token)
        if operator not in operators:
            return ""
        self._take(_TOKEN)
        return operator

    def whole(self) -> Expression:
        sides, operators = [self._sum(0)], []
        place = self._place
        while operator := self._take_operator(*_COMPARISONS):
            operators.append(operator)
            sides.append(self._sum(0))
        if token := self._look(_TOKEN):
            raise ExpressionError(
                f"unexpected '{token[:40]}'; write products with *, decimals with a point, and one expression an entry",
                self._place,
            )
        return Comparison(tuple(sides), tuple(operators), place=place) if operators else sides[0]

    def _sum(self, depth: int) -> Expression:
        place = self._place
        terms = [self._product(depth)]
        while operator := self._take_operator("+", "-"):
            term = self._product(depth)
            terms.append(Negation(term, place=term.place) if operator == "-" else term)
        return Sum(tuple(terms), place=place) if len(terms) > 1 else terms[0]

    def _product(self, depth: int) -> Expression:
        place = self._place
        factors, operators = [self._signed(depth)], []
        while operator := self._take_operator("*", "/"):
            operators.append(operator)
            factors.append(self._signed(depth))
        return Product(tuple(factors), tuple(operators), place=place) if operators else factors[0]

    def _signed(self, depth: int) -> Expression:
        place = self._place
        if depth > limits.NESTING:
            raise ExpressionError(f"it is nested more than {limits.NESTING} deep; simplify it", place)
        if sign := self._take_operator("+", "-"):
            operand = self._signed(depth + 1)
            return Negation(operand, place=place) if sign == "-" else operand
        base = self._operand(depth)
        if self._take_operator("^"):
            return Power(base, self._signed(depth + 1), place=place)
        return base

    def _operand(self, depth: int) -> Expression:
        place, token = self._place, self._look(_TOKEN)
        if not token:
            raise ExpressionError("it ends where a number or a name should follow", place)
        if self._take_operator("("):
            inside = self._sum(depth + 1)
            self._close(place)
            return inside
        if name := self._take(self._bare_name):
            return self._name_or_call(name, place, depth)
        if token in self._names:
            self._take(_TOKEN)
            return Name(token, place=place)
        if _NUMBER.fullmatch(token):
            self._take(_NUMBER)
            return Number(float(token), place=place)
        if name := self._take(_ROOTED_NAME) or self._take(_QUOTED_NAME)[1:-1]:
            return Name(name, place=place)
        if token == "|":
            raise ExpressionError("'|' is not linear; for an absolute value, write two bounds", place)
        raise ExpressionError(f"'{token}' stands where a number or a name should", place)

    def _name_or_call(self, name: str, place: int, depth: int) -> Expression:
        opening = self._place
        if not self._take_operator("("):
            return Name(name, place=place)
        arguments = [self._sum(depth + 1)]
        while self._take_operator(","):
            arguments.append(self._sum(depth + 1))
        self._close(opening)
        return Call(name, tuple(arguments), place=place)

    def _close(self, opening: int) -> None:
        if not self._take_operator(")"):
            raise ExpressionError(f"a ')' is missing for the '(' at character {opening + 1}", self._place)


def parse(text: str, *, names: Container[str] = (), slashes: bool = False) -> Expression:
    """Return the tree of a text, or raise an `ExpressionError`.

    A number or a symbol that is among `names` is read as that name. With `slashes`, `odom/x` is one name and not a
    quotient; that suits expressions that must be linear, where nothing can be divided by a name.
    """
    if len(text) > limits.EXPRESSION_CHARACTERS:
        limit = limits.EXPRESSION_CHARACTERS
        raise ExpressionError(f"it passes the limit of {limit} characters; shorten it", limit)
    return _Parser(text, names, slashes).whole()
