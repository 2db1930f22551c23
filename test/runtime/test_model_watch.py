"""What follows when the states contradict the scenario, in the runtime and in a replay."""

import numpy as np
import pytest
from builders import cart, tables_of
from closed_loop import Plant

from brs_monitor.cli import main
from brs_monitor.errors import InputError
from brs_monitor.guard import Mode
from brs_monitor.runtime import Condition, Sample, Settings, Supervisor
from brs_monitor.runtime.guarding import Guarding
from brs_monitor.runtime.parameter_file import read_settings

TABLES = tables_of(cart(promise="forever", reaction_time=0.1, state_error=[0.002, 0.002]))


def drive(action, wind, jump=0.0):
    supervisor, plant = Supervisor(TABLES, Settings(model_action=action)), Plant(TABLES.scenario)
    guarding, state, answers = Guarding(supervisor), np.array([-50.0, 0.0]), []
    for step in range(240):
        now, estimate = round((1000 + step * plant.tick) * 1e9), state + np.array([jump * (step > 200), 0])
        guarding.on_command(Sample([-estimate[1]]), now)
        arrival = supervisor.admit(Sample(estimate.tolist(), now), now)
        decision = guarding.on_state(arrival, now).decision
        answers.append((decision, supervisor.judge(arrival, now)))
        state = plant.step(state, decision.command, [wind])
    return supervisor, answers


def test_a_plant_within_its_bounds_is_left_alone():
    assert all(decision.proven and report.model_holds for decision, report in drive("fail_safe", 0.1)[1])


def test_a_report_changes_no_flag_and_no_command():
    decision, report = drive("report", 0.2)[1][-1]
    assert (decision.model_holds, report.model_holds) == (False, False)
    assert (decision.mode, decision.proven, report.unsafe) == (Mode.PASSED, True, False)


def test_failing_safe_raises_the_flag_and_stops_with_feedback():
    supervisor, answers = drive("fail_safe", 0.2)
    decision, report = next(answer for answer in answers if not answer[0].model_holds)
    assert (report.condition, report.unsafe, report.steerable) == (Condition.MODEL, True, False)
    assert (decision.mode, decision.proven) == (Mode.STOPPING, False)
    assert not supervisor.escape_holds(answers[-1][1].stamp)


def test_widening_ends_at_bounds_that_explain_the_plant():
    supervisor, answers = drive("widen", 0.2)
    (lower,), (upper,) = supervisor.bounds.requests.corners("disturbance")
    assert lower == pytest.approx(-0.1) and 0.18 < upper < 0.35
    assert answers[-1][1].model_holds and not answers[-1][1].unsafe


def test_what_no_disturbance_explains_fails_safe_instead_of_widening():
    supervisor, answers = drive("widen", 0.0, jump=1.0)
    assert answers[-1][1].condition is Condition.MODEL
    assert not supervisor.bounds.requested


def test_the_action_is_read_from_the_guards_section(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text("/other: {ros__parameters: {a: 1}}\n/brs_guard: {ros__parameters: {model_check.action: widen}}\n")
    assert read_settings(path).model_action == "widen"
    with pytest.raises(InputError, match="fail_safe"):
        Settings(model_action="failsafe")


def test_a_replay_has_an_episode_only_where_it_knows_the_inputs(tmp_path, capsys):
    TABLES.save(tmp_path / "cart.npz")
    rows = "".join(f"{t},{t * t / 2 - 50},{t},0\n" for t in (np.arange(60) / 20).tolist())
    (tmp_path / "log.csv").write_text("t,x,v,pedal\n" + rows)
    replay = ["replay", str(tmp_path / "cart.npz"), str(tmp_path / "log.csv")]
    assert main(replay) == 0 and "model" not in capsys.readouterr().out
    assert main([*replay, "--command", f"{TABLES.scenario.input_names[0]}=pedal"]) == 0
    assert "the model does not hold: v rose" in capsys.readouterr().out
