"""What `node` and `demo` say where ROS is too old. These tests need no ROS, and start none."""

import os
import subprocess
import sys

import pytest


def refusal(command, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "ROS_DISTRO"} | variables
    words = [sys.executable, "-m", "brs_monitor", command]
    result = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert "needs ROS 2 Jazzy or later" in result.stderr
    assert "pip install" not in result.stderr
    return result.stderr


@pytest.mark.parametrize("command", ["node", "demo"])
@pytest.mark.parametrize("distribution", ["humble", "iron"])
def test_a_sourced_distribution_before_jazzy(command, distribution):
    assert distribution.capitalize() in refusal(command, ROS_DISTRO=distribution)


@pytest.mark.parametrize("command", ["node", "demo"])
def test_an_rclpy_that_lacks_the_newer_modules(command, tmp_path):
    (tmp_path / "rclpy").mkdir()
    (tmp_path / "rclpy" / "__init__.py").touch()
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    assert "Humble or earlier" in refusal(command, PYTHONPATH=path)
