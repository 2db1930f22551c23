"""Five fixed loops for comparing filters, and seeded families of plants whose horizon is few periods."""

from typing import NamedTuple

import numpy as np

from benchmarks.loops.vehicle import Vehicle


class Loop(NamedTuple):
    """To lean, a pilot with this `gain` aims at a `target` beyond the `wall`, which is a value of the first state."""

    vehicle: Vehicle
    gain: list[list[float]]
    target: list[float]
    wall: float


def _within(limit: float | list[float]) -> dict:
    return {"lower": np.negative(limit).tolist(), "upper": limit}


def _where(**regions: list[str]) -> dict:
    return {name: {"where": conditions} for name, conditions in regions.items()}


def _masses(*axes: str) -> dict:
    """Return the model of a point mass: first the positions, then the speeds."""
    n = len(axes)
    pushes = np.eye(2 * n, n, k=-n)
    return {"states": [*axes, *(f"v{axis}" for axis in axes)], "A": np.eye(2 * n, k=n), "B": pushes, "E": pushes}


def _follower(lag: float) -> dict:
    A = [[0, -1, 0], [0, 0, 1], [0, 0, -1 / lag]]
    return {"states": ["gap", "closing", "accel"], "A": A, "B": [0, 0, 1 / lag], "E": [0, 1, 0]}


def _pole(growth: float) -> dict:
    return {"states": ["angle", "rate"], "A": [[0, 1], [growth**2, 0]], "B": [0, 1], "E": [0, 1]}


def _vehicle(model: dict, inputs: dict, wind: float | list[float], start: list[float], **keys: object) -> Vehicle:
    bounds = {"input": inputs, "disturbance": _within(wind)}
    if "input_rate" in keys:
        bounds["input_rate"] = keys.pop("input_rate")
    return Vehicle({"model": model, "bounds": bounds, "promise": "forever", **keys}, start)


def fixed_loops() -> dict[str, Loop]:
    def feedback(axes: int) -> list[list[float]]:
        return np.kron([[2.0, 2.5]], np.eye(axes)).tolist()

    corridor = _vehicle(
        _masses("y"), _within(2.5), 0.4, [0, 0],
        horizon=2, reaction_time=0.04, state_error=[0.01, 0.02], keep_in=_where(lane=["-1.2 <= y <= 1.2"]),
    )  # fmt: skip
    hall = _vehicle(
        _masses("x", "y", "z") | {"drift": [0, 0, 0, 0, 0, -9.81]},
        {"lower": [-4, -4, 4], "upper": [4, 4, 15]}, [0.6, 0.6, 0.4], [0, 0, 2, 0, 0, 0],
        horizon=2.5, reaction_time=0.04, state_error=[0.02] * 3 + [0.04] * 3,
        keep_in=_where(hall=["-4 <= x <= 4", "-3 <= y <= 3", "0.2 <= z <= 4"]),
    )  # fmt: skip
    following = _vehicle(
        _follower(0.25), {"lower": -6, "upper": 2.5}, 0.8, [25, 0, 0],
        horizon=5, reaction_time=0.1, state_error=[0.1, 0.1, 0.1],
        avoid=_where(leader=["gap <= 3"]), keep_in=_where(radar=["gap <= 70"]),
    )  # fmt: skip
    doorway = _vehicle(
        _masses("x", "y"), _within([2.0, 2.0]), [0.2, 0.2], [-2, 0, 0, 0],
        horizon=2.5, reaction_time=0.05, state_error=[0.01, 0.01, 0.02, 0.02],
        keep_in=_where(rooms=["-4 <= x <= 4", "-2.5 <= y <= 2.5"]),
        avoid=_where(left=["-0.2 <= x <= 0.2", "y >= 0.5"], right=["-0.2 <= x <= 0.2", "y <= -0.5"]),
    )  # fmt: skip
    balance = _vehicle(
        _pole(3.0), _within(9.0), 0.4, [0, 0],
        horizon=1.5, reaction_time=0.02, state_error=[0.003, 0.01],
        keep_in=_where(upright=["-0.5 <= angle <= 0.5", "-2 <= rate <= 2"]),
    )  # fmt: skip
    return {
        "corridor": Loop(corridor, feedback(1), [2, 0], 1.2),
        "hall": Loop(hall, feedback(3), [5, 0, 2, 0, 0, 0], 4),
        "following": Loop(following, [[-0.6, 1.5, 0.3]], [0, 0, 0], 3),
        "doorway": Loop(doorway, feedback(2), [1, 1.5, 0, 0], -0.2),
        "balance": Loop(balance, [[30, 9]], [0.7, 0], 0.5),
    }


FAMILIES = ("corridor", "lagged", "unstable", "rate-limited", "parked", "pillar")
REACTION_TIMES = 10.8
"""In the horizon of a seeded plant. That makes 15 to 18 samples, and an escape parks on a tick."""


def seeded_vehicle(family: str, seed: int) -> Vehicle:
    """Return a plant of one family, with its time scale, strength, wind, errors and room drawn from the seed."""
    rng = np.random.default_rng([FAMILIES.index(family), seed])
    horizon, force = rng.uniform(1, 3), rng.uniform(1, 6)
    speed, length = force * horizon, force * horizon**2
    wind, noise, room = force * rng.uniform(0.03, 0.15), rng.uniform(0, 0.003), length * rng.uniform(0.2, 0.6)
    inputs = {"lower": -force, "upper": force * rng.uniform(0.7, 1.2)}
    error = [noise * length / 2, noise * speed]
    keys = {"horizon": horizon, "reaction_time": horizon / REACTION_TIMES, "steps": 48, "state_error": error}
    lane = _where(lane=[f"{-room} <= y <= {room}"])
    if family == "lagged":
        keys |= {"state_error": [*error, noise * force], "keep_in": _where(gap=[f"0 <= gap <= {2 * room}"])}
        return _vehicle(_follower(horizon * rng.uniform(0.03, 0.1)), inputs, wind, [room, 0, 0], **keys)
    if family == "unstable":
        upright = _where(upright=[f"{-room} <= angle <= {room}"])
        return _vehicle(_pole(rng.uniform(0.6, 1.5) / horizon), inputs, wind, [0, 0], keep_in=upright, **keys)
    if family == "pillar":
        keys |= {"state_error": np.repeat(error, 2).tolist()}
        keys |= {"keep_in": _where(room=[f"{-room} <= x <= {2 * room}", f"{-room} <= y <= {room}"])}
        keys |= {"avoid": _where(pillar=[f"{0.8 * room} <= x <= {room}", f"{-room / 4} <= y <= {room / 4}"])}
        return _vehicle(_masses("x", "y"), _within([force] * 2), [wind] * 2, [0] * 4, **keys)
    if family == "rate-limited":
        keys["input_rate"] = _within(force / horizon * rng.uniform(12, 24))
    if family == "parked":
        keys["parked"] = {"where": [f"{-0.15 * speed} <= vy <= {0.15 * speed}"]}
    return _vehicle(_masses("y"), inputs, wind, [0, 0], keep_in=lane, **keys)
