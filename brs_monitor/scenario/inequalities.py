"""Linear inequalities such as `0 <= 2*x + y <= 1` or `abs(x - 1) <= 2`, as rows of H x <= d."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario import limits
from brs_monitor.scenario.expressions import Call, Comparison, Expression, ExpressionError, linear_form, parse
from brs_monitor.sets.arrays import Array

_DIRECTIONS = {"<": 1, "<=": 1, ">": -1, ">=": -1}


def _direction(comparison: Comparison) -> int:
    """Return 1 if the sides rise from left to right, and -1 if they fall."""
    for operator in comparison.operators:
        if operator not in _DIRECTIONS:
            raise InputError(f"'{operator}' gives no region with room in it; write two bounds with <=")
    directions = {_DIRECTIONS[operator] for operator in comparison.operators}
    if len(directions) > 1:
        raise InputError("it mixes < and >; split it in two")
    return directions.pop()


def _row(side: Expression, terms: Mapping[str, Array]) -> Array:
    """Return each state's coefficient in one side, and then the constant."""
    form = linear_form(side)
    row = np.zeros_like(next(iter(terms.values())), dtype=float)
    for name, coefficient in form.coefficients.items():
        if name.text not in terms:
            problem = f"'{name.text}' is no state, output or number; {suggest(name.text, terms)}"
            raise ExpressionError(problem, name.place)
        row += coefficient * terms[name.text]
    return np.append(row, form.constant)


def _rows_below(small: Expression, large: Expression, terms: Mapping[str, Array]) -> list[Array]:
    """Return rows that are at most zero where small <= large. An absolute value gives one for each sign."""
    if _is_absolute(large):
        raise ExpressionError("a lower bound on 'abs' leaves two pieces; write a region for each", large.place)
    if isinstance(small, Call) and _is_absolute(small):
        inside, bound = _row(small.arguments[0], terms), _row(large, terms)
        return [inside - bound, -inside - bound]
    return [_row(small, terms) - _row(large, terms)]


def _is_absolute(side: Expression) -> bool:
    return isinstance(side, Call) and side.function == "abs" and len(side.arguments) == 1


def parse_inequality(text: str, terms: Mapping[str, Array]) -> tuple[Array, Array]:
    """Return H and d of H x <= d. `terms` gives the row that each name stands for; `<` is read as `<=`."""
    tree = parse(text, names=terms)
    if not isinstance(tree, Comparison):
        raise InputError("it has no <= or >=; add a bound")
    direction = _direction(tree)
    with np.errstate(all="ignore"):
        ordered = [pair if direction > 0 else pair[::-1] for pair in pairwise(tree.sides)]
        rows = np.array([row for small, large in ordered for row in _rows_below(small, large, terms)])
    if not np.all(np.abs(rows) <= limits.MAGNITUDE):
        raise InputError(f"it has a number beyond {limits.MAGNITUDE:g}; change the units")
    if not rows[:, :-1].any(axis=1).all():
        raise InputError("it compares numbers only; name a state on one side")
    return rows[:, :-1] + 0.0, 0.0 - rows[:, -1]
