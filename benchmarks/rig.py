"""A driver that times a node's flags over DDS on loopback. Run as a module, it is the relay to compare with.

With `guard` as its first argument the relay passes commands on, and the driver then times those.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool, Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from brs_monitor.ros.process import loopback_environment, spin

DEEPEST_CUT = 0.1
"""The share of their width that changing input bounds lose at each end, at most."""
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
OUTPUTS = {
    **dict.fromkeys(("margin", "time_to_goal", "intervention"), Float64),
    **dict.fromkeys(("escape", "escape_path", "escape_gain", "steer"), JointTrajectory),
    **dict.fromkeys(("proven", "model_holds"), Bool),
    "status": DiagnosticArray,
    "markers": MarkerArray,
}


class Relay(Node):
    """Answers each state with two constants."""

    done = False

    def __init__(self) -> None:
        super().__init__("brs_monitor")
        self._flags, self._true = (
            [self.create_publisher(Bool, f"~/{name}", 10) for name in ("unsafe", "steerable")],
            Bool(data=True),
        )
        self.create_subscription(Float64MultiArray, "state", self._answer, NEWEST)

    def finish(self) -> None:
        """There is nothing to finish."""

    def _answer(self, _message: Float64MultiArray) -> None:
        for flag in self._flags:
            flag.publish(self._true)


class CommandRelay(Node):
    """Answers each state with the last command that it heard."""

    done = False

    def __init__(self) -> None:
        super().__init__("brs_guard")
        self._out, self._wanted = self.create_publisher(Float64MultiArray, "command_out", 1), Float64MultiArray()
        self.create_subscription(Float64MultiArray, "command_in", self._note, NEWEST)
        self.create_subscription(Float64MultiArray, "state", lambda _: self._out.publish(self._wanted), NEWEST)

    def finish(self) -> None:
        """There is nothing to finish."""

    def _note(self, message: Float64MultiArray) -> None:
        self._wanted = message


class Driver:
    """Publishes states, and reads from DDS when the node published the second flag, or the guard its command.

    The way back is left out.
    """

    def __init__(self, node: Node, executor: SingleThreadedExecutor, pid: int, *, guards: bool) -> None:
        self._name = "brs_guard" if guards else "brs_monitor"
        self.wanted: list[float] | None = None
        """The pilot's command, which is sent half a period before each state."""
        self._pilot = node.create_publisher(Float64MultiArray, "command_in", 1)
        self.node, self.pid, self._executor, self._answered = node, pid, executor, 0
        self._listener: Node | None = None
        self._sent, self._heard, self._flag = 0, 0, False
        self.steerable: list[bool] = []
        """What the node answered to each state of the last `run`."""
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._state = node.create_publisher(Float64MultiArray, "state", 1)
        self.bounds = node.create_publisher(Float64MultiArray, f"{self._name}/input_bounds", latched)
        self._flags = [node.create_subscription(Bool, f"{self._name}/unsafe", lambda _: None, 10)]
        kind, topic = (Float64MultiArray, "command_out") if guards else (Bool, "brs_monitor/steerable")
        self._flags.append(node.create_subscription(kind, topic, self._hear, 100))

    def listen_to_everything(self) -> None:
        """Subscribe to all optional outputs. DDS receives them, but no executor takes them.

        One that did would need most of a core, and the driver would send its states in bursts.
        """
        self._listener = rclpy.create_node("listener", context=self.node.context)
        for name, kind in OUTPUTS.items():
            self._listener.create_subscription(kind, f"{self._name}/{name}", lambda _: None, 1)
        self._listener.create_subscription(DiagnosticArray, "/diagnostics", lambda _: None, 1)
        self.wait(time.perf_counter() + 1)

    def _steer(self, due: float) -> None:
        if self.wanted is not None:
            self.wait(due)
            self._pilot.publish(Float64MultiArray(data=self.wanted))

    def _hear(self, message: Bool | Float64MultiArray, info: dict) -> None:
        self._heard += 1
        if not self._answered and info["source_timestamp"] > self._sent:
            self._answered, self._flag = info["source_timestamp"], message.data is True

    def wait(self, until: float, *, for_answer: bool = False) -> None:
        while (left := until - time.perf_counter()) > 0 and not (for_answer and self._answered):
            self._executor.spin_once(timeout_sec=left)

    def stream(self, states: np.ndarray, rate: float, between: Callable[[], None], every: int) -> int:
        """Publish the states on schedule, whether or not they are answered. Return how many answers came back."""
        start, self._heard = time.perf_counter(), 0
        for index, state in enumerate(states.tolist()):
            self._steer(start + (index - 0.5) / rate)
            self.wait(start + index / rate)
            self._state.publish(Float64MultiArray(data=state))
            if index % every == 0:
                between()
        self.wait(start + len(states) / rate)
        return self._heard

    def run(
        self, states: np.ndarray, rate: float, between: Callable[[], None] | None = None, every: int = 10
    ) -> np.ndarray:
        """Return the seconds from each state to its flags. `between` is called once in `every` periods."""
        seconds, due, rng = [], time.perf_counter(), np.random.default_rng(0)
        self.steerable = []
        for index, state in enumerate(states.tolist()):
            message, due = Float64MultiArray(data=state), max(due + 1 / rate, time.perf_counter())
            if between is not None and index % every == 0:
                self.wait(due - rng.random() / rate)
                between()
            self._steer(due - 0.5 / rate)
            self.wait(due)
            self._answered, self._sent = 0, time.time_ns()
            self._state.publish(message)
            self.wait(time.perf_counter() + 0.2, for_answer=True)
            seconds.append((self._answered - self._sent) / 1e9 if self._answered else np.inf)
            self.steerable.append(self._flag and self._answered > 0)
        return np.array(seconds)


@contextmanager
def driving(*arguments: str) -> Iterator[Driver]:
    """Start `python -m` with these arguments in a domain of its own, and yield a driver once it listens."""
    os.environ.update(loopback_environment())
    unlimited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    command, context = [sys.executable, "-m", *arguments, "--log-level", "error"], rclpy.Context()
    process = subprocess.Popen(command, env=unlimited)  # the node must limit its threads by itself
    try:
        context.init(args=[])
        node, executor = rclpy.create_node("driver", context=context), SingleThreadedExecutor(context=context)
        executor.add_node(node)
        driver, give_up = Driver(node, executor, process.pid, guards="guard" in arguments), time.perf_counter() + 30
        while not node.count_subscribers("/state"):
            assert time.perf_counter() < give_up, "the node did not start"
            driver.wait(time.perf_counter() + 0.1)
        driver.wait(time.perf_counter() + 2)
        yield driver
        node.destroy_publisher(driver.bounds)  # or the next node in this domain would find its latched bounds
    finally:
        process.kill()
        process.wait()
        context.try_shutdown()


def monitor(tables: object, command: str = "node") -> tuple[str, ...]:
    """Return the node's command. It need not wait for the driver's latching publisher, which holds nothing yet."""
    return "brs_monitor", command, "--ros-args", "-p", f"tables:={tables}", "-p", "bounds.latched_wait:=0"


def changing_bounds(driver: Driver, lower: np.ndarray, upper: np.ndarray) -> Callable[[], None]:
    """Return a function that publishes new input bounds within these."""
    rng = np.random.default_rng(0)

    def publish() -> None:
        cut = (upper - lower) * rng.uniform(0, DEEPEST_CUT)
        driver.bounds.publish(Float64MultiArray(data=[*(lower + cut), *(upper - cut)]))

    return publish


if __name__ == "__main__":
    spin(CommandRelay if sys.argv[1] == "guard" else Relay, sys.argv[1:])
