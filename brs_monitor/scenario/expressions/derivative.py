"""The partial derivative of a syntax tree, as a tree for interval arithmetic. That of `abs` is the sign."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

from brs_monitor.scenario.expressions.terms import names_in
from brs_monitor.scenario.expressions.tree import Call, Expression, Negation, Number, Power, Product, Sum

_ONE, _TWO = Number(1.0), Number(2.0)
_OUTER: Mapping[str, Callable[[tuple[Expression, ...]], Expression]] = {
    "sin": lambda x: Call("cos", x),
    "cos": lambda x: Negation(Call("sin", x)),
    "tan": lambda x: Sum((_ONE, Power(Call("tan", x), _TWO))),
    "tanh": lambda x: Sum((_ONE, Negation(Power(Call("tanh", x), _TWO)))),
    "exp": lambda x: Call("exp", x),
    "sqrt": lambda x: Product((Number(0.5), Call("sqrt", x)), ("/",)),
    "abs": lambda x: Call("sign", x),
}
_LARGEST_WHOLE = 2.0**53
"""Below this, a whole number less one is exact."""


def derivative(tree: Expression, name: str) -> Expression:
    """Return the derivative by one name. Where the tree has none, this has no value either, except at a kink."""
    if name not in names_in(tree):
        return Number(0.0)
    match tree:
        case Negation():
            return Negation(derivative(tree.operand, name))
        case Sum():
            return _sum([derivative(term, name) for term in tree.terms if name in names_in(term)])
        case Product():
            return _sum(list(_product_rule(tree, name)))
        case Power():
            return _sum(list(_power_rule(tree, name)))
        case Call():
            return _times(_OUTER[tree.function](tree.arguments), derivative(tree.arguments[0], name))
    return _ONE


def _sum(terms: Sequence[Expression]) -> Expression:
    return Sum(tuple(terms)) if len(terms) > 1 else terms[0]


def _times(*factors: Expression) -> Expression:
    return Product(factors, ("*",) * (len(factors) - 1))


def _product_rule(tree: Product, name: str) -> Iterator[Expression]:
    for index, (symbol, factor) in enumerate(zip(("*", *tree.operators), tree.factors, strict=True)):
        if name not in names_in(factor):
            continue
        inner = derivative(factor, name)
        if symbol == "*":
            yield Product((*tree.factors[:index], inner, *tree.factors[index + 1 :]), tree.operators)
        else:
            yield Negation(Product((tree, inner, factor), ("*", "/")))


def _power_rule(tree: Power, name: str) -> Iterator[Expression]:
    base, exponent = tree.base, tree.exponent
    if name in names_in(base):
        lowered: Expression = Sum((exponent, Number(-1.0)))
        if isinstance(exponent, Number) and exponent.value % 1 == 0 and abs(exponent.value) < _LARGEST_WHOLE:
            lowered = Number(exponent.value - 1)
        yield _times(exponent, Power(base, lowered), derivative(base, name))
    if name in names_in(exponent):
        yield _times(tree, Call("log", (base,)), derivative(exponent, name))
