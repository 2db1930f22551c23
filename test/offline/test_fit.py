"""`fit` on logs of plants whose disturbances are known. The plants are integrated here, by Runge-Kutta."""

import json

import numpy as np
import pytest
import yaml

from brs_monitor.cli import main
from brs_monitor.errors import InputError
from brs_monitor.offline import fit, fit_samples
from brs_monitor.scenario import Scenario

CART = {"states": ["x", "v"], "inputs": ["u"], "A": [[0, 1], [0, 0]], "B": [[0], [1]], "E": [[0], [1]]}
UNICYCLE = {
    "inputs": ["v_cmd", "turn"],
    "disturbances": ["slip_x", "slip_y", "push"],
    "constants": {"lag": 0.3},
    "equations": {"x": "v*cos(yaw) + slip_x", "y": "v*sin(yaw) + slip_y", "yaw": "turn", "v": "(v_cmd - v)/lag + push"},
}


def data_of(model=CART, stated=(-0.5, 0.5), **more):
    inputs, pushes = len(model["inputs"]), len(model.get("disturbances") or model.get("E", [[]])[0])
    bounds = {"input": {"lower": [-4] * inputs, "upper": [4] * inputs}}
    if pushes:
        bounds["disturbance"] = {"lower": [stated[0]] * pushes, "upper": [stated[1]] * pushes}
    where = ["abs(x) <= 1", "abs(v) <= 1", *(["abs(yaw) <= 1"] if "yaw" in model.get("equations", ()) else [])]
    return {"model": model, "bounds": bounds, "horizon": 1, "keep_in": {"room": {"where": where}}, **more}


def scenario_of(*arguments, **more):
    return Scenario.from_dict(data_of(*arguments, **more))


def cart(x, u, w):
    return np.array([x[1], u[0] + w[0]])


def unicycle(x, u, w):
    return np.array([x[3] * np.cos(x[2]) + w[0], x[3] * np.sin(x[2]) + w[1], u[1], (u[0] - x[3]) / 0.3 + w[2]])


def steady(x, random):
    return [random.uniform(-1, 1) - 8 * x[0] - 4 * x[1]]


def run(rates=cart, lower=(-0.3,), upper=(0.3,), *, pilot=steady, size=2, count=900, dwell=110, jitter=0.0):
    """Return times, states and inputs. Each disturbance takes its bounds in turn, with a random value between."""
    random, x, t, rows = np.random.default_rng(1), np.zeros(size), 0.0, []
    for index in range(count):
        if index % dwell == 0:
            choices = [lower, upper, random.uniform(lower, upper)]
            w = [choices[(index // dwell + j) % 3][j] for j in range(len(lower))]
        u, period = pilot(x, random), 0.02 * (1 + jitter * random.uniform(-1, 1))
        rows.append((t, x, u))
        a = rates(x, u, w)
        b = rates(x + period / 2 * a, u, w)
        c = rates(x + period / 2 * b, u, w)
        x, t = x + period / 6 * (a + 2 * b + 2 * c + rates(x + period * c, u, w)), t + period
    return [np.array(column) for column in zip(*rows, strict=True)]


def noisy(states, error):
    return states + np.random.default_rng(2).uniform(-error, error, states.shape)


def assert_recovers(result, lower=(-0.3,), upper=(0.3,)):
    allowed = 0.05 * np.subtract(upper, lower)
    assert result.explained
    assert np.all(abs(result.lower - lower) <= allowed), result.lower
    assert np.all(abs(result.upper - upper) <= allowed), result.upper


@pytest.mark.parametrize("error", [0, 0.01])
@pytest.mark.parametrize("jitter", [0, 0.7])
@pytest.mark.parametrize("bounds", [([-0.3], [0.3]), ([0.1], [0.45])])
def test_it_recovers_known_bounds(error, jitter, bounds):
    times, states, inputs = run(cart, *bounds, jitter=jitter)
    result = fit_samples(scenario_of(state_error=error), times, noisy(states, error), inputs)
    assert_recovers(result, *bounds)
    assert result.covered and not result.excesses


@pytest.mark.parametrize("error", [0, 0.002])
def test_an_unstable_plant_with_two_disturbances(error):
    model, bounds = CART | {"A": [[0, 1], [6, 0]], "E": [[1, 0], [0, 1]]}, ([-0.02, -0.3], [0.05, 0.2])
    times, states, inputs = run(lambda x, u, w: np.array([x[1] + w[0], 6 * x[0] + u[0] + w[1]]), *bounds)
    assert_recovers(fit_samples(scenario_of(model, state_error=error), times, noisy(states, error), inputs), *bounds)


@pytest.mark.parametrize("error", [0, 0.01])
def test_the_true_bounds_cover_a_disturbance_that_switches_between_samples(error):
    times, states, inputs = run(pilot=lambda x, random: [0.5], dwell=7, count=2000)
    scenario = scenario_of(stated=(-0.3, 0.3), state_error=error)
    assert fit_samples(scenario, times[::5], noisy(states[::5], error), inputs[::5]).covered


def test_it_says_when_and_by_how_much_the_bounds_were_passed():
    times, states, inputs = run()
    inputs[440:450] -= 2  # the log misses a push of 2, which adds to a disturbance of 0.3
    result = fit_samples(scenario_of(), times, states, inputs)
    (excess,) = result.excesses
    assert not result.covered
    assert (excess.start, excess.end, excess.by) == pytest.approx((8.8, 9.0, 1.8), abs=0.01)


def test_a_jump_in_position_is_no_disturbance():
    times, states, inputs = run()
    states[600:, 0] += 0.5
    result = fit_samples(scenario_of(), times, states, inputs)
    (jump,) = result.mismatches
    assert jump == ("x", 1, pytest.approx(11.98), pytest.approx(0.5, abs=0.01))
    assert not result.covered and result.upper == pytest.approx([0.3], abs=0.01)


def test_gaps_invalid_samples_and_restarts_are_no_knocks():
    times, states, inputs = run()
    states[100], inputs[200], states[300, 0] = np.nan, np.nan, 1e30
    kept = np.r_[0:500, 560:900, 0:50]
    result = fit_samples(scenario_of(), times[kept], states[kept], inputs[kept])
    assert_recovers(result)
    assert (result.invalid_samples, result.gaps) == (2, 2)


def test_without_inputs_only_motion_beyond_their_bounds_counts():
    times, states, _ = run(lower=[0], upper=[0], pilot=lambda x, random: [random.choice([-3, 5])], count=200)
    result = fit_samples(scenario_of(), times, states)
    assert [*result.lower, *result.upper] == pytest.approx([0, 1], abs=1e-3)
    assert not result.inputs_logged and not result.covered


def test_late_inputs():
    times, states, inputs = run(pilot=lambda x, random: [3 * np.sign(np.sin(40 * x[1]) + 0.1)])
    scenario, stamps = scenario_of(reaction_time=0.01), times - 0.008
    assert not fit_samples(scenario, times, states, inputs, input_times=stamps).covered
    assert fit_samples(scenario, times, states, inputs, input_times=stamps, late_inputs=True).covered


def test_bounds_that_are_no_box():
    model = CART | {"E": [[1, 0], [0, 1]]}
    times, states, inputs = run(lambda x, u, w: cart(x, u, w) + np.array([w[0], 0]), count=300)
    for sign in (1, -1):
        data = data_of(model)
        data["bounds"]["disturbance"] = {"center": [0, 0], "generators": [[0.4, 0.01], [sign * 0.4, 0]]}
        assert fit_samples(Scenario.from_dict(data), times, states, inputs).covered == (sign == 1)


@pytest.mark.parametrize(("error", "lag"), [(0, 0.3), (0.002, 0.3), (0, 1.0), (0.002, 0.15)])
def test_a_unicycle_whose_yaw_wraps_and_whose_lag_is_estimated(error, lag):
    bounds = [-0.05, -0.02, -0.2], [0.05, 0.06, 0.3]

    def pilot(x, random):
        return [0.8 * np.sign(np.sin(2 * x[2])) + 0.2, random.uniform(0, 3)]

    times, states, inputs = run(unicycle, *bounds, pilot=pilot, size=4, count=500)
    states[:, 2] = (states[:, 2] + np.pi) % (2 * np.pi) - np.pi
    scenario = scenario_of(UNICYCLE | {"constants": {"lag": lag}}, state_error=error)
    result = fit_samples(scenario, times, noisy(states, error), inputs, estimate=["lag"] * (lag != 0.3))
    assert_recovers(result, *bounds)
    assert result.constants.get("lag", lag) == pytest.approx(0.3, rel=0.02)


def test_inputs_on_their_own_topic_at_their_own_times(tmp_path):
    pytest.importorskip("rosbags", reason="needs the 'bags' extra")
    from offline.recordings import write_bag

    times, states, inputs = run(count=600)
    rows = [(1 + t, "/command_in", u) for t, u in zip(times, inputs, strict=True)]
    rows += [(1 + t, "/state", x) for t, x in zip(times[1::3], states[1::3], strict=True)]
    write_bag(tmp_path / "bag", sorted(rows, key=lambda row: row[0]))
    assert_recovers(fit(scenario_of(), tmp_path / "bag"))


def test_the_command_prints_bounds_that_pass_when_pasted(tmp_path, capsys):
    log, file = tmp_path / "run.csv", tmp_path / "cart.yaml"
    np.savetxt(log, np.column_stack(run(count=400)), delimiter=",", header="t,x,v,u", comments="")
    file.write_text(yaml.safe_dump(data_of(stated=(-0.1, 0.1))))
    assert main(["fit", str(file), str(log), "--plot", str(tmp_path / "fit.png")]) == 1
    text = capsys.readouterr().out
    assert "lower bound only" in text and (tmp_path / "fit.png").stat().st_size
    data = data_of()
    data["bounds"] |= yaml.safe_load(text.split("\n\n")[1])["bounds"]
    file.write_text(yaml.safe_dump(data))
    log.write_text(log.read_text().replace("t,x,v,u", "t,x,v,pedal"))
    assert main(["fit", str(file), str(log), "--json", "--map", "u=pedal"]) == 0
    assert json.loads(capsys.readouterr().out)["disturbance"]["upper"] == pytest.approx([0.3], abs=1e-3)
    assert main(["fit", str(file), str(log)]) == 0
    assert "No inputs were read" in capsys.readouterr().out
    assert main(["fit", str(file), str(log), "--map", "u=brake"]) == 2


def test_a_model_without_disturbances_is_only_checked():
    data = data_of({key: value for key, value in CART.items() if key != "E"})
    for push in (0, 0.3):
        assert fit_samples(Scenario.from_dict(data), *run(cart, [push], [push], count=50)).covered == (push == 0)


@pytest.mark.parametrize(
    ("options", "count", "message"),
    [
        ({"estimate": ["lag"]}, 9, "no named constants"),
        ({"late_inputs": True}, 9, "no reaction_time"),
        ({"max_gap": 0}, 9, "positive"),
        ({}, 1, "no two valid states"),
    ],
)
def test_refusals(options, count, message):
    with pytest.raises(InputError, match=message):
        fit_samples(scenario_of(), *run(count=count), **options)


def test_a_step_that_the_model_cannot_follow_is_not_covered():
    times, states, inputs = run(count=200)
    states[100, 0] = 1e10
    result = fit_samples(scenario_of(), times, states, inputs)
    assert not result.covered and not result.explained
    assert (result.lost_steps, result.first_lost, result.gaps) == (2, pytest.approx(times[99]), 0)


def test_a_log_that_leaves_the_domain_of_the_equations_is_not_covered(tmp_path, capsys):
    model = {"inputs": ["u"], "disturbances": ["w"], "equations": {"x": "v", "v": "u + w + 1e-6*sqrt(x + 2)"}}
    (tmp_path / "cart.yaml").write_text(yaml.safe_dump(data_of(model), sort_keys=False))
    rows = "".join(f"{k / 10},{-k / 10},{-1 if k < 25 else -50},0\n" for k in range(30))
    (tmp_path / "log.csv").write_text("t,x,v,u\n" + rows)
    assert main(["fit", str(tmp_path / "cart.yaml"), str(tmp_path / "log.csv")]) == 1
    assert "cannot follow the log" in capsys.readouterr().out


def test_the_inputs_of_one_run_do_not_reach_into_another(tmp_path):
    first, second = (run(count=60, pilot=lambda x, random, u=u: [u]) for u in (1, -1))
    rows = np.vstack([np.column_stack(first), np.column_stack(second)])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="t,x,v,u", comments="")
    result = fit(scenario_of(), tmp_path / "log.csv")
    assert result.covered and [*result.lower, *result.upper] == pytest.approx([-0.3, -0.3], abs=1e-3)


def test_each_run_keeps_its_inputs_when_they_have_their_own_times():
    runs = run(count=100), run(lower=[-0.9], count=700, dwell=300, upper=[0.0])
    times, states, inputs = (np.concatenate(column) for column in zip(runs[0], runs[1], strict=True))
    for order in (slice(None), np.r_[100:800, 0:100]):
        result = fit_samples(scenario_of(), times[order], states[order], inputs[order], input_times=times[order])
        assert_recovers(result, [-0.9], [0.0])
    with pytest.raises(InputError, match="2 runs"):
        fit_samples(scenario_of(), times, states, inputs[:100], input_times=times[:100])


@pytest.mark.parametrize("first_key", [0, 1])
def test_key_presses_pass_through_the_rate_bounds(first_key):
    model = {
        "inputs": ["wish"],
        "disturbances": ["slip"],
        "constants": {"lag": 0.2},
        "equations": {"v": "(wish + slip - v)/lag"},
    }
    bounds = {
        "input": {"lower": -1, "upper": 1},
        "disturbance": {"lower": -0.01, "upper": 0.01},
        "input_rate": {"lower": -2, "upper": 1},
    }
    rest = {
        "promise": "forever",
        "horizon": 3,
        "reaction_time": 0.1,
        "state_error": 0.001,
        "avoid": {"fast": {"where": "v >= 9"}},
    }
    scenario = Scenario.from_dict(
        {"model": model, "bounds": bounds, "parked": {"where": "abs(v) <= 0.05", "command": [0]}, **rest}
    )
    keys, ramp, speeds = {0: 0.0, 1000: 0.8, 1500: -0.5, 4000: 0.0}, 0.0, [0.0]
    for tick in range(6000):
        ramp += np.clip(keys[max(time for time in keys if time <= tick)] - ramp, -0.002, 0.001)
        speeds.append(speeds[-1] + (ramp - speeds[-1]) / 200)
    times, presses = np.array(list(keys.items()))[first_key:].T
    result = fit_samples(scenario, np.arange(121) / 20, speeds[::50], presses, input_times=times / 1000)
    assert (result.covered, result.ramped_steps) == (True, 3)
