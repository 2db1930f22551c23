"""Replay reads a parameter file as rcl does. Where ROS is installed, rcl itself confirms the tables of cases."""

import importlib.util
import json
import os
import random
import subprocess
import sys

import pytest

from brs_monitor import InputError
from brs_monitor.runtime import Settings
from brs_monitor.runtime.parameter_file import read_settings

NODES = ("/brs_monitor", "/robot1/brs_monitor", "/fleet/robot1/brs_monitor")


def section(name, parameters="deadline: 1.0"):
    return f'"{name}": {{ros__parameters: {{{parameters}}}}}\n'


BASE = section("/**/**", "deadline: 9.0")

# What follows BASE in a file, and the deadline that each of NODES then has.
DEADLINES = {
    section("/**"): (1, 1, 1),
    section("**"): (1, 1, 1),
    section("/*"): (1, 9, 9),
    section("brs_monitor"): (1, 9, 9),
    section("/*/brs_monitor"): (9, 1, 9),
    section("/**/brs_monitor"): (1, 1, 1),
    section("robot1/brs_monitor"): (9, 1, 9),
    section("/robot1/**"): (9, 1, 9),
    section("/**/robot1/*"): (9, 1, 1),
    section("/robot/**"): (9, 9, 9),
    "robot1:\n  " + section("brs_monitor"): (9, 1, 9),
    "/robot1/:\n  " + section("brs_monitor"): (9, 1, 9),
    "fleet:\n  " + section("robot1/other") + "  " + section("brs_monitor"): (9, 9, 1),
    section("/robot1/**") + section("/fleet/**", "deadline: 2.0"): (9, 1, 2),
    section("/brs_monitor") + section("/**", "deadline: 2.0"): (2, 2, 2),
    section("/**") + section("/brs_monitor", "deadline: 2.0") + section("/**", "deadline: 3.0"): (2, 3, 3),
    "---\n" + section("/*"): (1, 9, 9),
    section("/*", "deadline: -1.0") + section("/**"): (1, 1, 1),
    section("/**", "deadline: 1.0, deadline: 2.0"): (2, 2, 2),
    section("/**", "deadline: 1, deadline: 2.0"): (1, 1, 1),
    section("/**", "deadline: 010"): (8, 8, 8),
    section("/**", "deadline: 0x10"): (16, 16, 16),
    section("/**", "deadline: 25e-2"): (0.25, 0.25, 0.25),
}

# What follows BASE in a file that rcl refuses, and words of our refusal.
REFUSED = {
    section("/**", "input.lower: [-1, 0.5]"): "mixes types",
    section("/**", "markers.axes: [x, y]"): "'y' as a truth value",
    section("other_node", "gains: [1, b]"): "mixes types",
    section("/**", "deadline: &a 1.0, release_hold: *a"): "aliases",
    section("/**", "input.lower: [[1.0], [2.0]]"): "plain values",
    section("/**", "state: {}, deadline: 1.0"): "empty group",
    section("/**", "'': 1"): "key",
    section("/**", "deadline: [1"): "not valid YAML",
    section("brs_*"): "node name",
    section("/robot*/brs_monitor"): "node name",
    section("/robot-1/brs_monitor"): "node name",
    section("/1st/brs_monitor"): "node name",
    section("/brs_monitor/"): "node name",
    "robot1:\n  " + section("/brs_monitor"): "node name",
    "/**:\n  ros__parameters:\n    deadline:\n": "without a value",
    "/**:\n  ros__parameters:\n": "ROS expects",
    "/**:\n  ros__parameters: {deadline: 1.0}\n  release_hold: 1.0\n": "beside",
    "/**:\n  ros_parameters: {deadline: 1.0}\n": "ROS expects",
    "ros__parameters: {deadline: 1.0}\n": "needs a node's name",
    "version: 1\n": "ROS expects",
}

MISENCODED = {
    (BASE + "# 5 m/s² at 90°\n").encode("cp1252"): rf":{BASE.count(chr(10)) + 1}: .*not UTF-8.*'²'.*save it as UTF-8",
    (BASE + "# 90°").encode("cp1252"): "not UTF-8",
    BASE.encode("utf-16-le"): "UTF-16-LE; save it as UTF-8",
    BASE.encode("utf-32"): "UTF-32; save it as UTF-8",
    (BASE + "\x1a").encode(): "control character U.001A",
}

ASK_RCL = """
import json, sys, rclpy

def deadline(path, full_name):
    namespace, _, name = full_name.rpartition("/")
    try:
        node = rclpy.create_node(
            name, namespace=namespace, cli_args=["--ros-args", "--params-file", path], enable_rosout=False,
            start_parameter_services=False, automatically_declare_parameters_from_overrides=True,
        )
    except RuntimeError:
        return None
    value = node.get_parameter("deadline").value
    node.destroy_node()
    return value

rclpy.init()
keeps_the_middleware_up = rclpy.create_node("idle")
paths, nodes = json.load(sys.stdin)
print(json.dumps([[deadline(path, node) for node in nodes] for path in paths]))
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "p.yaml").write_text(text)
        return read_settings(tmp_path / "p.yaml", **options)

    return read


@pytest.mark.parametrize(("text", "deadlines"), DEADLINES.items())
def test_sections_apply_by_namespace_and_order(read, text, deadlines):
    assert tuple(read(BASE + text, node=node).deadline for node in NODES) == deadlines


@pytest.mark.parametrize(("text", "words"), REFUSED.items())
def test_what_rcl_refuses_is_refused_with_its_line(read, text, words):
    with pytest.raises(InputError, match=rf"p\.yaml:\d+: .*{words}"):
        read(BASE + text)


@pytest.mark.skipif(importlib.util.find_spec("rclpy") is None, reason="needs ROS")
def test_rcl_agrees_with_the_tables(tmp_path):
    paths = []
    for index, data in enumerate([*((BASE + text).encode() for text in (*DEADLINES, *REFUSED)), *MISENCODED]):
        paths.append(str(tmp_path / f"{index}.yaml"))
        (tmp_path / f"{index}.yaml").write_bytes(data)
    isolated = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": str(random.randint(1, 100))}
    output = subprocess.check_output(
        [sys.executable, "-c", ASK_RCL], input=json.dumps([paths, NODES]), env=os.environ | isolated, text=True
    )
    answers = [tuple(row) for row in json.loads(output.splitlines()[-1])]
    assert answers == [*DEADLINES.values(), *[(None,) * len(NODES)] * (len(REFUSED) + len(MISENCODED))]


@pytest.mark.parametrize(
    "patterns",
    [
        ("/robot1/**", "/robot2/**"),
        ("/robot1/brs_monitor", "/robot2/*"),
        ("/robot1/brs_monitor", "/robot2/brs_monitor"),
        ("/robot1/**/brs_monitor", "/robot2/**/brs_monitor"),
    ],
)
def test_two_robots_are_never_merged(read, patterns):
    text = section(patterns[0], "deadline: 1.0") + section(patterns[1], "release_hold: 2.0")
    assert read(text, node="/robot1/brs_monitor") == Settings(deadline=1.0)
    assert read(text, node="/robot2/brs_monitor") == Settings(release_hold=2.0)
    with pytest.raises(InputError, match=r"/robot1/brs_monitor, /robot2/brs_monitor.*--node"):
        read(text)
    with pytest.raises(InputError, match="no parameters for '/robot3/brs_monitor'"):
        read(text, node="/robot3/brs_monitor")


@pytest.mark.parametrize(
    "text",
    [
        section("/renamed_monitor"),
        section("/**", "deadline: 2.0") + section("/robot1/brs_monitor"),
        section("/*/brs_monitor", "deadline: 2.0") + section("/robot1/brs_monitor"),
        section("/brs_monitor") + section("/camera/**", "exposure: 3"),
        section("/robot1/**") + section("/robot2/**"),
    ],
)
def test_a_file_that_leaves_no_doubt_needs_no_node(read, text):
    assert read(text) == Settings(deadline=1.0)


def test_values_have_the_types_that_the_node_would_see(read):
    settings = read(section("/**", "markers.axes: [x, 'y'], autostart: n, state.frame_id: null"))
    assert settings == Settings(marker_axes=("x", "y"), autostart=False, frame_id="null")
    for parameters in ("state.frame_id: 1", "state.fields: [y]", "deadline: ~", "deadline: .inf"):
        with pytest.raises(InputError, match="expected"):
            read(section("/**", parameters))


@pytest.mark.parametrize("node", ["", "/", "/robot1/", "/**", "/robot-1/brs_monitor"])
def test_a_node_needs_a_real_name(read, node):
    with pytest.raises(InputError, match="no node name"):
        read(BASE, node=node)


@pytest.mark.parametrize(("data", "words"), MISENCODED.items())
def test_an_encoding_that_rcl_refuses_is_named(tmp_path, data, words):
    (tmp_path / "p.yaml").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_settings(tmp_path / "p.yaml")
