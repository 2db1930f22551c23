"""The demo's vehicle: a sinking quadrotor that loses thrust, with a pilot who never pulls up. It obeys the guard."""

from __future__ import annotations

import sys

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray

from brs_monitor.ros import messages
from brs_monitor.ros.process import spin

PERIOD = 0.02
GRAVITY = 9.81
START_HEIGHT, SINK_RATE = 11.0, 1.8
FLOOR = 0.2
STOPPED, HELD_FOR = 0.1, 1.0
"""The fall counts as stopped once the speed has stayed below the first for as many seconds as the second."""
FULL_THRUST = (5.0, 16.0)
WEAKEN_AT_HEIGHT, WEAK_THRUST = 7.0, (5.0, 11.7)
PILOT_THRUST = 9.3


class DemoPlant(Node):  # type: ignore[misc]
    """Prints each change that it hears from the guard. It is `done` once the guard has held it still."""

    def __init__(self) -> None:
        super().__init__("demo_plant")
        self.done = self.saved = self._flying = self._weak = self._recomputed = self._guarded = False
        self._z, self._vz, self._t = START_HEIGHT, -SINK_RATE, 0.0
        self._thrust, self._last_time, self._moved_at = GRAVITY, 0, 0.0
        self._told: set[tuple[object, ...]] = set()
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._state = self.create_publisher(Odometry, "state", 1)
        self._pilot = self.create_publisher(Float64MultiArray, "command_in", 1)
        self._bounds = self.create_publisher(Float64MultiArray, "brs_guard/input_bounds", latched)
        self._bounds.publish(Float64MultiArray(data=FULL_THRUST))  # the guard waits for a latching publisher
        self.create_subscription(DiagnosticArray, "brs_guard/status", self._on_status, 10)
        self.create_subscription(Float64MultiArray, "command_out", self._on_command, 1)
        self.create_timer(PERIOD, self._step)
        print("  time  height  unsafe  steerable", flush=True)

    def _say(self, text: str, flags: tuple[str, str] = ("", "")) -> None:
        print(f"{self._t:4.1f} s  {self._z:4.1f} m  {flags[0]:<6}  {flags[1]:<9}  {text}", flush=True)

    def _on_command(self, message: Float64MultiArray) -> None:
        self._advance()
        self._thrust = message.data[0]

    def _on_status(self, message: DiagnosticArray) -> None:
        values = {pair.key: pair.value for pair in message.status[0].values}
        flags, judged = (values["unsafe"], values["steerable"]), values["condition"] == "ok"
        self._flying = self._flying or values["mode"] == "passed"  # it stays at its start until the pilot is heard
        news = (flags, judged, values["input.upper"])
        if news not in self._told:
            self._told.add(news)
            recomputed = judged and not self._recomputed and values["input.upper"] == str([WEAK_THRUST[1]])
            self._recomputed = self._recomputed or recomputed
            self._say(("sets recomputed: " if recomputed else "") + message.status[0].message, flags)
        if self._flying and not self._guarded and values["mode"] == "eased":
            self._guarded = True
            self._say("the guard eases in, and adds to the pilot's thrust")

    def _advance(self) -> int:
        """Move on to the present under the command in force, and return the time."""
        now = int(self.get_clock().now().nanoseconds)
        dt, self._last_time = (now - self._last_time) / 1e9 if self._flying and not self.done else 0.0, now
        push = min(self._thrust, (WEAK_THRUST if self._weak else FULL_THRUST)[1]) - GRAVITY
        self._t, self._z, self._vz = self._t + dt, self._z + (self._vz + push * dt / 2) * dt, self._vz + push * dt
        return now

    def _step(self) -> None:
        if not self._told or self.done:
            return
        now = self._advance()
        if self._z < WEAKEN_AT_HEIGHT and not self._weak:
            self._weak = True
            self._say(f"a motor weakens: thrust is now at most {WEAK_THRUST[1]:g} m/s^2")
            self._bounds.publish(Float64MultiArray(data=WEAK_THRUST))
        self._pilot.publish(Float64MultiArray(data=[PILOT_THRUST if self._weak else GRAVITY]))
        message = Odometry()
        message.header.stamp, message.header.frame_id = messages.stamp_of(now), "map"
        message.pose.pose.position.z, message.pose.pose.orientation.w = self._z, 1.0
        message.twist.twist.linear.z = self._vz
        self._state.publish(message)
        if abs(self._vz) > STOPPED:
            self._moved_at = self._t
        if self._t - self._moved_at >= HELD_FOR or self._z <= FLOOR:
            self.done, self.saved = True, self._z > FLOOR

    def finish(self) -> None:
        """Say how the flight ended."""
        if self.saved:
            self._say("the fall has stopped: the pilot still pushes down, and the guard holds it above the floor")
        elif self.done:
            self._say("it hit the floor")


def main() -> int:
    """Fly once. The exit code is 1 if the vehicle hit the floor."""
    plant = spin(DemoPlant, sys.argv[1:])
    return int(plant is not None and plant.done and not plant.saved)


if __name__ == "__main__":
    sys.exit(main())
