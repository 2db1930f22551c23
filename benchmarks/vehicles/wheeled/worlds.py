"""Seeded worlds for ir-sim, and the robot that the `wheeled` template describes."""

import contextlib
import io
import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import yaml

from brs_monitor.surroundings import Discs, Scan

PERIOD = 0.1  # s
RADIUS = 0.25  # m
LIMITS = np.array([1.0, 2.0])  # m/s, rad/s
ACCELERATIONS = np.array([1.5, 4.0])  # m/s², rad/s²
DOOR = 4 * RADIUS
PERSON_RADIUS = 0.3
SWAY, SPEED_ERROR = 0.25, 0.3
"""In m/s: how far a person's velocity strays from the one that is reported, and how far the report says it may."""

Shape = dict[str, Any]


@dataclass(frozen=True)
class World:
    shapes: list[Shape]
    start: tuple[float, float, float] = (0.0, 0.0, 0.0)
    tour: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))  # a careful pilot's waypoints
    people: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))  # x, y, vx, vy at time 0


def box(x: float, y: float, length: float, width: float, yaw: float = 0.0) -> Shape:
    return {"shape": {"name": "rectangle", "length": float(length), "width": float(width)}, "state": _at(x, y, yaw)}


def post(x: float, y: float, radius: float) -> Shape:
    return {"shape": {"name": "circle", "radius": float(radius)}, "state": _at(x, y, 0.0)}


def _at(*pose: float) -> list[float]:
    return [float(value) for value in pose]


def partition(x: float, door_y: float, reach: float = 3.0) -> list[Shape]:
    """Return a wall from y = -reach to reach, with a door that is twice as wide as the robot."""
    ends = (-reach, door_y - DOOR / 2), (door_y + DOOR / 2, reach)
    return [box(x, (low + high) / 2, 0.1, high - low) for low, high in ends]


def rooms(seed: int) -> World:
    """Two rooms of 4 by 6 m with a door between them. Boxes and thin posts stand anywhere but on the tour."""
    random = np.random.default_rng([seed, 0])
    door_y, first_y, last_y = random.uniform(-1.8, 1.8, 3)
    tour = np.array([[-3, first_y], [-1.2, door_y], [1.2, door_y], [3, last_y], [3, -math.copysign(1.5, last_y)]])
    shapes = [box(0, side * 3, 8, 0.1) for side in (-1, 1)] + [box(side * 4, 0, 0.1, 6) for side in (-1, 1)]
    shapes += partition(0, door_y)
    line = shapely.LineString(tour)
    while len(shapes) < 16:
        x, y = random.uniform([-3.7, -2.7], [3.7, 2.7])
        is_post, (length, width) = len(shapes) % 2, random.uniform(0.3, 0.9, 2)
        size = random.uniform(0.02, 0.06) if is_post else math.hypot(length, width) / 2
        if line.distance(shapely.Point(x, y)) > size + 0.7:
            shapes.append(post(x, y, size) if is_post else box(x, y, length, width, random.uniform(0, math.pi)))
    return World(shapes, (-3.0, first_y, random.uniform(-math.pi, math.pi)), tour[1:])


def people(seed: int) -> World:
    """An open floor, on which five people cross near the start and heed nobody."""
    random, walkers = np.random.default_rng([seed, 1]), []
    while len(walkers) < 5:
        heading, speed = random.uniform(-math.pi, math.pi), random.uniform(0.4, 1.3)
        velocity = speed * np.array([math.cos(heading), math.sin(heading)])
        place = random.uniform(-2, 2, 2) - random.uniform(2, 6) * velocity
        if np.hypot(*place) > 2:
            walkers.append([*place, *velocity])
    return World([], (0.0, 0.0, random.uniform(-math.pi, math.pi)), people=np.array(walkers))


def passers_by(seed: int) -> World:
    """A straight tour of 8 m, with five people who walk either way in lanes 1.3 to 2.5 m beside it."""
    random = np.random.default_rng([seed, 3])
    speeds = random.choice([-1, 1], 5) * random.uniform(0.4, 1.3, 5)
    lanes = random.choice([-1, 1], 5) * random.uniform(1.3, 2.5, 5)
    walkers = np.column_stack([random.uniform(2, 6, 5) - 5 * speeds, lanes, speeds, np.zeros(5)])
    return World([], tour=np.array([[8.0, 0.0]]), people=walkers)


class Simulation:
    """One world in ir-sim. Nothing stops at a contact, so that people walk on."""

    def __init__(self, world: World) -> None:
        lidar = {"name": "lidar2d", "range_min": 0.0, "range_max": 8.0, "angle_range": 2 * math.pi, "number": 360}
        robot = post(0, 0, RADIUS) | {"state": _at(*world.start), "kinematics": {"name": "diff"}, "sensors": [lidar]}
        robot |= {"vel_min": (-LIMITS).tolist(), "vel_max": LIMITS.tolist(), "acce": ACCELERATIONS.tolist()}
        walking = {"kinematics": {"name": "omni"}, "vel_min": [-2, -2], "vel_max": [2, 2]}
        obstacles = [post(x, y, PERSON_RADIUS) | walking for x, y in world.people[:, :2]] + world.shapes
        settings = {"step_time": PERIOD, "collision_mode": "unobstructed"}
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            import irsim  # it prints which plotting backends it lacks

            path = Path(folder, "world.yaml")
            path.write_text(yaml.safe_dump({"world": settings, "robot": [robot], "obstacle": obstacles}))
            self._env = irsim.make(str(path), display=False, disable_all_plot=True, log_level="CRITICAL")
        self._velocities, self._steps = world.people[:, 2:], 0
        self._people = self._env.obstacle_list[: len(world.people)]

    @property
    def time(self) -> float:
        return self._steps * PERIOD

    @property
    def state(self) -> np.ndarray:
        """x, y, yaw, v and omega."""
        return np.concatenate([self._env.robot.state[:3, 0], self._env.robot.velocity[:, 0]])

    @property
    def touches(self) -> bool:
        return bool(self._env.robot.collision)

    @property
    def gap(self) -> float:
        """The distance from the robot's rim to the nearest thing."""
        shapes = [obstacle.geometry for obstacle in self._env.obstacle_list]
        return float(shapely.distance(shapely.Point(self.state[:2]), shapes).min(initial=math.inf)) - RADIUS

    @property
    def lidar(self) -> dict[str, Any]:
        """The fields of a LaserScan."""
        return dict(self._env.get_lidar_scan())

    def around(self) -> list[Scan | Discs]:
        lidar = self.lidar
        beams = (lidar[key] for key in ("ranges", "angle_min", "angle_increment", "range_min", "range_max"))
        scan = Scan(self.time, *beams, pose=tuple(self.state[:3]))
        if not self._people:
            return [scan]
        centers = [person.state[:2, 0] for person in self._people]
        return [scan, Discs(self.time, centers, PERSON_RADIUS, self._velocities, SPEED_ERROR)]

    def step(self, command: np.ndarray) -> None:
        phases = self.time + np.arange(len(self._people))
        walking = self._velocities + SWAY * np.column_stack([np.cos(phases), np.sin(phases)])
        actions = [np.reshape(action, (2, 1)).astype(float) for action in (command, *walking)]
        self._env.step(actions, [each.id for each in (self._env.robot, *self._people)])
        self._steps += 1
