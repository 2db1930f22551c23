import csv

import numpy as np
import pytest
import yaml
from builders import cart, tables_of

from brs_monitor import Guard, InputError
from brs_monitor.cli import main
from brs_monitor.guard import Mode
from brs_monitor.offline import replay

SCENARIO = cart(promise="forever", reaction_time=0.1, goals=None)
TABLES = tables_of(SCENARIO)
(INPUT,) = TABLES.scenario.input_names
STATES = ",".join(TABLES.scenario.state_names)
CRASH = [(t, 5 + t**2 / 2, t, 1.0) for t in (np.arange(64) / 20).tolist()]
"""Time, position, speed and command, into the wall at 10."""


def write(tmp_path, rows, command=INPUT):
    path = tmp_path / "log.csv"
    path.write_text(f"t,{STATES},{command}\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def answers(log, **options):
    return [moment.guarded for moment in replay(TABLES, log, **options) if moment.is_sample]


def test_the_guard_intervenes_before_the_alarm_and_has_no_proof_at_the_wall(tmp_path):
    moments = list(replay(TABLES, write(tmp_path, CRASH), commands={}))
    changed = [moment.guarded.decision.changed for moment in moments]
    assert 0 < changed.index(True) < [moment.report.unsafe for moment in moments].index(True)
    assert moments[0].guarded.decision.proven
    assert moments[-1].guarded.decision.mode is Mode.RECOVERING


def test_commands_are_read_only_on_request_and_change_no_flag(tmp_path):
    log = write(tmp_path, CRASH)
    plain, guarded = (list(replay(TABLES, log, commands=commands)) for commands in (None, {}))
    assert {moment.guarded for moment in plain} == {None}
    assert [report.unsafe for _, report, _ in plain] == [report.unsafe for _, report, _ in guarded]


@pytest.mark.parametrize("option", ["commands", "columns"])
def test_a_command_column_is_mapped(tmp_path, option):
    log = write(tmp_path, CRASH[:3], "pedal")
    assert [each.wanted for each in answers(log, **{option: {INPUT: "0.5*pedal"}})] == [[0.5]] * 3


def test_the_rate_bounds_count_from_the_logs_command():
    data = SCENARIO | {"bounds": SCENARIO["bounds"] | {"input_rate": {"lower": -20, "upper": 20}}}
    shadow, real = Guard(tables_of(data)), Guard(tables_of(data))
    for step, wanted in enumerate([-1.5, 1.5, 1.5]):
        shadowed, obeyed = (guard.filter(step / 20, [0, 0], [wanted]).command[0] for guard in (shadow, real))
        shadow.override([wanted])
    assert (shadowed, obeyed) == pytest.approx((1.5, 0.5))


def test_an_escape_that_the_vehicle_ignored_proves_nothing(tmp_path):
    decisions = [each.decision for each in answers(write(tmp_path, CRASH), commands={})]
    after_a_change = decisions[[each.changed for each in decisions].index(True) + 1 :]
    assert Mode.ESCAPING not in {each.mode for each in after_a_change}


def test_each_row_keeps_its_command_when_the_time_jumps_back(tmp_path):
    rows = [(t, 0, 0, index / 10) for index, t in enumerate([5, 5.05, 1, 1.05])]
    assert [each.wanted for each in answers(write(tmp_path, rows), commands={})] == [[0], [0.1], [0.2], [0.3]]


def test_an_unreadable_command_stops_the_vehicle(tmp_path):
    log = write(tmp_path, [(0, 0, 0, 1), (0.05, 0, 0, "nan"), (0.1, 0, 0, 1)])
    assert [each.decision.mode for each in answers(log, commands={})] == [Mode.PASSED, Mode.STOPPING, Mode.PASSED]


def test_what_cannot_be_guarded_is_refused(tmp_path):
    log = write(tmp_path, CRASH, "pedal")
    with pytest.raises(InputError, match="reading the commands"):
        answers(log, commands={})
    with pytest.raises(InputError, match="'brake' is no input"):
        answers(log, commands={"brake": "pedal"})
    with pytest.raises(InputError, match="promise: forever"):
        list(replay(tables_of(cart()), log, commands={INPUT: "pedal"}))


def test_a_command_topic_in_a_bag(tmp_path):
    pytest.importorskip("rosbags", reason="needs the 'bags' extra")
    from offline.recordings import write_bag

    rows = [row for t, x, v, u in CRASH for row in ((t, "/pilot", [u]), (t + 0.001, "/estimate", [x, v]))]
    bag = write_bag(tmp_path / "b", rows)
    from_bag, from_text = answers(bag, command_topic="pilot"), answers(write(tmp_path, CRASH), commands={})
    assert [each.decision.mode for each in from_bag] == [each.decision.mode for each in from_text]
    with pytest.raises(InputError, match="--command-topic"):
        answers(bag, commands={})


def test_a_command_topic_in_a_ulog(tmp_path):
    pytest.importorskip("pyulog", reason="needs the 'bags' extra")
    from offline.recordings import local_position, write_local_positions

    log = tmp_path / "flight.ulg"
    write_local_positions(log, b"".join(local_position(1 + step / 20, step / 4) for step in range(3)))
    columns = dict(zip(TABLES.scenario.state_names, ("x", "vx"), strict=True))
    found = answers(log, columns=columns, commands={INPUT: "x"}, command_topic="vehicle_local_position")
    assert [each.wanted for each in found] == [[0], [0.25], [0.5]]
    with pytest.raises(InputError, match="--command-topic"):
        answers(log, columns=columns, commands={})


def test_the_text_the_table_and_the_picture(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib", reason="needs the 'plot' extra")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cart.yaml").write_text(yaml.safe_dump(SCENARIO))
    write(tmp_path, CRASH)
    assert main(["replay", "cart.yaml", "log.csv", "--command", "--csv", "out.csv", "--plot", "out.svg"]) == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    changed = [row for row in rows if row["guard_changed"] == "1"]
    assert f"{len(changed)} changed, 0 stopping" in capsys.readouterr().out
    assert changed
    assert all(float(row[f"command_{INPUT}"]) < float(row[f"wanted_{INPUT}"]) for row in changed)
    assert "in the log" in (tmp_path / "out.svg").read_text()
