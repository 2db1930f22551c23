"""The demo's vehicle: a sinking quadrotor that loses thrust, with a switch that follows the monitor's escape."""

from __future__ import annotations

import sys
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from brs_monitor.ros import messages
from brs_monitor.ros.process import spin

PERIOD = 0.02
GRAVITY = 9.81
START_HEIGHT, SINK_RATE = 11.0, 1.8
STOPPED = 0.05
"""The sink rate below which the fall counts as stopped."""
FULL_THRUST = (5.0, 16.0)
WEAKEN_AT_HEIGHT, WEAK_THRUST = 7.0, (5.0, 11.7)


class DemoPlant(Node):  # type: ignore[misc]
    """Prints each change that it hears from the monitor. It is `done` once the escape has stopped its fall."""

    def __init__(self) -> None:
        super().__init__("demo_plant")
        self.done = self.saved = self._flying = self._weak = self._escaping = False
        self._z, self._vz, self._t = START_HEIGHT, -SINK_RATE, 0.0
        self._parts: dict[str, JointTrajectory] = {}
        self._escape: tuple[JointTrajectory, JointTrajectory] | None = None
        self._last_time = 0
        self._seen: tuple[object, ...] = ()
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._state = self.create_publisher(Odometry, "state", 1)
        self._bounds = self.create_publisher(Float64MultiArray, "brs_monitor/input_bounds", latched)
        self._bounds.publish(Float64MultiArray(data=FULL_THRUST))  # the monitor waits for a latching publisher
        self.create_subscription(DiagnosticArray, "brs_monitor/status", self._on_status, 10)
        for part in ("path", "gain"):
            self.create_subscription(
                JointTrajectory, f"brs_monitor/escape_{part}", partial(self._on_escape, part), latched
            )
        self.create_timer(PERIOD, self._step)
        print("  time  height  unsafe  steerable", flush=True)

    def _say(self, text: str, flags: tuple[str, str] = ("", "")) -> None:
        print(f"{self._t:4.1f} s  {self._z:4.1f} m  {flags[0]:<6}  {flags[1]:<9}  {text}", flush=True)

    def _on_escape(self, part: str, message: JointTrajectory) -> None:
        """Keep the newest path and gain that have the same stamp, until the switch follows them."""
        self._parts[part] = message
        path, gain = self._parts.get("path"), self._parts.get("gain")
        if not self._escaping and path and gain and path.points and path.header.stamp == gain.header.stamp:
            self._escape = path, gain

    def _on_status(self, message: DiagnosticArray) -> None:
        values = {pair.key: pair.value for pair in message.status[0].values}
        flags, judged = (values["unsafe"], values["steerable"]), values["condition"] == "ok"
        seen = (flags, judged, values["input.upper"])
        self._flying = self._flying or judged  # it stays at its start until the monitor is ready
        if self._escaping or seen == self._seen:
            return
        recomputed = (
            judged and self._weak and values["input.upper"] == str([WEAK_THRUST[1]]) and self._seen[1:] != seen[1:]
        )
        self._say(("sets recomputed: " if recomputed else "") + message.status[0].message, flags)
        self._seen = seen
        if judged and flags[0] == "true":
            self._escaping = True
            self._say("the switch follows the last proven escape")

    def _thrust(self, now: int) -> float:
        if not self._escaping or self._escape is None:
            return GRAVITY
        command = messages.command_of(*self._escape, now, np.array([self._z, self._vz]))
        return float(np.clip(command[0], *WEAK_THRUST))

    def _step(self) -> None:
        if not self._seen or self.done:
            return
        now = self.get_clock().now().nanoseconds
        dt, self._last_time = (now - self._last_time) / 1e9 if self._flying else 0.0, now
        push = self._thrust(now - round(dt * 1e9)) - GRAVITY
        self._t, self._z, self._vz = self._t + dt, self._z + (self._vz + push * dt / 2) * dt, self._vz + push * dt
        if self._z < WEAKEN_AT_HEIGHT and not self._weak:
            self._weak = True
            self._say(f"a motor weakens: thrust is now at most {WEAK_THRUST[1]:g} m/s^2")
            self._bounds.publish(Float64MultiArray(data=WEAK_THRUST))
        message = Odometry()
        message.header.stamp, message.header.frame_id = messages.stamp_of(now), "map"
        message.pose.pose.position.z, message.pose.pose.orientation.w, message.twist.twist.linear.z = (
            self._z,
            1.0,
            self._vz,
        )
        self._state.publish(message)
        if self._vz >= -STOPPED or self._z <= 0:
            self.done, self.saved = True, self._z > 0

    def finish(self) -> None:
        """Say how the flight ended."""
        if self.done:
            self._say("the fall has stopped above the floor" if self.saved else "it hit the floor")


def main() -> int:
    """Fly once. The exit code is 1 if the vehicle hit the floor."""
    plant = spin(DemoPlant, sys.argv[1:])
    return int(plant is not None and plant.done and not plant.saved)


if __name__ == "__main__":
    sys.exit(main())
