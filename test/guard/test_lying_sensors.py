"""Sensors that lie with fresh stamps, and ordinary drives that must not be taken for that."""

import numpy as np
import pytest
from lidar_robot import Lidar, NodeRobot, Robot, proven, room, tables
from surroundings.worlds import box

from brs_monitor import Guard
from brs_monitor.surroundings import Fence, Points

ROOM = room(-2, -1.5, 2.5, 1.5)
EITHER = pytest.mark.parametrize("kind", [Robot, NodeRobot])


def frozen(robot, noise=0.0):
    last, rng = robot.lidar.ranges(robot.state, robot.walls, robot.rng), np.random.default_rng(1)
    return lambda ranges: last + rng.normal(0, noise, len(last))


@EITHER
@pytest.mark.parametrize("seconds", [0.0, 1.0, 2.0, 2.4])
def test_a_scan_that_freezes_stops_the_base_short_of_the_wall(kind, seconds):
    robot = kind(tables(10), ROOM, Lidar(270, noise=0.005))
    robot.drive([0, 0], 0.3)
    robot.drive([1, 0], seconds)
    robot.spoil = frozen(robot)
    last = robot.drive([1, 0], 6)[-1]
    assert robot.gap > 0
    assert "frozen" in last.reason
    assert not last.proven
    robot.spoil = lambda ranges: ranges
    assert proven(robot.drive([0, 1], 3)[-3:])


@EITHER
def test_a_frozen_scan_under_fresh_noise_contradicts_the_odometry(kind):
    robot = kind(tables(10), ROOM)
    robot.drive([0.5, 0], 1)
    robot.spoil = frozen(robot, 0.01)
    robot.drive([0.5, 0], 1.5)
    assert all("contradict the odometry" in decision.reason for decision in robot.drive([0.5, 0], 5))
    robot.spoil = lambda ranges: ranges
    robot.drive([0, 0], 3.5)
    assert proven(robot.drive([0.5, 0], 0.5))


def test_a_lidar_that_is_mounted_backward_contradicts_the_odometry():
    robot = Robot(tables(10), ROOM)
    robot.spoil = lambda ranges: np.roll(ranges, 180)
    assert "mount" in robot.drive([0.5, 0], 1.2)[-1].reason


def test_a_driver_may_send_each_scan_twice():
    robot, sent = Robot(tables(10), room(-3, -3, 5, 3), Lidar(noise=0.005)), []
    robot.spoil = lambda ranges: sent.append(ranges) or sent[(len(sent) - 1) // 2 * 2]
    assert proven(robot.drive([1, 0], 3))


@EITHER
@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_a_corridor_a_wrapped_heading_and_a_passer_by_contradict_nothing(kind, noise):
    corridor = room(-99, -0.9, 99, 0.9)
    robot = kind(tables(10), corridor, Lidar(noise=noise, reach=6), sure_range=3.0)
    robot.drive([0, 0], 0.3)
    decisions = robot.drive([1, 0], 2) + robot.drive([0, 0], 1)
    for step in range(20):
        robot.walls = np.concatenate([corridor, box(np.array([robot.state[0] + 1.5 - 0.15 * step, 0.62]), 0.2)])
        decisions += robot.drive([0, 0], 0.1)
    robot.walls = corridor
    for _ in range(40):
        robot.offset[2] = -2 * np.pi * np.round(robot.state[2] / (2 * np.pi))
        decisions += robot.drive([0, 2], 0.1)
    assert proven(decisions)
    assert all(decision.model_holds for decision in decisions)


class FencedBase:
    """It has no lidar, so only its odometry keeps it from the fence at x = 3."""

    def __init__(self):
        self.guard, self.fence = Guard(tables(), command=[0, 0]), Fence(room(-3, -3, 3, 3)[:, 0])
        self.x = self.v = 0.0
        self.steps = 0

    def drive(self, wanted, seconds, told=lambda x, v: (x, v)):
        for _ in range(round(seconds * 10)):
            x, v = told(self.x, self.v)
            decision = self.guard.filter(self.steps / 10, [x, 0, 0, v, 0], wanted, around=[self.fence])
            self.v, self.steps = decision.command[0], self.steps + 1
            self.x += self.v / 10
        return decision


@pytest.mark.parametrize("speed", [0.25, 1.0])
def test_odometry_that_stays_at_rest_parks_the_base_until_the_pilot_lets_go(speed):
    base = FencedBase()
    last = base.drive([speed, 0], 10, lambda x, v: (0, 0))
    assert base.x < 0.7
    assert (last.proven, last.model_holds, base.v) == (False, False, 0)
    assert "frozen" in last.reason
    base.drive([0, 0], 1.2, lambda x, v: (0, 0))
    offset = base.x
    assert base.drive([speed, 0], 0.5, lambda x, v: (x - offset, v)).proven


def test_a_pose_that_stands_while_its_speed_does_not_is_contradicted():
    base = FencedBase()
    base.drive([1, 0], 1)
    here = base.x
    last = base.drive([1, 0], 1.5, lambda x, v: (here, v))
    assert (last.proven, base.v) == (False, 0)
    assert "its speeds" in last.reason


def test_a_pose_that_outruns_its_speed_a_little_is_only_reported():
    last = FencedBase().drive([0.6, 0], 3, lambda x, v: (1.25 * x, v))
    assert (last.proven, last.model_holds) == (True, False)


@pytest.mark.parametrize("gap", [0, 30])
def test_after_a_reset_of_the_odometry_the_fence_must_be_sent_anew(gap):
    base = FencedBase()
    base.drive([1, 0], 2)
    base.drive([0, 0], 1)
    offset, base.steps = base.x, base.steps + gap
    assert "jumped" in base.drive([1, 0], 0.1, lambda x, v: (x - offset, v)).reason
    assert "send it anew" in base.drive([1, 0], 6, lambda x, v: (x - offset, v)).reason
    assert base.x == offset
    base.fence = Fence(base.fence.vertices - [offset, 0])
    assert base.drive([1, 0], 4, lambda x, v: (x - offset, v)).proven
    assert 2.5 < base.x < 2.75


def test_a_localisers_correction_stops_the_base_for_a_moment():
    base = FencedBase()
    base.drive([0.3, 0], 2)
    assert not base.drive([0.3, 0], 0.1, lambda x, v: (x + 0.3, v)).proven
    assert base.drive([0.3, 0], 2.5, lambda x, v: (x + 0.3, v)).proven


@pytest.mark.parametrize("speed", [0.04, 0.1])
def test_odometry_that_freezes_in_motion_parks_the_base(speed):
    base = FencedBase()
    base.drive([speed, 0], 1)
    last = base.x, base.v
    assert not base.drive([1, 0], 8, lambda x, v: last).proven
    assert base.x < 0.9


def test_a_dropped_command_is_no_new_try_with_frozen_odometry():
    base = FencedBase()
    for _ in range(6):
        base.drive([1, 0], 3, lambda x, v: (0, 0))
        base.drive(None, 0.3, lambda x, v: (0, 0))
    assert base.x < 0.7


def test_the_same_fence_built_again_has_not_moved_with_the_frame():
    base = FencedBase()
    base.drive([1, 0], 2)
    offset = base.x
    base.drive([1, 0], 3, lambda x, v: (x - offset, v))
    base.fence = Fence(base.fence.vertices)
    assert "send it anew" in base.drive([1, 0], 3, lambda x, v: (x - offset, v)).reason


def test_a_frozen_cloud_still_counts_where_it_first_lay():
    guard, x, v = Guard(tables(10), command=[0, 0]), 0.0, 0.0
    wall = np.array([[5.0, y] for y in np.linspace(-2, 2, 81)])
    for step in range(80):
        cloud = Points(step / 10, wall + np.array([x, 0]), origin=[x, 0])
        v = guard.filter(step / 10, [x, 0, 0, v, 0], [1, 0], around=[cloud]).command[0]
        x += v / 10
    assert 4.3 < x < 4.75


@EITHER
def test_a_wide_cart_that_nears_a_parked_base_contradicts_nothing(kind):
    robot, decisions = kind(tables(10), room(-4, -4, 4, 4), Lidar(180, noise=0.01)), []
    for front in np.arange(1.5, 0.6, -0.03):
        robot.walls = np.concatenate([room(-4, -4, 4, 4), room(front, -1.5, front + 1, 1.5)])
        decisions += robot.drive([0, 0], 0.1)
    assert proven(decisions[2:])  # at first, a node does not know the commands in flight


def test_people_who_walk_abreast_on_an_open_floor_contradict_nothing():
    robot, decisions = Robot(tables(10), room(-50, -50, 50, 50), Lidar(), sure_range=5.0), []
    for step in range(30):
        robot.walls = np.concatenate([box(np.array([2.5 - 0.08 * step, side]), 0.3) for side in (-1.4, 1.4)])
        decisions += robot.drive([0.5, 0], 0.1)
    assert proven(decisions)
