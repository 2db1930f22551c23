"""The demo: a simulated quadrotor and its guard, on loopback. It ends when the flight does."""

import sys
from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from brs_monitor.ros.process import loopback_environment
from brs_monitor.scenario.shipped import config_folder
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    config = config_folder()
    files = {"tables": config / "quadrotor_floor.yaml", "params_file": config / "quadrotor_floor.params.yaml"}
    plant = [sys.executable, "-m", "brs_monitor.ros.demo_plant"]
    environment = {**loopback_environment(), "ROS_DOMAIN_ID": LaunchConfiguration("domain_id")}
    return LaunchDescription(
        [
            DeclareLaunchArgument("domain_id", default_value="77", description="The ROS domain of the demo."),
            *(SetEnvironmentVariable(name, value) for name, value in environment.items()),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(Path(__file__).with_name("guard.launch.py"))),
                launch_arguments=[(name, str(path)) for name, path in files.items()],
            ),
            ExecuteProcess(cmd=plant, name="demo_plant", output="screen", on_exit=Shutdown()),
        ]
    )
