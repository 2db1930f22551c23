"""A syntax tree to a function that bounds its values on boxes. The closures are built once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from brs_monitor.scenario.expressions import intervals
from brs_monitor.scenario.expressions.closures import applied, chained
from brs_monitor.scenario.expressions.intervals import Interval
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

Encloser = Callable[[Array, Array], tuple[Array, Array]]
_OPERATORS = {"+": intervals.add, "*": intervals.multiply, "/": intervals.divide, "^": intervals.power}
_Closure = Callable[[Interval], Interval]


def encloser(trees: Sequence[Expression], names: Sequence[str]) -> Encloser:
    """Return a function from the corners of boxes, each (..., names), to lower and upper bounds, each (..., trees).

    The bounds hold in exact arithmetic. They are -inf and inf for a box on which a tree may lack a finite value.
    """
    columns = {name: column for column, name in enumerate(names)}
    closures = [_closure(tree, columns) for tree in trees]

    def enclose(lower: Array, upper: Array) -> tuple[Array, Array]:
        box = np.asarray(lower, dtype=float).T, np.asarray(upper, dtype=float).T
        least, greatest = np.empty((2, len(closures), *box[0].shape[1:]))
        with np.errstate(all="ignore"):
            for row, closure in enumerate(closures):
                least[row], greatest[row] = closure(box)
        unknown = ~(least <= greatest)
        least[unknown], greatest[unknown] = -np.inf, np.inf
        return least.T, greatest.T

    return enclose


def _closure(tree: Expression, columns: Mapping[str, int]) -> _Closure:
    match tree:
        case Number():
            value = np.float64(tree.value)
            return lambda _: (value, value)
        case Name():
            column = columns[tree.text]
            return lambda box: (box[0][column], box[1][column])
        case Negation():
            return applied(intervals.negate, _closure(tree.operand, columns))
        case Sum():
            return _chain(tree.terms, "+" * (len(tree.terms) - 1), columns)
        case Product():
            return _chain(tree.factors, tree.operators, columns)
        case Power(exponent=Number(value=exponent) | Negation(operand=Number(value=exponent))) if exponent % 1 == 0:
            signed = -exponent if isinstance(tree.exponent, Negation) else exponent
            return applied(lambda base: intervals.whole_power(base, signed), _closure(tree.base, columns))
        case Power():
            return _chain((tree.base, tree.exponent), "^", columns)
        case Call():
            return applied(intervals.FUNCTIONS[tree.function], _closure(tree.arguments[0], columns))
    raise ExpressionError("a comparison stands where a value should", tree.place)


def _chain(operands: Sequence[Expression], symbols: Sequence[str], columns: Mapping[str, int]) -> _Closure:
    return chained((_closure(operand, columns) for operand in operands), (_OPERATORS[symbol] for symbol in symbols))
