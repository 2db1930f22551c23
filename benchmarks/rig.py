"""A driver that times a node's flags over DDS on loopback. Run as a module, it is the relay to compare with."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool, Float64MultiArray

from brs_monitor.ros.process import loopback_environment, spin

DEEPEST_CUT = 0.1
"""The share of their width that changing input bounds lose at each end, at most."""


class Relay(Node):
    """Answers each state with two constants."""

    done = False

    def __init__(self) -> None:
        super().__init__("brs_monitor")
        self._flags, self._true = (
            [self.create_publisher(Bool, f"~/{name}", 10) for name in ("unsafe", "steerable")],
            Bool(data=True),
        )
        self.create_subscription(
            Float64MultiArray, "state", self._answer, QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        )

    def finish(self) -> None:
        """There is nothing to finish."""

    def _answer(self, _message: Float64MultiArray) -> None:
        for flag in self._flags:
            flag.publish(self._true)


class Driver:
    """Publishes states, and reads from DDS when the node published the second flag. The way back is left out."""

    def __init__(self, node: Node, executor: SingleThreadedExecutor, pid: int) -> None:
        self.node, self.pid, self._executor, self._answered = node, pid, executor, 0
        self._sent, self._heard, self._flag = 0, 0, False
        self.steerable: list[bool] = []
        """What the node answered to each state of the last `run`."""
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._state = node.create_publisher(Float64MultiArray, "state", 1)
        self.bounds = node.create_publisher(Float64MultiArray, "brs_monitor/input_bounds", latched)
        self._flags = [node.create_subscription(Bool, "brs_monitor/unsafe", lambda _: None, 10)]
        self._flags.append(node.create_subscription(Bool, "brs_monitor/steerable", self._hear, 10))

    def _hear(self, message: Bool, info: dict) -> None:
        self._heard += 1
        if not self._answered and info["source_timestamp"] > self._sent:
            self._answered, self._flag = info["source_timestamp"], message.data

    def wait(self, until: float, *, for_answer: bool = False) -> None:
        while (left := until - time.perf_counter()) > 0 and not (for_answer and self._answered):
            self._executor.spin_once(timeout_sec=left)

    def stream(self, states: np.ndarray, rate: float, between: Callable[[], None], every: int) -> int:
        """Publish the states on schedule, whether or not they are answered. Return how many flags came back."""
        start, self._heard = time.perf_counter(), 0
        for index, state in enumerate(states.tolist()):
            self.wait(start + index / rate)
            self._state.publish(Float64MultiArray(data=state))
            if index % every == 0:
                between()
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
        driver, give_up = Driver(node, executor, process.pid), time.perf_counter() + 30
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


def monitor(tables: object) -> tuple[str, ...]:
    """Return the node's command. It need not wait for the driver's latching publisher, which holds nothing yet."""
    return "brs_monitor", "node", "--ros-args", "-p", f"tables:={tables}", "-p", "bounds.latched_wait:=0"


def changing_bounds(driver: Driver, lower: np.ndarray, upper: np.ndarray) -> Callable[[], None]:
    """Return a function that publishes new input bounds within these."""
    rng = np.random.default_rng(0)

    def publish() -> None:
        cut = (upper - lower) * rng.uniform(0, DEEPEST_CUT)
        driver.bounds.publish(Float64MultiArray(data=[*(lower + cut), *(upper - cut)]))

    return publish


if __name__ == "__main__":
    spin(Relay, sys.argv[1:])
