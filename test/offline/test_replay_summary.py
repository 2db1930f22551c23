"""Chatter in the text, and the rows of the picture."""

import re

import numpy as np
import pytest
import yaml
from builders import cart, tables_of

from brs_monitor.cli import main
from brs_monitor.offline import replay
from brs_monitor.offline.chatter import MOST_LINES
from brs_monitor.offline.pictures import buckets
from brs_monitor.offline.pictures.timeline import Timeline

SCENARIO = cart(goals=None)
SAFE, UNSAFE, WORSE = "0,0", "9,3", "9,5"


def log_of(folder, states):
    (folder / "log.csv").write_text("t,x,v\n" + "".join(f"{i / 10},{state}\n" for i, state in enumerate(states)))
    return folder / "log.csv"


@pytest.fixture
def unsafe_lines(tmp_path, capsys):
    def run(states, *flags):
        (tmp_path / "cart.yaml").write_text(yaml.safe_dump(SCENARIO))
        assert main(["replay", str(tmp_path / "cart.yaml"), str(log_of(tmp_path, states)), *flags]) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines() if line.startswith("unsafe")]

    return run


def test_chatter_is_one_line_with_the_worst_margin(unsafe_lines):
    states = [SAFE, UNSAFE] * 50 + [SAFE, WORSE] + [SAFE, UNSAFE] * 49
    (line,), every = unsafe_lines(states), unsafe_lines(states, "--all-episodes")
    assert line.startswith("unsafe 0.100 s to 19.900 s 100 samples in 100 episodes; wall")
    assert len(every) == 100
    assert float(line.split()[-1]) == min(float(each.split()[-1]) for each in every)


def test_a_few_episodes_and_long_ones_are_listed_as_they_are(unsafe_lines):
    states = [SAFE, UNSAFE] * 3 + [SAFE] + [UNSAFE] * 40 + [SAFE, UNSAFE] * 3
    assert unsafe_lines(states) == unsafe_lines(states, "--all-episodes")
    assert len(unsafe_lines(states)) == 7


def test_episodes_past_the_limit_share_a_line(unsafe_lines):
    lines = unsafe_lines(([UNSAFE] + [SAFE] * 25) * (MOST_LINES + 7))
    assert len(lines) == MOST_LINES + 1
    assert "7 samples in 7 episodes" in lines[-1]


@pytest.mark.parametrize("seed", range(4))
def test_no_sample_and_no_episode_is_lost(unsafe_lines, seed):
    lengths = np.random.default_rng(seed).choice([1, 2, 5, 25], (60, 2), p=[0.5, 0.2, 0.15, 0.15])
    lines = unsafe_lines([state for up, down in lengths for state in [UNSAFE] * up + [SAFE] * down])
    assert sum(int(line.split()[6]) for line in lines) == lengths[:, 0].sum()
    assert sum(int(found[1]) if (found := re.search(r"in (\d+) episodes", line)) else 1 for line in lines) == 60


def panels_of(folder, states):
    pytest.importorskip("matplotlib", reason="needs the 'plot' extra")
    timeline = Timeline(folder / "out.png")
    for moment in replay(tables_of(SCENARIO), log_of(folder, states)):
        timeline.add(moment)
    timeline.save()
    return timeline.figure.axes


def test_the_picture_has_the_path_the_states_and_only_the_lanes_that_occur(tmp_path):
    path, *rows, lanes = panels_of(tmp_path, [SAFE, UNSAFE] * 10)
    assert (path.get_xlabel(), path.get_ylabel()) == ("x", "v")
    marks = {line.get_label(): line.get_xydata().tolist() for line in path.lines}
    assert marks["path"] == [[0, 0], [9, 3]] * 10
    assert marks["unsafe"] == [[9, 3]] * 10
    assert [row.get_ylabel() for row in rows] == ["x", "v", "margin"]
    labels = [label.get_text() for label in lanes.get_yticklabels()]
    assert labels == ["unsafe\n10 episodes, 50%", "model\n1 episode, 90%"]  # no cart jumps like this


def test_a_quiet_log_has_no_lanes_and_an_unreadable_one_nothing_else(tmp_path):
    assert [panel.get_ylabel() for panel in panels_of(tmp_path, [SAFE] * 3)] == ["v", "x", "v", "margin"]
    (lanes,) = panels_of(tmp_path, ["nan,0"] * 3)
    assert [label.get_text() for label in lanes.get_yticklabels()] == ["invalid\n1 episode, 100%"]


def test_merged_buckets_keep_a_spike_and_its_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr(buckets, "MOST_BUCKETS", 8)
    summary = buckets.Buckets()
    for moment in replay(tables_of(SCENARIO), log_of(tmp_path, [SAFE] * 37 + [WORSE] + [SAFE] * 60)):
        summary.add(moment)
    (alarmed,) = (bucket for bucket in summary.all if "unsafe" in bucket.kinds)
    assert len(summary.all) <= 8
    assert alarmed.states.tolist() == [[0, 0], [0, 0], [9, 5]]
