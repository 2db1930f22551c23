"""The one parser of expressions: text to a syntax tree, and a tree to a linear form. No text is ever run as code."""

from brs_monitor.scenario.expressions.linear import LinearForm, linear_form
from brs_monitor.scenario.expressions.parser import parse
from brs_monitor.scenario.expressions.tree import (
    Call,
    Comparison,
    Expression,
    ExpressionError,
    Key,
    Name,
    Negation,
    Number,
    Power,
    Product,
    Sum,
)

__all__ = [
    "Call",
    "Comparison",
    "Expression",
    "ExpressionError",
    "Key",
    "LinearForm",
    "Name",
    "Negation",
    "Number",
    "Power",
    "Product",
    "Sum",
    "linear_form",
    "parse",
]
