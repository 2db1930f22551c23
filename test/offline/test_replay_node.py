"""`replay --node` takes one robot's parameters from a file that holds several."""

import json

import pytest
from builders import CONFIG

from brs_monitor import Scenario, cli

SCENARIO = CONFIG / "starter.yaml"


@pytest.fixture
def replay(tmp_path):
    sections = {
        f"/{robot}/brs_monitor": {"ros__parameters": {"state.timeout": timeout}}
        for robot, timeout in (("quick", 0.1), ("slow", 5.0))
    }
    (tmp_path / "params.yaml").write_text(json.dumps(sections))
    (tmp_path / "log.csv").write_text(f"t,{','.join(Scenario.load(SCENARIO).state_names)}\n0,0,0\n1,0,0\n")
    command = ["replay", str(SCENARIO), str(tmp_path / "log.csv"), "--params", str(tmp_path / "params.yaml")]
    return lambda *flags: cli.main([*command, *flags])


@pytest.mark.parametrize(("robot", "is_stale"), [("quick", True), ("slow", False)])
def test_the_node_picks_its_section(replay, capsys, robot, is_stale):
    assert replay("--node", f"/{robot}/brs_monitor") == 0
    assert ("episodes between samples: 1" in capsys.readouterr().out) == is_stale


def test_without_a_node_both_are_named(replay, capsys):
    assert replay() == 2
    assert "/quick/brs_monitor, /slow/brs_monitor" in capsys.readouterr().err
