"""Models as equations and as state-space objects: reading, refusals, tables, files and new bounds."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from scipy import signal

from brs_monitor import Guard, InputError, Monitor, Scenario, Tables, Zonotope, precompute
from brs_monitor.cli.equations import equation_rows
from brs_monitor.offline import simulate
from brs_monitor.offline.plant import true_dynamics
from brs_monitor.runtime.bounds import BoundsKeeper
from brs_monitor.runtime.settings import Settings
from brs_monitor.scenario.ranges import StateRange

MANUAL = Path(__file__).parents[2] / "docs" / "equations.md"
PENDULUM = re.findall(r"```yaml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[0]


def cart(acceleration, **keys):
    return {
        "model": {
            "inputs": ["u"],
            "disturbances": ["w"],
            "constants": {"mass": 2, "drag": 0.25},
            "equations": {"x": "v", "v": acceleration},
        },
        "bounds": {"input": {"lower": -2, "upper": 2}, "disturbance": {"lower": -0.1, "upper": 0.1}},
        "horizon": 2,
        "steps": 20,
        "keep_in": {"speed": {"where": "abs(v) <= 2"}},
        "avoid": {"wall": {"where": "x >= 10"}},
        "goals": {"there": {"where": "x >= 4"}},
    } | keys


def radius(scenario):
    return scenario.enclosed.disturbances.box()[1][-1]


def test_linear_equations_give_exactly_the_tables_of_their_matrices():
    typed = Scenario.from_dict(cart("(u - drag*v)/mass + w*cos(0) - sqrt(1/16) + 0*sin(x)"))
    model = {"states": ["x", "v"], "A": [[0, 1], [0, -0.125]], "B": [0, 0.5], "E": [0, 1], "drift": [0, -0.25]}
    ours, theirs = precompute(typed), precompute(Scenario.from_dict(cart("", model=model)))
    assert typed.enclosed is typed and not ours.safe_goals
    assert np.array_equal(ours.escape.rows, theirs.escape.rows)
    assert np.array_equal(ours.goals["there"].rows, theirs.goals["there"].rows)


def test_linear_terms_stay_exact_beside_others_and_need_no_range():
    scenario = Scenario.from_dict(cart("(u - 3*x - drag*v*abs(v))/mass + w"))
    assert (scenario.system.A[1, 0], scenario.system.B[1, 0], scenario.system.E.shape) == (-1.5, 0.5, (2, 1))
    assert scenario.enclosed.system.E.tolist() == [[0, 0], [1, 1]]
    assert scenario.enclosed.disturbance_names == ("w", "remainder of v")


@pytest.mark.parametrize(
    ("text", "least"),
    [("v^2", 2), ("v^3", 2), ("abs(v)", 1), ("v*u", 4), ("v*abs(v)", 4 * (3 - 8**0.5)), ("sqrt(v*v + u*u)", 2**0.5)],
)
def test_the_remainder_is_near_the_least_of_any_affine_fit(text, least):
    assert least <= radius(Scenario.from_dict(cart(text))) <= 1.01 * least


def test_slanted_faces_give_a_range():
    diamond = {"diamond": {"where": ["abs(x + v) <= 2", "2 >= abs(x - v)"]}}
    assert 2 <= radius(Scenario.from_dict(cart("v^2 + u", keep_in=diamond))) <= 2.02


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sin(angle)", "sin(angel)", r":7: .*'angel' is unknown.*did you mean 'angle'"),
        ("sin(angle)", "__import__(angle)", r":7: .*no known function"),
        ("sin(angle)", "sin(angle, 2)", r":7: .*one argument"),
        ("sin(angle)", "tan(3*angle)", r":7: .*pole.*near angle = -?0.523.*narrow"),
        ("sin(angle)", "1/(angle - 0.123)", r":7: .*pole.*near angle = 0.123"),
        ("sin(angle)", "sqrt(angle)", r":7: .*no real value"),
        ("length: 1.2", "length: 0", r":7: .*divides by zero"),
        ("abs(angle) <= 0.7", "angle <= 0.7", r":7: .*'angle' has no bounded range; bound it"),
        ("abs(angle) <= 0.7", "abs(angle) >= 0.7", r":7: .*no bounded range"),
        ("g: 9.81", "push: 9.81", r":4: .*also the name of model.disturbances"),
        ("  constants", "  A: [1]\n  constants", r":4: .*remove one"),
        ("  disturbance: {lower: -0.3, upper: 0.3}\n", "", r":3: .*needs bounds"),
    ],
)
def test_refusals_name_the_line_and_the_remedy(tmp_path, old, new, message):
    (path := tmp_path / "pendulum.yaml").write_text(PENDULUM.replace(old, new))
    with pytest.raises(InputError, match=message):
        Scenario.load(path)


@pytest.mark.parametrize("horizon", [1, [0.5, 2]])
def test_a_region_that_does_not_always_count_gives_no_range(horizon):
    brief = {"where": "abs(v) <= 1", "horizon": horizon}
    with pytest.raises(InputError, match=r"the horizon \[0, 2\]"):
        Scenario.from_dict(cart("v^2 + u", keep_in={"brief": brief}))
    assert (
        radius(Scenario.from_dict(cart("v^2 + u", keep_in={"brief": brief, "always": {"where": "abs(v) <= 2"}}))) >= 2
    )


def test_plans_keep_to_the_range():
    linear, curved = (Monitor(precompute(Scenario.from_dict(cart(text)))) for text in ("u", "u + 0.01*v^2"))
    assert linear.check([-1, 1.5]).steerable and not curved.check([-1, 1.5]).steerable
    assert curved.check([2, 1.5]).steerable


def test_the_tables_pay_for_the_remainder():
    scenario = Scenario.from_dict(cart("u + 0.1*v^3 + w"))
    tables, by_hand = precompute(scenario), precompute(Scenario.from_dict(scenario.enclosed.to_dict()))
    assert tables.scenario is scenario
    assert np.array_equal(tables.escape.rows, by_hand.escape.rows)


@pytest.mark.parametrize("generators", [[[0.1, 0], [0, 0.1]], [[0.1, 0.05], [0, 0.1]]])
def test_new_bounds_keep_the_matrices_through_a_file(tmp_path, generators):
    data = cart("u + 0.02*u^3 + 0.02*v*w + gust")
    data["model"]["disturbances"].append("gust")
    data["bounds"]["disturbance"] = {"center": [0, 0], "generators": generators}
    tables = precompute(Scenario.from_dict(data))
    wider = tables.with_bounds(input=Zonotope.from_box([-3], [2]))
    wider.save(tmp_path / "wider.npz")
    loaded = Tables.load(tmp_path / "wider.npz")
    assert wider.scenario.system is tables.scenario.system
    assert np.array_equal(loaded.scenario.system.B, tables.scenario.system.B)
    assert radius(loaded.scenario) == radius(wider.scenario) > 5 * radius(tables.scenario)
    assert np.allclose(loaded.escape.rows, wider.escape.rows, rtol=1e-12, atol=0)


def test_the_remainder_covers_commands_in_flight_from_earlier_bounds():
    scenario = Scenario.from_dict(cart("u + 0.02*u^3", promise="forever"))
    wide = scenario.with_bounds(input=Zonotope.from_box([-3], [3]))
    narrow = wide.with_bounds(input=Zonotope.from_box([-0.1], [0.1])).with_bounds(input=scenario.inputs)
    assert radius(narrow) == radius(wide) > radius(scenario)


def test_a_stored_fit_of_other_equations_is_refused():
    data = Scenario.from_dict(cart("u + v^2")).to_dict()
    data["model"]["equations"]["v"] = "2*u + v^2"
    with pytest.raises(InputError, match="made for another equation"):
        Scenario.from_dict(data)


def test_new_bounds_that_reach_a_pole_fail_safe():
    keeper = BoundsKeeper(precompute(Scenario.from_dict(cart("u + 0.1/(1 + w)"))), Settings())
    keeper.request_flat("disturbance", [-2, 2])
    assert "pole" in keeper.in_force.problem
    keeper.request_flat("disturbance", [-0.2, 0.2])
    assert not keeper.in_force.problem


def test_other_constants():
    scenario = Scenario.from_dict(cart("u/mass - drag*v*abs(v)"))
    heavy = scenario.with_constants({"mass": 4}, drag=0.5)
    assert heavy.system.B[1, 0] == 0.25 and radius(heavy) == pytest.approx(2 * radius(scenario))
    assert heavy.equations.rates([[0, 2], [0, -1]], [4], [0]).tolist() == [[2, -1], [-1, 1.5]]
    with pytest.raises(InputError, match="did you mean 'mass'"):
        scenario.with_constants(mas=1)


def test_a_large_remainder_earns_a_warning():
    assert any("remainder" in text for text in precompute(Scenario.from_dict(cart("u + v^2"))).warnings())


def test_the_pendulum_of_the_manual_is_guarded_under_its_true_equations():
    tables = precompute(scenario := Scenario.from_dict(yaml.safe_load(PENDULUM)))
    assert ["outgrow goal 'top' at t = 0.62 s" in text for text in tables.warnings()] == [True]
    assert Guard(tables).filter(0.0, [0.1, 0], [0]).proven
    assert true_dynamics(scenario)(0, [0.7, 0], [0], [0])[1] == pytest.approx(9.81 / 1.2 * np.sin(0.7))
    summary = simulate(tables, runs=2, duration=1)
    assert summary.violations_without_monitor and summary.plans and not summary.broken_promises
    assert re.fullmatch(
        r"rate': at most 0.11\d*, 27% of its disturbance.*", dict(equation_rows(scenario))["remainders"]
    )


def test_state_space_objects_serve_as_models():
    matrices = [[0, 1], [0, -1]], [[0], [2]], [[1, 0]], [[0]]
    keys = {"bounds": {"input": {"lower": -1, "upper": 1}}, "horizon": 1, "avoid": {"wall": {"lower": [1, 0]}}}
    scenario = Scenario.from_dict({"model": {"system": signal.StateSpace(*matrices), "states": ["x", "v"]}, **keys})
    assert (scenario.system.A.tolist(), scenario.system.B.tolist(), scenario.state_names) == (*matrices[:2], ("x", "v"))
    labelled = SimpleNamespace(A=matrices[0], B=matrices[1], dt=0, state_labels=["p", "q"], input_labels=["f"])
    assert Scenario.from_dict({"model": labelled, **keys}).input_names == ("f",)
    with pytest.raises(InputError, match=r"StateSpaceDiscrete is a discrete-time system \(dt = 0.1\)"):
        Scenario.from_dict({"model": signal.StateSpace(*matrices, dt=0.1), **keys})
    with pytest.raises(InputError, match="to_ss"):
        Scenario.from_dict({"model": signal.TransferFunction([1], [1, 1]), **keys})


def test_a_range_must_last_as_long_as_a_body_keeps_clear():
    keep_in = Scenario.from_dict(cart("u + w")).keep_in
    assert StateRange({}, keep_in, forever=False, body_until=2.0).of(1, "v", 0) == (-2, 2)
    with pytest.raises(InputError, match=re.escape("the horizon [0, 5]")):
        StateRange({}, keep_in, forever=False, body_until=5.0).of(1, "v", 0)


def test_a_body_is_refused_a_range_that_ends_before_the_horizon():
    data = cart("u + v^2", body={"position": ["x", "y"], "radius": 0.5}, avoid={})
    data["model"]["equations"]["y"] = "0"
    data["keep_in"]["speed"]["horizon"] = [0, 0.5]
    with pytest.raises(InputError, match=re.escape("the horizon [0, 2]")):
        Scenario.from_dict(data)
