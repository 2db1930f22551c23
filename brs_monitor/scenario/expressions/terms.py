"""Put constants into a syntax tree, and part its linear terms from the others."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from brs_monitor.errors import suggest
from brs_monitor.scenario.expressions.evaluation import FUNCTIONS, evaluator
from brs_monitor.scenario.expressions.linear import LinearForm, linear_form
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


def _operands(tree: Expression) -> tuple[Expression, ...]:
    match tree:
        case Negation():
            return (tree.operand,)
        case Sum():
            return tree.terms
        case Product():
            return tree.factors
        case Power():
            return tree.base, tree.exponent
        case Call():
            return tree.arguments
    return ()


def _mapped(tree: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """Return the tree with each of its operands changed."""
    operands = tuple(map(change, _operands(tree)))
    match tree:
        case Negation():
            return replace(tree, operand=operands[0])
        case Sum():
            return replace(tree, terms=operands)
        case Product():
            return replace(tree, factors=operands)
        case Power():
            return replace(tree, base=operands[0], exponent=operands[1])
        case Call():
            return replace(tree, arguments=operands)
    return tree


def nodes_of(tree: Expression) -> Iterator[Expression]:
    """Yield the tree and all that is in it."""
    yield tree
    for operand in _operands(tree):
        yield from nodes_of(operand)


def names_in(tree: Expression) -> set[str]:
    """Return the names that occur in a tree."""
    return {node.text for node in nodes_of(tree) if isinstance(node, Name)}


def resolved(tree: Expression, variables: Collection[str], constants: Mapping[str, float]) -> Expression:
    """Return the tree with a number for each part without a variable, or raise at what is unknown or has no value."""
    _check(tree, variables, constants)
    if isinstance(tree, Name):
        return tree if tree.text in variables else Number(constants[tree.text], place=tree.place)
    tree = _mapped(tree, lambda operand: resolved(operand, variables, constants))
    if all(isinstance(operand, Number) for operand in _operands(tree)):
        value = tree.value if isinstance(tree, Number) else evaluator([tree], ())(np.zeros(0)).item()
        if not math.isfinite(value):
            raise ExpressionError("this is no finite number; look for a division by zero or a bad root", tree.place)
        return Number(value, place=tree.place)
    if isinstance(tree, Product):
        for symbol, factor in zip(tree.operators, tree.factors[1:], strict=True):
            if symbol == "/" and factor == Number(0.0):
                raise ExpressionError("it divides by zero; change the divisor", factor.place)
        if Number(0.0) in tree.factors:
            return Number(0.0, place=tree.place)
    return tree.base if isinstance(tree, Power) and tree.exponent == Number(1.0) else tree


def _check(tree: Expression, variables: Collection[str], constants: Mapping[str, float]) -> None:
    problem = ""
    match tree:
        case Name() if tree.text not in variables and tree.text not in constants:
            known = suggest(tree.text, [*variables, *constants])
            problem = (
                f"'{tree.text}' is unknown; add it to 'inputs', 'disturbances' or 'constants', or mend it: {known}"
            )
        case Call() if tree.function not in FUNCTIONS:
            problem = f"'{tree.function}' is no known function; {suggest(tree.function, FUNCTIONS)}"
        case Call() if len(tree.arguments) != 1:
            problem = f"'{tree.function}' takes one argument; write decimals with a point"
        case Comparison():
            problem = "a comparison stands where a value should; write the right side of the equation only"
    if problem:
        raise ExpressionError(problem, tree.place)


def split(tree: Expression) -> tuple[LinearForm, list[Expression]]:
    """Return a linear form and nonlinear terms whose sum is a `resolved` tree. Constant factors are multiplied out."""
    hidden: dict[Name, Expression] = {}

    def hide(part: Expression) -> Expression:
        """Put a name in the place of each nonlinear part. No text gives such a name, as it has all kinds of quote."""
        if _is_linear_in_operands(part):
            return _mapped(part, hide)
        name = Name(f"'\"`{len(hidden)}")
        hidden[name] = part
        return name

    form = linear_form(hide(tree))
    linear = {name: factor for name, factor in form.coefficients.items() if name not in hidden}
    terms: list[Expression] = [
        Product((Number(form.coefficients[name]), part), ("*",), place=part.place) for name, part in hidden.items()
    ]
    return LinearForm(linear, form.constant), terms


def _is_linear_in_operands(tree: Expression) -> bool:
    if isinstance(tree, Product):
        factors = zip(("*", *tree.operators), tree.factors, strict=True)
        return [symbol for symbol, factor in factors if not isinstance(factor, Number)] == ["*"]
    return not isinstance(tree, Power | Call)
