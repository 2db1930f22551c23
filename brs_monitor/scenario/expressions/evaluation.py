"""A syntax tree to a function on NumPy arrays. The closures are built once, and no text is run as code."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from brs_monitor.scenario.expressions.closures import applied, chained
from brs_monitor.scenario.expressions.tree import (
    Call,
    Expression,
    ExpressionError,
    Name,
    Negation,
    Number,
    Power,
    Product,
    Sum,
)
from brs_monitor.sets.arrays import Array

FUNCTIONS: Mapping[str, Callable[[Any], Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
"""Those that a user may write. Each takes one argument."""
_OPERATORS = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_Closure = Callable[[Array], Any]


def evaluator(trees: Sequence[Expression], names: Sequence[str]) -> Callable[[Array], Array]:
    """Return a function from points (..., names) to values (..., trees). A value that does not exist is not finite."""
    columns = {name: column for column, name in enumerate(names)}
    closures = [_closure(tree, columns) for tree in trees]

    def evaluate(points: Array) -> Array:
        by_name = np.asarray(points, dtype=float).T
        values = np.empty((len(closures), *by_name.shape[1:]))
        with np.errstate(all="ignore"):
            for row, closure in enumerate(closures):
                values[row] = closure(by_name)
        return values.T

    return evaluate


def _closure(tree: Expression, columns: Mapping[str, int]) -> _Closure:
    match tree:
        case Number():
            value = np.float64(tree.value)
            return lambda _: value
        case Name():
            return operator.itemgetter(columns[tree.text])
        case Negation():
            return applied(operator.neg, _closure(tree.operand, columns))
        case Sum():
            return _chain(tree.terms, "+" * (len(tree.terms) - 1), columns)
        case Product():
            return _chain(tree.factors, tree.operators, columns)
        case Power():
            return _chain((tree.base, tree.exponent), "^", columns)
        case Call():
            return applied(FUNCTIONS[tree.function], _closure(tree.arguments[0], columns))
    raise ExpressionError("a comparison stands where a value should", tree.place)


def _chain(operands: Sequence[Expression], symbols: Sequence[str], columns: Mapping[str, int]) -> _Closure:
    return chained((_closure(operand, columns) for operand in operands), (_OPERATORS[symbol] for symbol in symbols))
