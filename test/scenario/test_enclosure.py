"""Values, interval bounds and remainders of random expressions."""

from fractions import Fraction

import numpy as np
import pytest

from brs_monitor import InputError, Scenario, Zonotope
from brs_monitor.scenario.expressions import derivative, encloser, evaluator, parse

NAMES = ("x", "y", "u", "w")


def random_text(rng, depth):
    if depth == 0:
        return str(rng.choice(NAMES)) if rng.random() < 0.8 else f"({rng.uniform(-2, 2):.2f})"
    a, b = random_text(rng, depth - 1), random_text(rng, int(rng.integers(depth)))
    forms = [f"({a} {symbol} {b})" for symbol in "+-**/"]
    forms += [f"{name}({a})" for name in ("sin", "cos", "tan", "tanh", "exp", "sqrt", "abs")]
    forms += [f"({a})^{power}" for power in (2, 3, -1, -2, 1.5)]
    return str(rng.choice([*forms, f"sqrt(abs({a}))", f"({a})/(2 + cos({b}))", f"(1 + abs({a}))^({b})"]))


def points_in(rng, lower, upper, count=2000):
    """Half of the coordinates lie on the faces."""
    return np.clip(lower + (upper - lower) * rng.uniform(-0.5, 1.5, (count, len(lower))), lower, upper)


def test_values_follow_the_text_over_any_leading_axes():
    x, y = np.random.default_rng(0).uniform(1, 2, (2, 3, 5))
    trees = [parse("-x^2/y*3 - abs(sin(x - 4*y))"), parse("2")]
    values = evaluator(trees, "xy")(np.stack([x, y], axis=-1))
    assert values[..., 0] == pytest.approx(-(x**2) / y * 3 - abs(np.sin(x - 4 * y)))
    assert np.array_equal(values[..., 1], np.full((3, 5), 2.0))


def test_no_value_lies_outside_the_bounds_of_its_box():
    rng, bounded = np.random.default_rng(1), 0
    for _ in range(300):
        text = random_text(rng, 3)
        lower = rng.uniform(-4, 4, (20, 4))
        upper = lower + 10 ** rng.uniform(-4, 1, (20, 4))
        least, greatest = encloser([parse(text)], NAMES)(lower, upper)
        points = np.clip(lower + (upper - lower) * rng.uniform(-0.5, 1.5, (50, 20, 4)), lower, upper)
        values = evaluator([parse(text)], NAMES)(points)
        assert (((least <= values) & (values <= greatest)) | np.isinf(least)).all(), text
        bounded += np.isfinite(least).sum()
    assert bounded > 3500


def test_bounds_are_rounded_outward():
    points = np.random.default_rng(2).uniform(0.1, 3, (200, 2))
    least, greatest = encloser([parse("x*y - x/y + x^3")], "xy")(points, points)
    for point, low, high in zip(points, least[:, 0], greatest[:, 0], strict=True):
        x, y = map(Fraction, point)
        assert Fraction(low) < x * y - x / y + x**3 < Fraction(high) < Fraction(low) + Fraction(1e-11)


@pytest.mark.parametrize("text", ["sin(1/x)", "tanh(sqrt(x))", "tan(2*x)", "x^-2", "x^0.5", "(1/x)^0", "1^sqrt(x)"])
def test_no_later_operation_hides_a_missing_value(text):
    least, greatest = encloser([parse(text)], "x")(np.array([-1.0]), np.array([1.0]))
    assert (least[0], greatest[0]) == (-np.inf, np.inf)


def test_each_difference_quotient_lies_within_the_bounds_of_the_derivative():
    rng, checked = np.random.default_rng(3), 0
    for _ in range(300):
        tree, lower = parse(text := random_text(rng, 3)), rng.uniform(-2, 2, (10, 4))
        upper = lower + np.array([0.01, 0, 0, 0])
        least, greatest = encloser([derivative(tree, "x"), tree], NAMES)(lower, upper)
        good = np.isfinite(least).all(axis=1) & (np.abs(greatest[:, 1]) < 1e4)
        values = evaluator([tree], NAMES)
        slopes = (values(upper[good]) - values(lower[good]))[:, 0] / 0.01
        assert ((least[good, 0] - 1e-7 <= slopes) & (slopes <= greatest[good, 0] + 1e-7)).all(), text
        checked += np.count_nonzero(slopes)
    assert checked > 500


def remainder_and_radius(scenario, rng):
    (low, high), inputs, disturbances = scenario.keep_in["range"].polytope.box(), scenario.inputs, scenario.disturbances
    x, u, w = (points_in(rng, *ends) for ends in ((low, high), inputs.box(), disturbances.box()))
    system = scenario.system
    linear = x @ system.A.T + u @ system.B.T + w @ system.E.T + system.drift
    return np.abs(scenario.equations.rates(x, u, w) - linear)[:, 1].max(), scenario.enclosed.disturbances.box()[1][-1]


def test_no_point_lies_outside_a_remainder_before_or_after_new_bounds():
    rng, shares = np.random.default_rng(4), []
    for _ in range(40):
        text, lower = f"{random_text(rng, 3)} + {random_text(rng, 1)}", rng.uniform(-1.5, 1, 4)
        upper = lower + rng.uniform(0.1, 1.5, 4)
        data = {
            "model": {"inputs": ["u"], "disturbances": ["w"], "equations": {"x": "y", "y": text}},
            "bounds": {kind: {"lower": lower[i], "upper": upper[i]} for i, kind in ((2, "input"), (3, "disturbance"))},
            "horizon": 1,
            "keep_in": {"range": {"lower": lower[:2], "upper": upper[:2]}},
        }
        try:
            scenario = Scenario.from_dict(data)
            moved = scenario.with_bounds(*(Zonotope.from_box([lower[i] + 0.05], [upper[i] + 0.3]) for i in (2, 3)))
            if moved.enclosed is moved:
                continue
        except InputError as error:
            assert "pole" in str(error) or "no finite number" in str(error), text
            continue
        for each in (scenario, moved):
            largest, radius = remainder_and_radius(each, rng)
            assert largest <= radius, text
            shares.append(largest / radius)
    assert len(shares) > 30
    assert np.quantile(shares, 0.1) > 0.9
