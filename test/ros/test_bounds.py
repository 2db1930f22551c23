import numpy as np
import pytest
from builders import cart, tables_of
from rcl_interfaces.msg import ParameterEvent
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float32MultiArray, Float64MultiArray
from std_srvs.srv import Trigger

from brs_monitor import Tables, Zonotope
from brs_monitor.offline import replay
from ros.harness import LATCHED, array

BRAKING = array(7, 3)
NEEDS = 1.6
"""The braking that keeps that state off the wall."""


def never_optimistic(statuses):
    return all(status["unsafe"] or -status["input.lower"][0] > NEEDS for status in statuses)


def test_topic_parameters_and_status_agree(probe, tables):
    probe.start(tables=tables)
    assert probe.get("input.lower", "disturbance.upper") == [[-2.1], [0.1]]
    probe.feed(BRAKING, unsafe=False)
    probe.publisher("brs_monitor/input_bounds").publish(array(-1, 0.3))
    probe.feed(BRAKING, "no escape", input__lower=[-1], input__upper=[0.3])
    assert probe.get("input.lower", "input.upper") == [[-1], [0.3]]
    assert probe.set(input__lower=[-3]).successful
    probe.feed(BRAKING, unsafe=False, input__lower=[-3], input__upper=[0.3])
    probe.publisher("brs_monitor/disturbance_bounds").publish(array(0, 2))
    probe.feed(BRAKING, "no escape", disturbance__upper=[2])


def test_invalid_bounds(probe, tables):
    probe.start(tables=tables)
    for values, words in (([5.0], "swap"), ([1.0, 2.0], "entries"), ([float("nan")], "finite"), ("low", "number")):
        result = probe.set(input__lower=values)
        assert (result.successful, words in result.reason) == (False, True)
    assert "cannot change" in probe.set(state__type="std_msgs/msg/Float64").reason
    probe.feed(BRAKING, unsafe=False)
    probe.publisher("brs_monitor/input_bounds").publish(array(2, -2))
    probe.feed(array(0, 0), "invalid input bounds", unsafe=True, steerable=False)
    probe.forget()
    probe.pause(0.3, lambda: probe.publisher("state").publish(array(0, 0)))
    assert all(status["unsafe"] for status in probe.statuses())
    probe.publisher("brs_monitor/input_bounds").publish(array(-2, 2))
    probe.feed(BRAKING, unsafe=False)


@pytest.mark.parametrize(
    ("kind", "qos", "words"),
    [(Float64MultiArray, qos_profile_sensor_data, "incompatible QoS"), (Float32MultiArray, 1, "Float32MultiArray")],
    ids=["best effort", "another type"],
)
def test_a_publisher_that_cannot_be_heard_may_have_had_the_last_word(probe, tables, kind, qos, words):
    probe.start(tables=tables)
    probe.feed(BRAKING, unsafe=False)
    unheard = probe.node.create_publisher(kind, "brs_monitor/disturbance_bounds", qos)
    probe.feed(BRAKING, words, unsafe=True)
    assert probe.set(disturbance__lower=[0.0], disturbance__upper=[0.05]).successful
    probe.feed(BRAKING, words, unsafe=True, disturbance__upper=[0.05])
    unheard.publish(kind(data=[0.0, 2.0]))
    probe.node.destroy_publisher(unheard)
    probe.pause(0.5)
    assert probe.set(disturbance__upper=[0.04]).successful
    probe.feed(BRAKING, words, unsafe=True, disturbance__upper=[0.04])
    assert probe.set(disturbance__lower=[]).successful
    probe.feed(BRAKING, unsafe=False)


def test_a_recording_of_parameter_events_replays_requests_only(probe, tables, tmp_path):
    pytest.importorskip("rosbags", reason="needs the 'bags' extra")
    from offline.recordings import write_bag

    events = []
    probe.node.create_subscription(ParameterEvent, "/parameter_events", events.append, 1000, raw=True)
    probe.start(tables=tables, state__timeout=60)
    probe.feed(BRAKING, unsafe=False)
    assert probe.set(disturbance__upper=0.15).successful
    probe.until(lambda: probe.statuses()[-1]["disturbance.upper"] == [0.15])
    probe.pause(0.2)
    rows = [
        (0, "/parameter_events", lambda store, e=e: store.deserialize_cdr(e, "rcl_interfaces/msg/ParameterEvent"))
        for e in events
    ]
    bag = write_bag(tmp_path / "bag", [*rows, (1, f"{probe.namespace}/state", [7, 3])])
    (moment,) = replay(Tables.load(tables).with_bounds(input=Zonotope.from_box([-1], [1])), bag)
    assert moment.report.verdict.region == "wall"
    assert moment.report.scenario.disturbances.box()[1] == [0.15]


def test_a_thousand_changes_under_traffic_end_on_the_last(probe, tmp_path):
    """The tables are large, so that most changes arrive during a recompute."""
    tables_of(cart(steps=20_000, goals=None)).save(tmp_path / "large.npz")
    probe.start(tables=tmp_path / "large.npz")
    probe.feed(BRAKING, unsafe=False)
    bounds, state = probe.publisher("brs_monitor/input_bounds"), probe.publisher("state")
    for i, brake in enumerate(np.random.default_rng(0).uniform(1, 2.2, 999)):
        bounds.publish(array(-brake, 2))
        if i % 10 == 0:
            state.publish(BRAKING)
            probe.pause(0.01)
    bounds.publish(array(-1.25, 2))
    during = probe.statuses()
    probe.feed(BRAKING, "no escape", input__lower=[-1.25], recomputing=False)
    assert any(status["recomputing"] for status in during)
    assert never_optimistic(during + probe.statuses())
    assert probe.get("input.lower") == [[-1.25]]


def test_latched_bounds_survive_a_restart(probe, tables):
    probe.node.create_publisher(Float64MultiArray, "brs_monitor/input_bounds", LATCHED).publish(array(-1, 1))
    state = probe.node.create_publisher(Float64MultiArray, "state", 1)
    for _ in range(2):
        process = probe.spawn(tables=tables)
        probe.wait_for("no escape", lambda: state.publish(BRAKING), input__lower=[-1])
        assert set(probe.flags("unsafe")) <= {True}
        process.terminate()
        process.wait()
        probe.pause(0.1)


def test_latched_bounds_may_be_slow_to_arrive(probe, tables):
    """The publisher holds its message back, as the middleware does when its first tries are lost."""
    bounds = probe.node.create_publisher(Float64MultiArray, "brs_monitor/input_bounds", LATCHED)
    state = probe.node.create_publisher(Float64MultiArray, "state", 1)
    probe.spawn(tables=tables)
    probe.until(bounds.get_subscription_count)
    probe.pause(3, lambda: state.publish(BRAKING))
    bounds.publish(array(-1, 1))
    probe.wait_for("no escape", lambda: state.publish(BRAKING), input__lower=[-1])
    assert set(probe.flags("unsafe")) <= {True}


def test_the_wait_for_a_silent_latching_publisher_ends_with_a_warning(probe, tables):
    probe.node.create_publisher(Float64MultiArray, "brs_monitor/input_bounds", LATCHED)
    process = probe.start(tables=tables, bounds__latched_wait=0.5)
    probe.feed(BRAKING, unsafe=False, input__lower=[-2.1])
    process.terminate()
    assert process.communicate()[1].count("input_bounds' has sent nothing in 0.5 s") == 1


def test_reload(probe, tables):
    probe.start(tables=tables)
    assert probe.set(disturbance__upper=[0.2]).successful
    probe.feed(BRAKING, unsafe=False)
    tables.write_bytes(tables.read_bytes()[:999])
    answer = probe.call("reload", Trigger)
    assert (answer.success, "damaged" in answer.message) == (False, True)
    probe.feed(BRAKING, unsafe=False)
    probe.feed(array(9, 3), "no escape from 'wall'")
    tables_of(cart(avoid={"gate": {"where": "x >= 8"}})).save(tables)
    assert probe.call("reload", Trigger).success
    probe.feed(BRAKING, "no escape from 'gate'", disturbance__upper=[0.2])
    tables_of(cart(model=cart()["model"] | {"disturbances": ["another"]})).save(tables)
    answer = probe.call("reload", Trigger)
    assert (answer.success, "reorders or replaces" in answer.message) == (False, True)
    probe.feed(BRAKING, "no escape from 'gate'", disturbance__upper=[0.2])
