import math
import signal

import numpy as np
import pytest
from builders import CONFIG, cart, tables_of
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from brs_monitor import Tables
from brs_monitor.offline import replay
from brs_monitor.ros.messages import nanoseconds_of, signal_of, stamp_of
from brs_monitor.runtime.parameter_file import read_settings
from ros.harness import LATCHED, array

SECOND = 10**9


def odometry(stamp, x=0.0, speed=0.0, yaw=0.0, variance=0.0):
    message = Odometry()
    message.header.stamp, message.pose.pose.position.x, message.twist.twist.linear.x = stamp_of(stamp), x, speed
    message.pose.pose.orientation.z, message.pose.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    message.pose.covariance = message.twist.covariance = (variance * np.eye(6)).ravel()
    return message


def start_with_odometry(probe, tables, **parameters):
    fields = ["pose.pose.position.x", "world_velocity.x"]
    probe.start(tables=tables, state__type="nav_msgs/msg/Odometry", state__fields=fields, **parameters)
    return lambda: probe.node.get_clock().now().nanoseconds


def test_odometry_with_its_frame_covariance_and_stamps(probe, tables):
    now = start_with_odometry(probe, tables, state__covariance_sigmas=3)
    probe.feed(lambda: odometry(now(), 9.0, 3.0), "no escape")
    status = probe.feed(lambda: odometry(now(), 9.0, 3.0, yaw=math.pi), unsafe=False)
    assert "no usable covariance" in status["warning"]
    assert 0 < status["age"] < 0.5
    probe.feed(lambda: odometry(now(), 9.0, 3.0, yaw=math.pi, variance=0.25), "no escape")
    for stamp, words in (
        (lambda: now() + 60 * SECOND, "in the future"),
        (lambda: 0, "zero"),
        (lambda: SECOND, "behind"),
    ):
        probe.feed(lambda stamp=stamp: odometry(stamp()), words, unsafe=True, steerable=False)
        probe.feed(lambda: odometry(now()), unsafe=False)


def imu():
    message = Imu()
    message.linear_acceleration.x, message.angular_velocity.z = 7.0, 3.0
    return message


def pose():
    message = PoseStamped()
    message.pose.position.y = -7.0
    return message


def twist():
    message = TwistStamped()
    message.twist.linear.x, message.twist.angular.z = 700.0, 3.0
    return message


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        (imu(), ["linear_acceleration.x", "angular_velocity.z"]),
        (pose(), ["-pose.position.y", "yaw + 3"]),
        (twist(), ["0.01 * twist.linear.x", "twist.angular.z"]),
        (
            JointState(name=["a", "slide"], position=[0.0, 7.0], velocity=[0.0, 3.0]),
            ["position[slide]", "velocity[slide]"],
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_other_message_types_dated_on_receipt(probe, tables, message, fields):
    kind = f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"
    probe.start(tables=tables, state__type=kind, state__fields=fields, state__use_receipt_time=True)
    assert probe.feed(message, unsafe=False)["margin"] == pytest.approx(0.75, abs=1e-3)


def test_a_parameter_file_with_integers_and_empty_lists(probe, tables, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/**:\n  ros__parameters:\n    state: {timeout: 1, fields: []}\n    input.lower: [-1]\n"
    )
    probe.start("--params-file", tmp_path / "p.yaml", tables=tables)
    probe.feed(array(7, 3), "no escape", input__lower=[-1])


@pytest.mark.parametrize("by_file", [False, True], ids=["a rule", "a file, as launch writes it"])
def test_the_last_source_of_parameters_wins_over_every_section_of_a_file(probe, tables, tmp_path, by_file):
    tables_of(cart(avoid={"gate": {"where": "x >= 8"}})).save(gate := tmp_path / "gate.npz")
    (tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters: {deadline: 9, of_another_node: []}\n"
        f"{probe.namespace}/brs_monitor:\n  ros__parameters: {{tables: {tables}, deadline: 7}}\n"
    )
    (tmp_path / "override.yaml").write_text(f"/**:\n  ros__parameters: {{tables: {gate}}}\n")
    override = ["--params-file", tmp_path / "override.yaml"] if by_file else ["-p", f"tables:={gate}"]
    probe.start("--params-file", tmp_path / "robot.yaml", *override)
    assert probe.get("tables", "deadline") == [str(gate), 7]
    probe.feed(array(7, 3), "no escape from 'gate'")


def test_an_unstamped_state_that_waited_through_a_stall_is_stale(probe, tables):
    process = probe.start(tables=tables)
    probe.feed(array(9, 3), "no escape")
    probe.wait_for("stale")
    process.send_signal(signal.SIGSTOP)
    try:
        probe.publisher("state").publish(array(0, 0))
        probe.pause(0.8)
        probe.forget()
    finally:
        process.send_signal(signal.SIGCONT)
    probe.until(lambda: any("was sent" in status["reason"] for status in probe.statuses()))
    assert set(probe.flags("unsafe")) == {True}
    probe.feed(array(0, 0), unsafe=False)


@pytest.mark.parametrize("use_receipt_time", [False, True])
def test_an_unstamped_state_that_was_latched_long_ago_is_stale(probe, tables, use_receipt_time):
    probe.node.create_publisher(Float64MultiArray, "state", LATCHED).publish(array(0, 0))
    probe.pause(0.6)
    qos = f"qos_overrides.{probe.namespace}/state.subscription"
    overrides = {f"{qos}.durability": "transient_local", f"{qos}.reliability": "reliable"}
    probe.spawn(tables=tables, state__use_receipt_time=use_receipt_time, **overrides)
    probe.wait_for("stale")
    assert set(probe.flags("unsafe")) <= {True}


def test_sim_time_that_starts_late_pauses_and_jumps_back(probe, tables):
    start_with_odometry(probe, tables, use_sim_time=True)
    probe.feed(odometry(0), "/clock", unsafe=True)
    clock, state, time = probe.publisher("/clock", Clock), probe.publisher("state"), [100 * SECOND]

    def advance(publish=True):
        time[0] += SECOND // 100
        clock.publish(Clock(clock=stamp_of(time[0])))
        if publish:
            state.publish(odometry(time[0]))

    probe.wait_for(each=advance, unsafe=False)
    probe.wait_for("stands still", unsafe=True, steerable=False)
    probe.wait_for(each=advance, unsafe=False)
    last = time[0]  # if this state arrived after the jump, the reason would be its stamp and not the jump
    probe.until(lambda: probe.statuses(last=1)[0]["stamp"] >= last, lambda: advance(publish=False))
    time[0] = 5 * SECOND
    probe.wait_for("jumped back", lambda: advance(publish=False), unsafe=True, steerable=False, escape_holds=False)
    probe.wait_for(each=advance, unsafe=False)


class Lockstep:
    """Publishes one state at a time under sim time, and waits for its status."""

    def __init__(self, probe):
        self.probe, self.clock = probe, probe.publisher("/clock", Clock)
        self.state = probe.publisher("state", Odometry)

    def step(self, message):
        stamp = nanoseconds_of(message.header.stamp)

        def publish():
            self.clock.publish(Clock(clock=message.header.stamp))
            self.state.publish(message)

        def answer():
            return next(
                (s for s in self.probe.statuses(last=3) if s["stamp"] == stamp and s["age"] != "" and s["age"] >= 0),
                None,
            )

        return self.probe.until(answer, publish)


def test_a_closed_loop_over_topics_under_sim_time(probe, tmp_path):
    tables_of(cart(reaction_time=0.1, goals=None, keep_in={"limit": {"where": "v <= 5"}})).save(tmp_path / "t.npz")
    probe.listen("escape", JointTrajectory, LATCHED)
    start_with_odometry(probe, tmp_path / "t.npz", use_sim_time=True, state__timeout=30)
    loop, x, v, dt, furthest, takeovers = Lockstep(probe), 0.0, 0.0, 0.1, 0.0, 0
    for k in range(70):
        now = SECOND + k * SECOND // 10
        status = loop.step(odometry(now, x, v))
        if status["unsafe"]:
            takeovers += 1
        else:
            probe.until(
                lambda now=now: probe.heard["escape"] and nanoseconds_of(probe.heard["escape"][-1].header.stamp) == now
            )
            kept, since = signal_of(probe.heard["escape"][-1]), now
        for t in (now - since) / SECOND + np.arange(0.0005, dt, 0.001):
            push = (kept.at(t)[0] if status["unsafe"] else 2.1) + 0.1
            x, v = x + v * 0.001 + push * 0.001**2 / 2, v + push * 0.001
            furthest = max(furthest, x)
    assert takeovers > 5
    assert 9.5 < furthest < 10


def test_a_replay_and_a_live_run_give_the_same_flags(probe, tmp_path):
    pytest.importorskip("rosbags", reason="needs the 'bags' extra")
    from offline.recordings import START, write_bag
    from rclpy.serialization import serialize_message

    scenario, params = CONFIG / "twist_mux_lock.yaml", tmp_path / "params.yaml"
    params.write_text((CONFIG / "twist_mux_lock.params.yaml").read_text().replace("timeout: 0.2", "timeout: 30"))
    # A state may overtake its tick of /clock. Refusing it as from the future would restart the release hold.
    probe.start("--params-file", params, tables=scenario, use_sim_time=True, state__future_tolerance=1)
    messages = [odometry(START + k * SECOND // 5, 4 * math.sin(k / 6), 1.0, yaw=k / 3) for k in range(60)]
    messages[17].twist.twist.linear.x = math.nan
    loop = Lockstep(probe)
    live = [(status["unsafe"], status["reason"]) for status in map(loop.step, messages)]
    rows = [
        (k / 5, "/odom", lambda store, m=m: store.deserialize_cdr(serialize_message(m), "nav_msgs/msg/Odometry"))
        for k, m in enumerate(messages)
    ]
    moments = replay(Tables.open(scenario), write_bag(tmp_path / "bag", rows), read_settings(params))
    assert [(moment.report.unsafe, moment.report.reason) for moment in moments] == live
    assert len(set(live)) == 4
