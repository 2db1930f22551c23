from contextlib import suppress
from types import SimpleNamespace as Message

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from brs_monitor import InputError
from brs_monitor.runtime import Settings, StateSource

TURN = Rotation.from_euler("xyz", [0.3, -0.5, 2.0])
WORLD_VELOCITY = [f"world_velocity.{axis}" for axis in "xyz"]


def vector(*values):
    return Message(**dict(zip("xyzw", map(float, values), strict=False)))


def odometry(turn=TURN, variances=(0.0,) * 6):
    covariance = np.diag(variances).ravel()
    return Message(
        header=Message(stamp=Message(sec=5, nanosec=7), frame_id="odom"),
        pose=Message(
            pose=Message(position=vector(1, 2, 3), orientation=vector(*turn.as_quat())), covariance=covariance
        ),
        twist=Message(twist=Message(linear=vector(4, 5, 6), angular=vector(0, 0, 1)), covariance=covariance),
    )


def read(message, fields, **settings):
    names = [f"s{i}" for i in range(len(fields))]
    return StateSource(Settings(state_fields=tuple(fields), **settings), names, message).read(message)


def test_paths_with_sign_scale_and_offset():
    sample = read(
        odometry(), ["-pose.pose.position.z", "0.5 * twist.twist.linear.x + 1", "pose.pose.position.y/4 - 1e1"]
    )
    assert (sample.state, sample.stamp) == ([-3, 3, -9.5], 5_000_000_007)


def test_odometry_twist_is_rotated_into_the_world():
    state = read(odometry(), [*WORLD_VELOCITY, "roll", "pitch", "yaw"]).state
    assert state == pytest.approx([*TURN.apply([4, 5, 6]), 0.3, -0.5, 2.0])


def test_an_orientation_that_was_never_set_is_an_invalid_state():
    message = odometry()
    message.pose.pose.orientation = vector(0, 0, 0, 0)
    assert "unit quaternion" in read(message, WORLD_VELOCITY).problem


def test_the_frame_is_checked_if_one_is_named():
    assert "frame 'odom', not in 'map'" in read(odometry(), ["yaw"], frame_id="map").problem
    assert not read(odometry(), ["yaw"], frame_id="/odom").problem


def test_covariance_is_rotated_and_scaled():
    variances = np.array([0.04, 0.09, 0.16, 1e6, 1e6, 0.01])
    sample = read(
        odometry(variances=variances), ["2 * pose.pose.position.y", "yaw", *WORLD_VELOCITY], covariance_sigmas=3
    )
    rotated = TURN.as_matrix() ** 2 @ variances[:3]
    assert sample.extra_error == pytest.approx([1.8, 0.3, *(3 * np.sqrt(rotated))])
    assert not sample.warning


@pytest.mark.parametrize(
    "variances", [[0] * 6, [-1, 1, 1, 1, 1, 1], [1, np.nan, 1, 1, 1, 1]], ids=["zero", "absent", "nan"]
)
def test_unknown_covariance_falls_back_and_says_so(variances):
    sample = read(odometry(variances=variances), ["pose.pose.position.y", "world_velocity.x"], covariance_sigmas=3)
    assert sample.extra_error == [0, 0]
    assert "s0, s1" in sample.warning


@pytest.mark.parametrize("unused", [np.nan, 1e6, 0])
def test_only_the_covariance_in_use_matters(unused):
    message = odometry(Rotation.from_euler("z", 1.0), [0.04, 0.04, unused, unused, unused, unused])
    sample = read(message, ["pose.pose.position.x", "world_velocity.y"], covariance_sigmas=1)
    assert (sample.extra_error, sample.warning) == (pytest.approx([0.2, 0.2]), "")


def test_imu():
    message = Message(orientation=vector(*TURN.as_quat()), orientation_covariance=np.diag([1.0, 4, 9]).ravel())
    message.angular_velocity, message.angular_velocity_covariance = vector(1, 2, 3), np.eye(3).ravel()
    sample = read(message, ["pitch", "angular_velocity.z"], covariance_sigmas=1)
    assert (sample.state, sample.extra_error, sample.stamp) == (pytest.approx([-0.5, 3]), [2, 1], None)


def test_joints_are_found_by_name():
    settings = Settings(state_fields=("position[elbow joint]", "velocity['elbow joint']"))
    source = StateSource(settings, "qv", Message(name=[], position=[], velocity=[]))
    assert source.read(Message(name=["elbow joint", "a"], position=[1, 2], velocity=[3, 4])).state == [1, 3]
    assert source.read(Message(name=["a", "elbow joint"], position=[1, 2], velocity=[3, 4])).state == [2, 4]
    assert "missing" in source.read(Message(name=["elbow joint"], position=[1], velocity=[])).problem
    assert "missing" in source.read(Message(name=["a"], position=[1], velocity=[1])).problem


def test_px4_layout():
    x, y, z, w = TURN.as_quat()
    message = Message(
        timestamp=1_700_000_000_123_456, position=[1, 2, -3], q=[w, x, y, z], velocity=[4, 5, 6], velocity_frame=3
    )
    message.position_variance = [1, 1, 4]
    sample = read(message, ["-position[2]", "-world_velocity.z", "yaw"], stamp_field="timestamp", covariance_sigmas=1)
    assert sample.state == pytest.approx([3, -TURN.apply([4, 5, 6])[2], 2.0])
    assert (sample.stamp, sample.extra_error[0]) == (1_700_000_000_123_456_000, 2)
    message.velocity_frame = 1
    assert read(message, ["world_velocity.z"]).state == [6]


@pytest.mark.parametrize(
    ("fields", "settings", "message"),
    [
        (["pose.position.z"], {}, "did you mean 'pose.pose.position.z'.*world_velocity.x"),
        (["pose.pose"], {}, "leads to no number"),
        (["header.frame_id"], {}, "leads to no number"),
        (["pose.covariance[elbow]"], {}, "leads to no number"),
        (["yaw ** 2"], {}, "no field path"),
        ([], {}, "give one path for each"),
        (["yaw"], {"stamp_field": "timestamp"}, "state.stamp_field"),
        (["pose.pose.orientation.w"], {"covariance_sigmas": 1}, "no covariance"),
    ],
)
def test_settings_that_cannot_fit_the_message_are_refused(fields, settings, message):
    with pytest.raises(InputError, match=message):
        read(odometry(), fields, **settings)


PIECES = ["pose", ".pose", ".covariance", ".position", ".z", "[0]", "[99]", "[a]", "yaw", *"-+*/[. ", "2", "0", "1e999"]


@given(st.text(max_size=10) | st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_path_gives_a_state_or_the_projects_own_error(text):
    with suppress(InputError):
        sample = read(odometry(), [text])
        assert "missing" in sample.problem or np.isfinite(sample.state).all()
