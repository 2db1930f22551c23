import signal

import pytest
from builders import box, cart, tables_of
from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import GetState
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray

from ros.harness import LATCHED, array


def assert_fail_safe_came_last(probe):
    probe.until(lambda: (probe.flags("unsafe")[-1], probe.flags("steerable")[-1]) == (True, False))
    probe.pause(0.2)
    probe.forget()
    probe.pause(0.3, lambda: probe.publisher("state").publish(array(0, 0)))
    assert probe.flags("unsafe") == []


def feed_until_safe(probe):
    state = probe.publisher("state")
    probe.until(
        lambda: (probe.flags("unsafe")[-1:], probe.flags("steerable")[-1:]) == ([False], [True]),
        lambda: state.publish(array(0, 0)),
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_end_the_node_with_the_fail_safe_flags_and_code_0(probe, tables, number):
    process = probe.start(tables=tables, state__timeout=60)
    feed_until_safe(probe)
    process.send_signal(number)
    assert_fail_safe_came_last(probe)
    assert process.wait(timeout=30) == 0
    assert "Traceback" not in process.stderr.read()


def test_an_outside_manager(probe, tables):
    probe.spawn(autostart=False, state__timeout=60)
    assert probe.call("get_state", GetState).current_state.id == State.PRIMARY_STATE_UNCONFIGURED
    assert not probe.transition(Transition.TRANSITION_ACTIVATE)
    assert not probe.transition(Transition.TRANSITION_CONFIGURE)  # there are no tables yet
    assert probe.set(tables=str(tables)).successful
    assert probe.transition(Transition.TRANSITION_CONFIGURE)
    assert probe.flags("unsafe") == []
    assert probe.transition(Transition.TRANSITION_ACTIVATE)
    assert probe.set(input__lower=[-1.0]).successful
    feed_until_safe(probe)
    assert probe.transition(Transition.TRANSITION_DEACTIVATE)
    assert_fail_safe_came_last(probe)
    for step in (Transition.TRANSITION_CLEANUP, Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
        assert probe.transition(step)
    probe.feed(array(7, 3), "no escape", input__lower=[-1])
    feed_until_safe(probe)
    assert probe.transition(Transition.TRANSITION_ACTIVE_SHUTDOWN)
    assert_fail_safe_came_last(probe)


def cycle(probe, meanwhile=lambda: None):
    assert probe.transition(Transition.TRANSITION_DEACTIVATE) and probe.transition(Transition.TRANSITION_CLEANUP)
    meanwhile()
    assert probe.transition(Transition.TRANSITION_CONFIGURE) and probe.transition(Transition.TRANSITION_ACTIVATE)


def test_a_side_that_was_never_set_follows_the_file_through_cleanup(probe, tables):
    probe.start(tables=tables)
    assert probe.set(input__lower=[-3]).successful
    tables_of(cart(bounds={"input": box(-2.1, 0.5), "disturbance": box(-0.1, 0.1)})).save(tables)
    cycle(probe)
    assert probe.feed(array(7, 3), unsafe=False, input__lower=[-3])["input.upper"] == [0.5]
    assert probe.get("input.lower", "input.upper") == [[-3], [0.5]]


def test_a_message_and_then_one_parameter_while_unconfigured(probe, tables):
    probe.spawn(tables=tables, autostart=False)
    probe.publisher("brs_monitor/input_bounds", qos=LATCHED).publish(array(-1, 0.3))
    probe.until(lambda: probe.get("input.lower") == [[-1]])
    assert probe.set(input__upper=[0.4]).successful
    assert probe.transition(Transition.TRANSITION_CONFIGURE) and probe.transition(Transition.TRANSITION_ACTIVATE)
    probe.feed(array(7, 3), "no escape", input__lower=[-1], input__upper=[0.4])


def test_cleanup_keeps_the_hold_of_a_publisher_that_could_not_be_heard(probe, tables):
    probe.start(tables=tables)
    topic = "brs_monitor/input_bounds"
    unheard = probe.node.create_publisher(Float64MultiArray, topic, qos_profile_sensor_data)
    probe.feed(array(0, 0), "incompatible QoS")
    probe.node.destroy_publisher(unheard)
    cycle(probe)
    probe.forget()
    probe.pause(1, lambda: probe.publisher("state").publish(array(0, 0)))
    assert set(probe.flags("unsafe")) == {True}
    padded = array(99, -2, 2)
    padded.layout.data_offset = 1
    probe.publisher(topic).publish(padded)
    probe.feed(array(0, 0), unsafe=False, input__lower=[-2])


def test_cleanup_loses_no_bounds(probe, tables):
    probe.start(tables=tables)
    bounds = probe.publisher("brs_monitor/input_bounds", qos=LATCHED)
    bounds.publish(array(-3, 3))
    probe.feed(array(7, 3), unsafe=False, input__lower=[-3])
    assert probe.set(input__lower=[-1]).successful
    cycle(probe)
    probe.feed(array(7, 3), "no escape", input__lower=[-1])
    cycle(probe, lambda: bounds.publish(array("nan", 1)))
    probe.feed(array(7, 3), "invalid input bounds")
    cycle(probe)
    probe.feed(array(7, 3), "invalid input bounds")


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"tables": "gone.npz"}, "gone.npz: cannot read"),
        ({"state__timout": 1}, "did you mean 'state.timeout'"),
        ({"input__lower": [9]}, "invalid input bounds"),
        ({"state__type": "nav_msgs/msg/Odomtry"}, "did you mean 'Odometry'"),
        ({"state__type": "nav_msgs/Odometry", "state__fields": ["pose.position.x", "yaw"]}, "pose.pose.position.x"),
        ({"state__type": "nav_msgs/Odometry", "state__fields": ["pose.covariance[36]", "yaw"]}, "no number"),
        ({"state__type": "nav_msgs/Path", "state__fields": ["poses[0].pose.x"] * 2}, "poses[i].pose.position.x"),
    ],
)
def test_bad_settings_end_the_node_with_one_message(probe, tables, parameters, words):
    process = probe.spawn(**{"tables": tables, **parameters})
    assert process.wait(timeout=30) == 2
    errors = process.stderr.read()
    assert words in errors
    assert "Traceback" not in errors
