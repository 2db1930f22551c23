"""The one parser: trees, linear forms, and errors that name their place."""

import numpy as np
import pytest

from brs_monitor.scenario import limits
from brs_monitor.scenario.expressions import (
    Call,
    Comparison,
    ExpressionError,
    Key,
    Name,
    Negation,
    Number,
    Power,
    Product,
    Sum,
    linear_form,
    parse,
)
from brs_monitor.scenario.inequalities import read_inequalities

X, Y, TWO = Name("x"), Name("y"), Number(2)


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("x - y/2", Sum((X, Negation(Product((Y, TWO), ("/",)))))),
        ("-x^2", Negation(Power(X, TWO))),
        ("x**y^-2", Power(X, Power(Y, Negation(TWO)))),
        ("x/y*sin(x)", Product((X, Y, Call("sin", (X,))), ("/", "*"))),
        ("x ≤ norm(x, y) < 2", Comparison((X, Call("norm", (X, Y)), TWO), ("<=", "<"))),
        ("/odom/data/0 / 2", Product((Name("/odom/data/0"), TWO), ("/",))),
        ("'a - b (m/s)' + `x`", Sum((Name("a - b (m/s)"), X))),
    ],
)
def test_trees(text, tree):
    assert parse(text) == tree


def test_a_name_is_a_field_path():
    assert parse("poses[-1].position['left arm'].z").steps() == ("poses", -1, "position", Key("left arm"), "z")


def test_slashes_within_names_are_a_choice():
    assert parse("odom/x/2", slashes=True) == Product((Name("odom/x"), TWO), ("/",))


@pytest.mark.parametrize(
    ("text", "coefficients", "constant"),
    [
        ("2*(x - 1)/4 - y*-3", {X: 0.5, Y: 3}, -0.5),
        ("10^-1 * x + x", {X: 1.1}, 0),
        ("(x - x) * y + 1e\N{MINUS SIGN}1", {X: 0, Y: 0}, 0.1),
        (" + ".join(["x"] * 5000), {X: 5000}, 0),
    ],
    ids=["signs", "power", "cancelled", "long"],
)
def test_linear_forms(text, coefficients, constant):
    form = linear_form(parse(text))
    assert (form.coefficients, form.constant) == (coefficients, constant)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 x", "3, unexpected 'x'"),
        ("x +", "4, it ends"),
        ("x + * y", r"5, '\*' stands"),
        ("2*(x + y", "9, .* missing .* character 3"),
        ("1 + x*y", "7, .*not linear"),
        ("1 + sin(x)", "5, 'sin' is not linear"),
        ("x / (1 - 1)", "6, it divides by zero"),
        ("(-1)^0.5", "1, .*no finite real"),
        ("1e999 * x", "1, .*beyond"),
        ("x < 1", "3, a comparison"),
        *((opening * 999, r"\d+, it is nested") for opening in ("(", "-", "2^", "f(")),
        (" " * (limits.EXPRESSION_CHARACTERS + 1), r"\d+, it passes the limit"),
    ],
    ids=lambda text: text[:12],
)
def test_errors_name_their_place(text, message):
    with pytest.raises(ExpressionError, match=f"at character {message}"):
        linear_form(parse(text))


@pytest.mark.parametrize(
    ("name", "written"), [(name, name) for name in ("θ", "∆", "7", "a.b.", "q.1", "q[0]")] + [("a b", "'a b'")]
)
def test_any_state_can_be_named_in_an_inequality(name, written):
    (inequality,) = read_inequalities(f"{written}/2 <= 3", {name: np.ones(1)})
    assert [rows.tolist() for rows in inequality.parts(outer=True)] == [[[0.5, -3]]]
