"""A value that its message disowns is an invalid state, but only if that value is in use."""

from types import SimpleNamespace as Message

import numpy as np
import pytest

from brs_monitor.runtime import Settings, StateSource

LOCAL_POSITION = {
    "xy_valid": ["x", "y"],
    "z_valid": ["z"],
    "v_xy_valid": ["vx", "vy"],
    "v_z_valid": ["vz"],
    "dist_bottom_valid": ["dist_bottom"],
}
IMU = {
    "orientation": ["roll", "pitch", "yaw", "orientation.w"],
    "angular_velocity": ["angular_velocity.z"],
    "linear_acceleration": ["linear_acceleration.x"],
}
UNKNOWN, NED, FRD, BODY = range(4)


def read(message, *fields, example=None, **settings):
    names = [f"s{i}" for i in range(len(fields) or 2)]
    return StateSource(Settings(state_fields=fields, **settings), names, example or message).read(message)


def local_position(*false_flags):
    values = {name: 1.0 for names in LOCAL_POSITION.values() for name in names}
    return Message(timestamp=7, **values, **{flag: flag not in false_flags for flag in LOCAL_POSITION})


@pytest.mark.parametrize("false_flag", LOCAL_POSITION)
def test_a_px4_flag_disowns_its_own_fields_and_no_others(false_flag):
    for flag, names in LOCAL_POSITION.items():
        for name in names:
            sample = read(local_position(false_flag), f"-2 * {name}", example=local_position())
            expected = f"the message disowns '{name}': {flag} is false" if flag == false_flag else ""
            assert sample.problem == expected


def test_the_example_does_not_decide_validity_and_an_invalid_state_keeps_its_stamp():
    assert read(local_position(), "x", example=local_position("xy_valid")).state == [1]
    assert read(local_position("xy_valid"), "x", stamp_field="timestamp").stamp == 7000


def test_flags_count_at_any_depth():
    message = Message(targets=[Message(valid=True, gap=1.0), Message(valid=False, gap=2.0)])
    assert read(message, "targets[0].gap").state == [1]
    assert "valid is false" in read(message, "targets[1].gap").problem
    assert read(message, "targets[1].valid").state == [0]
    assert "valid is false" in read(Message(data=[1, 2], valid=False)).problem


@pytest.mark.parametrize(
    ("fields", "pose_frame", "velocity_frame", "problem"),
    [
        (["position[0]"], UNKNOWN, NED, "pose_frame is 0"),
        (["yaw"], 9, NED, "pose_frame is 9"),
        (["velocity[0]"], NED, UNKNOWN, "velocity_frame is 0"),
        (["world_velocity.x"], UNKNOWN, BODY, "pose_frame is 0"),
        (["position[0]", "velocity[0]"], NED, FRD, "but velocity_frame is 2"),
        (["position[0]", "world_velocity.x"], FRD, NED, "but velocity_frame is 1"),
        (["position[0]", "velocity[0]"], NED, BODY, "world_velocity.* rotates it"),
        (["position[0]", "world_velocity.x"], NED, BODY, ""),
        (["position[0]", "velocity[0]"], FRD, FRD, ""),
        (["position[0]"], NED, UNKNOWN, ""),
        (["velocity[0]"], UNKNOWN, BODY, ""),
        (["angular_velocity[2]"], UNKNOWN, UNKNOWN, ""),
    ],
)
def test_px4_frames(fields, pose_frame, velocity_frame, problem):
    message = Message(position=[1, 2, 3], q=[1, 0, 0, 0], velocity=[4, 5, 6], angular_velocity=[0, 0, 1])
    message.pose_frame, message.velocity_frame = pose_frame, velocity_frame
    found = read(message, *fields).problem
    assert problem in found if problem else not found


def test_older_px4_odometry_numbers_its_frames_from_zero():
    assert read(Message(x=1, vx=2, local_frame=0, velocity_frame=0), "x", "vx").state == [1, 2]
    assert "local_frame is 2" in read(Message(x=1, vx=2, local_frame=2, velocity_frame=2), "x", "vx").problem
    assert "velocity_frame is 3" in read(Message(x=1, vx=2, local_frame=0, velocity_frame=3), "x", "vx").problem


@pytest.mark.parametrize("sigmas", [0, 3])
@pytest.mark.parametrize("absent", IMU)
def test_an_imu_covariance_that_starts_with_minus_one(absent, sigmas):
    message = Message(orientation=Message(x=0, y=0, z=0, w=1))
    message.angular_velocity = message.linear_acceleration = Message(x=0, y=0, z=0)
    for quantity in IMU:
        setattr(message, f"{quantity}_covariance", np.array([-1.0 if quantity == absent else 0.0] + [0.0] * 8))
    for quantity, fields in IMU.items():
        for field in fields:
            assert ("starts with -1" in read(message, field).problem) == (quantity == absent)
    assert "starts with -1" in read(message, IMU[absent][0], covariance_sigmas=sigmas).problem


@pytest.mark.parametrize("distance", [0.25, 3, 12, 0, 0.2, 12.5, np.inf, -np.inf, np.nan])
def test_a_distance_counts_only_within_the_sensors_limits(distance):
    scan = Message(range_min=0.25, range_max=12, ranges=np.array([99, distance], np.float32))
    readings = [
        (scan, "0.001 * ranges[1] + 100"),
        (Message(scan=scan), "scan.ranges[-1]"),
        (Message(range_min=0.25, range_max=12, ranges=[Message(echoes=[distance])]), "ranges[0].echoes[0]"),
        (Message(min_range=0.25, max_range=12, range=distance), "-range"),
        (Message(min_distance=0.25, max_distance=12, current_distance=distance, signal_quality=-1), "current_distance"),
    ]
    for message, field in readings:
        problem = read(message, field).problem
        assert not problem if distance in (0.25, 3, 12) else "outside the sensor's limits" in problem


def test_a_sensor_without_a_signal():
    assert "signal_quality is 0" in read(Message(current_distance=1, signal_quality=0), "current_distance").problem
    assert "no fix" in read(Message(altitude=5, status=Message(status=-1)), "altitude").problem
    assert read(Message(altitude=5, status=Message(status=0)), "altitude").state == [5]


def test_a_multi_arrays_padding_is_no_state():
    def array(offset):
        return Message(layout=Message(data_offset=offset), data=[0, 0, 7, 3])

    assert read(array(2), example=array(0)).state == [7, 3]
    assert read(array(2), "data[0]", "data[-1]", example=array(0)).state == [7, 3]
    assert read(Message(inner=array(2)), "inner.data[0]").state == [7]
    assert "missing" in read(array(2), "data[-3]").problem
    assert read(array(9)).state == []


@pytest.mark.parametrize(
    ("flag", "disowned"),
    [("q_valid", {"roll", "yaw", "world_velocity.x"}), ("velocity_valid", {"world_velocity.x"})],
)
def test_a_derived_value_is_disowned_with_what_it_is_made_of(flag, disowned):
    message = Message(q=[1, 0, 0, 0], velocity=[1, 2, 3], velocity_frame=BODY, **{flag: False})
    assert {field for field in ("roll", "yaw", "world_velocity.x") if read(message, field).problem} == disowned
    pose = Message(pose=Message(orientation=Message(x=0, y=0, z=0, w=1), valid=False))
    assert "valid is false" in read(pose, "pitch").problem


def test_limits_that_leave_no_span_hold_no_measurement():
    assert "limits" in read(Message(min_range=0, max_range=0, range=0), "range").problem


@pytest.mark.parametrize(("fix_type", "usable"), [(0, []), (1, []), (2, ["lat"]), (3, ["lat", "alt"])])
def test_a_gps_receiver_needs_a_fix(fix_type, usable):
    message = Message(fix_type=fix_type, lat=1, alt=2)
    assert [field for field in ("lat", "alt") if not read(message, field).problem] == usable
