"""The one parser of expressions: text to a syntax tree, and that to a linear form, values or bounds. None is run."""

from brs_monitor.scenario.expressions.derivative import derivative
from brs_monitor.scenario.expressions.enclosure import encloser
from brs_monitor.scenario.expressions.evaluation import evaluator
from brs_monitor.scenario.expressions.linear import LinearForm, linear_form
from brs_monitor.scenario.expressions.parser import parse
from brs_monitor.scenario.expressions.terms import names_in, nodes_of, resolved, split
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
    "derivative",
    "encloser",
    "evaluator",
    "linear_form",
    "names_in",
    "nodes_of",
    "parse",
    "resolved",
    "split",
]
