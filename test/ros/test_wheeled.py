"""The wheeled template as shipped, in ir-sim, through the guard's node."""

import math
import time
from itertools import count

import numpy as np
import pytest
from builders import CONFIG
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from brs_monitor.ros.messages import stamp_of
from ros.harness import Probe

pytest.importorskip("irsim")

from benchmarks.vehicles.wheeled.worlds import Simulation, World, box

SECOND = 10**9


@pytest.fixture
def guard():
    probe = Probe(command="guard")
    yield probe
    probe.close()


def twist_of(v, omega):
    twist = Twist()
    twist.linear.x, twist.angular.z = float(v), float(omega)
    return twist


def sensed(simulation, stamp):
    x, y, yaw, v, omega = simulation.state.tolist()
    odometry, lidar = Odometry(child_frame_id="base_link"), simulation.lidar
    pose, odometry.twist.twist = odometry.pose.pose, twist_of(v, omega)
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    keys = "angle_min", "angle_max", "angle_increment", "range_min", "range_max"
    scan = LaserScan(ranges=lidar["ranges"].tolist(), **{key: float(lidar[key]) for key in keys})
    for message, frame in (odometry, "odom"), (scan, "laser"):
        message.header.stamp, message.header.frame_id = stamp_of(stamp), frame
    return scan, odometry


def test_it_stops_before_a_wall_and_backs_away(guard):
    out = f"{guard.namespace}/command_out"
    guard.listen(out, Twist)
    # In lockstep the clock may stand still for long, and a step's messages may overtake its tick.
    lockstep = {"use_sim_time": True, "state__timeout": 30.0, "state__future_tolerance": 0.11}
    lockstep["surroundings__scan__mount"] = [0.0, 0.0, 0.0]
    guard.start("--params-file", str(CONFIG / "wheeled.params.yaml"), tables=CONFIG / "wheeled.yaml", **lockstep)
    topics = ("/clock", Clock), ("command_in", Twist), ("scan", LaserScan), ("state", Odometry)
    publishers = [guard.publisher(*topic) for topic in topics]
    simulation = Simulation(World([box(1.8, 0, 0.1, 20)], start=(0, 0, 0.3)))

    def answer(stamp, wanted):
        """Publish one instant, again each second if it gets lost, and return the node's command for it."""
        messages, calls = (Clock(clock=stamp_of(stamp)), twist_of(*wanted), *sensed(simulation, stamp)), count()

        def publish():
            if next(calls) % 100 == 0:
                for publisher, message in zip(publishers, messages, strict=True):
                    publisher.publish(message)
                    time.sleep(0.005)

        def command():
            sent = [[twist.linear.x, twist.angular.z] for twist in guard.heard[out]]
            for status in guard.statuses():
                if status["stamp"] == stamp and status["condition"] == "ok" and status["mode"] != "blind":
                    return next((each for each in sent if each == pytest.approx(status["command"], abs=1e-5)), None)
            return None

        guard.forget()
        return guard.until(command, publish)

    gaps, speeds, proofs = [], [], []
    for step, wanted in enumerate([[1, 0]] * 50 + [[-1, 0]] * 20):
        simulation.step(np.array(answer(SECOND + step * SECOND // 10, wanted)))
        gaps.append(simulation.gap)
        speeds.append(simulation.state[3])
        proofs.append(guard.statuses(last=1)[0]["proven"])
    assert 0.02 < min(gaps) < 0.25
    assert max(speeds) > 0.5
    assert gaps[-1] > 0.5
    assert any(proofs)  # not all: the node counts its real computing time against the reaction time
