"""A syntax tree to the form c1*name1 + c2*name2 + ... + constant."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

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

_NOT_LINEAR = "is not linear; write sums of number * name, such as '2*x + y - 1'"


@dataclass(frozen=True)
class LinearForm:
    """Each name's coefficient, and the constant. A name keeps its first place, and stays even if it cancels out."""

    coefficients: Mapping[Name, float]
    constant: float = 0.0

    def is_constant(self) -> bool:
        """Say whether no name has any effect."""
        return not any(self.coefficients.values())


def linear_form(tree: Expression) -> LinearForm:
    """Return the tree as a linear form with finite numbers, or raise an `ExpressionError` at the term that is none."""
    form = _form(tree)
    if not all(map(math.isfinite, [form.constant, *form.coefficients.values()])):
        raise ExpressionError("a number is beyond floating point; change the units", tree.place)
    return form


def _form(tree: Expression) -> LinearForm:
    match tree:
        case Number():
            return LinearForm({}, tree.value)
        case Name():
            return LinearForm({tree: 1.0})
        case Negation():
            return _multiply(_form(tree.operand), LinearForm({}, -1.0), tree.place)
        case Sum():
            return _add([_form(term) for term in tree.terms])
        case Product():
            form = _form(tree.factors[0])
            for operator, factor in zip(tree.operators, tree.factors[1:], strict=True):
                combine = _multiply if operator == "*" else _divide
                form = combine(form, _form(factor), factor.place)
            return form
        case Power():
            return _raise(_form(tree.base), _form(tree.exponent), tree.place)
        case Call():
            raise ExpressionError(f"'{tree.function}' {_NOT_LINEAR}", tree.place)
    raise ExpressionError("a comparison stands where a value should", tree.place)


def _add(forms: list[LinearForm]) -> LinearForm:
    coefficients: dict[Name, float] = {}
    constant = 0.0
    for form in forms:
        constant += form.constant
        for name, coefficient in form.coefficients.items():
            coefficients[name] = coefficients.get(name, 0.0) + coefficient
    return LinearForm(coefficients, constant)


def _multiply(left: LinearForm, right: LinearForm, place: int) -> LinearForm:
    form, factor = (right, left) if left.is_constant() else (left, right)
    if not factor.is_constant():
        raise ExpressionError(f"a term with '*' {_NOT_LINEAR}", place)
    scaled = {name: value * factor.constant for name, value in form.coefficients.items()}
    return LinearForm({**factor.coefficients, **scaled}, form.constant * factor.constant)


def _divide(form: LinearForm, divisor: LinearForm, place: int) -> LinearForm:
    if not divisor.is_constant():
        raise ExpressionError(f"a term with '/' {_NOT_LINEAR}", place)
    if divisor.constant == 0:
        raise ExpressionError("it divides by zero", place)
    scaled = {name: value / divisor.constant for name, value in form.coefficients.items()}
    return LinearForm({**divisor.coefficients, **scaled}, form.constant / divisor.constant)


def _raise(base: LinearForm, exponent: LinearForm, place: int) -> LinearForm:
    if not (base.is_constant() and exponent.is_constant()):
        raise ExpressionError(f"a term with '^' {_NOT_LINEAR}", place)
    try:
        return LinearForm({**base.coefficients, **exponent.coefficients}, math.pow(base.constant, exponent.constant))
    except (ValueError, OverflowError):
        raise ExpressionError("the power is no finite real number", place) from None
