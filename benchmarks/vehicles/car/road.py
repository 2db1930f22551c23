"""A car and what drives ahead of it, on highway-env's road."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from highway_env.road.road import Road, RoadNetwork
from highway_env.vehicle.behavior import IDMVehicle
from highway_env.vehicle.kinematics import Vehicle

PERIOD = 0.1  # s
MOST_ACCEL = 5.0  # m/s^2, of our car, either way
LEADER_BRAKING = IDMVehicle.ACC_MAX  # m/s^2
TOP_SPEED = Vehicle.MAX_SPEED  # m/s
SENSOR_RANGE = 300.0  # m

Script = Callable[[float, float], float]
"""A leader's acceleration, from the time and its speed."""


class View(NamedTuple):
    """What a pilot and a protection know."""

    time: float
    speed: float
    gap: float  # between the bumpers
    leader_speed: float

    @property
    def to_leaders_stop(self) -> float:
        """From our bumper to the first point at which the leader can stop."""
        return self.gap + self.leader_speed**2 / (2 * LEADER_BRAKING)

    @property
    def room(self) -> float:
        """The template's state."""
        return min(self.to_leaders_stop, SENSOR_RANGE)


class Highway:
    """One lane. The simulator moves the vehicles and finds the collisions."""

    def __init__(self, speed: float, rng: np.random.Generator) -> None:
        self.road = Road(RoadNetwork.straight_road_network(1, speed_limit=TOP_SPEED), np_random=rng)
        self.car = Vehicle(self.road, [0.0, 0.0], speed=speed)
        self.road.vehicles.append(self.car)
        self._scripts: dict[Vehicle, Script] = {}
        self._steps = 0

    def add_scripted(self, gap: float, speed: float, script: Script) -> None:
        """Put a vehicle ahead of all others."""
        self._scripts[self._add(Vehicle, gap, speed)] = script

    def add_traffic(self, gap: float, speed: float, target_speed: float) -> None:
        """Put one of the simulator's own drivers ahead of all others."""
        self._add(IDMVehicle, gap, speed, target_speed=target_speed, enable_lane_change=False).randomize_behavior()

    def _add(self, kind: type[Vehicle], gap: float, speed: float, **options: float) -> Vehicle:
        position = self.road.vehicles[-1].position[0] + Vehicle.LENGTH + gap
        self.road.vehicles.append(kind(self.road, [position, 0.0], speed=speed, **options))
        return self.road.vehicles[-1]

    def view(self) -> View:
        leader = self.road.vehicles[1]
        gap = leader.position[0] - self.car.position[0] - Vehicle.LENGTH
        return View(self._steps * PERIOD, float(self.car.speed), float(gap), float(leader.speed))

    def step(self, accel: float) -> None:
        self.road.act()
        self.car.act({"steering": 0.0, "acceleration": accel})
        for vehicle, script in self._scripts.items():
            vehicle.act({"steering": 0.0, "acceleration": script(self._steps * PERIOD, vehicle.speed)})
        self.road.step(PERIOD)
        for vehicle in self.road.vehicles:  # the simulator's brakes would drive a car backward
            vehicle.speed = max(vehicle.speed, 0.0)
        self._steps += 1


def _toward(target: float, speed: float, accel: float, braking: float) -> float:
    return min(max((target - speed) / PERIOD, -braking), accel)


def _one_stop(rng: np.random.Generator, cruise: float) -> Script:
    """Brake as hard as traffic can, stand for a while, and drive off."""
    stop = rng.uniform(2, 9)
    go = stop + cruise / LEADER_BRAKING + rng.uniform(4, 8)
    accel = rng.uniform(2, LEADER_BRAKING)
    return lambda time, speed: _toward(0.0 if stop <= time < go else cruise, speed, accel, LEADER_BRAKING)


def _stop_and_go(rng: np.random.Generator, cruise: float) -> Script:
    cycle, share_going = rng.uniform(4, 14), rng.uniform(0.5, 0.7)
    accel, braking = rng.uniform(3, LEADER_BRAKING), rng.choice([4.0, LEADER_BRAKING])
    return lambda time, speed: _toward(cruise if time / cycle % 1 < share_going else 0.0, speed, accel, braking)


def _start(rng: np.random.Generator) -> tuple[Highway, float]:
    """Return a road with our car alone, and a gap in which it could stop behind a leader at its own speed."""
    speed = rng.uniform(5, TOP_SPEED)
    return Highway(speed, rng), 5 + speed * rng.uniform(1.5, 3)


def behind_a_leader(rng: np.random.Generator) -> Highway:
    """One leader, which makes an emergency stop, or stops and goes."""
    highway, gap = _start(rng)
    script = (_one_stop, _stop_and_go)[rng.integers(2)]
    highway.add_scripted(gap, highway.car.speed, script(rng, rng.uniform(15, TOP_SPEED)))
    return highway


def in_traffic(rng: np.random.Generator) -> Highway:
    """One of the simulator's drivers, held up by a leader that makes an emergency stop."""
    highway, gap = _start(rng)
    speed = highway.car.speed
    highway.add_traffic(gap, speed, target_speed=rng.uniform(20, 35))
    highway.add_scripted(15 + 2 * speed, speed, _one_stop(rng, rng.uniform(15, 30)))
    return highway


def behind_a_standing_car() -> Highway:
    highway = Highway(20.0, np.random.default_rng(0))
    highway.add_scripted(120.0, 0.0, lambda _time, _speed: 0.0)
    return highway
