"""The launch files under launch_testing. They need a ROS installation, with this package built into it."""

import os
import unittest

import pytest
from builders import CONFIG, ROOT
from std_msgs.msg import Float64MultiArray

# From the project's root, `import launch` would find the project's own folder, so probe for launch_testing.
pytest.importorskip("launch_testing", reason="launch and launch_testing come with ROS, not from PyPI")
import launch_testing.actions
import launch_testing.asserts
import launch_testing.markers
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription
from ros.harness import Probe, array


def include(name, **arguments):
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / name))
    return IncludeLaunchDescription(source, launch_arguments=[(key, str(value)) for key, value in arguments.items()])


@pytest.mark.launch_test
@launch_testing.markers.keep_alive
@launch_testing.parametrize("which", ["monitor", "guard", "demo"])
def generate_test_description(which):
    starter = {"tables": CONFIG / "starter.yaml", "params_file": CONFIG / "starter.params.yaml"}
    actions = [
        include("monitor.launch.py", namespace="left", state_topic="estimate", use_sim_time="false", **starter),
        include("monitor.launch.py", namespace="right", state_topic="estimate", use_sim_time="true", **starter),
    ]
    if which == "guard":
        topics = {"state_topic": "estimate", "command_in_topic": "pilot", "command_out_topic": "motors"}
        actions = [include("guard.launch.py", namespace="guarded", tables=CONFIG / "quadrotor_floor.yaml", **topics)]
    if which == "demo":
        actions = [include("demo.launch.py", domain_id=os.environ["ROS_DOMAIN_ID"])]
    return LaunchDescription([*actions, launch_testing.actions.ReadyToTest()])


class TestWhileRunning(unittest.TestCase):
    def test_the_flags(self, which, proc_output):
        if which == "demo":
            proc_output.assertWaitFor("no escape from 'floor'", stream="stdout", timeout=60)
            return
        if which == "guard":
            self.check_the_guard()
            return
        for namespace, words in (("/left", "an escape is proven"), ("/right", "waiting for /clock")):
            probe = Probe(namespace)
            self.addCleanup(probe.close)
            estimate = probe.publisher("estimate")
            status = probe.wait_for(words, lambda estimate=estimate: estimate.publish(array(7, 0)))
            self.assertEqual(status["unsafe"], namespace == "/right")

    def check_the_guard(self):
        probe = Probe("/guarded", command="guard")
        self.addCleanup(probe.close)
        probe.listen("/guarded/motors", Float64MultiArray)
        estimate, pilot = probe.publisher("estimate"), probe.publisher("pilot")

        def fly():
            pilot.publish(array(10))
            estimate.publish(array(7, 0))

        probe.until(lambda: [10] in [list(message.data) for message in probe.heard["/guarded/motors"]], fly)
        self.assertEqual(probe.wait_for(each=fly, mode="passed", proven=True)["command"], [10])


@launch_testing.post_shutdown_test()
class TestAfterShutdown(unittest.TestCase):
    def test_exit_codes(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
