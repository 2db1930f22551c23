"""The scenarios and the paths that the speed benchmarks share."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import expm

from benchmarks.report import timed
from brs_monitor import Monitor, Scenario, Tables, precompute
from brs_monitor.scenario.extent import view_box
from brs_monitor.scenario.shipped import config_folder

RATE, SECONDS, SECONDS_AN_ANCHOR = 100, 40, 1
LEAST_SHARE, SEEDS = 0.2, 40
SHIPPED = ("starter", "quadrotor_floor", "geofence", "car_following", "twist_mux_lock")
CORRIDOR = {
    "model": {"states": ["y", "v"], "A": [[0, 1], [0, 0]], "B": [0, 1], "E": [0, 1]},
    "bounds": {"input": {"lower": -3, "upper": 3}, "disturbance": {"lower": -0.1, "upper": 0.1}},
    "horizon": 2.5,
    "keep_in": {"lane": {"where": "-1.2 <= y <= 1.2"}},
}


def with_steps(scenario: Scenario, steps: int) -> Scenario:
    groups = ("avoid", "keep_in", "goals")
    return replace(
        scenario, **{g: {k: replace(r, steps=steps) for k, r in getattr(scenario, g).items()} for g in groups}
    )


def as_shipped(name: str) -> Scenario:
    return Scenario.load(config_folder() / f"{name}.yaml")


def under_horizon(scenario: Scenario) -> Scenario:
    """Return the scenario with open-loop escapes, and with plans that ignore the other regions."""
    return replace(scenario, forever=None, goals={k: replace(goal, safely=False) for k, goal in scenario.goals.items()})


@cache
def tables_of(name: str) -> Tables:
    """Return the tables of a shipped scenario `under_horizon`, a study, 'corridor', 'quadrotor_12_STEPS', or a file."""
    config = config_folder()
    if name in SHIPPED:
        return precompute(under_horizon(as_shipped(name)))
    if name == "corridor":
        return precompute(Scenario.from_dict(CORRIDOR))
    if name.startswith("quadrotor_12_"):
        return precompute(
            with_steps(Scenario.load(config / "studies" / "terminal_set_2.yaml"), int(name.split("_")[2]))
        )
    return Tables.open(next((p for f in (config, config / "studies") if (p := f / f"{name}.yaml").exists()), name))


def mean_verdict_time(tables: Tables, path: np.ndarray) -> float:
    """Return the mean seconds a state along a path, from a new monitor."""
    return timed(Monitor(tables).check, path).mean()


def _toward_goal(scenario: Scenario, rng: np.random.Generator, most: float) -> np.ndarray:
    """Return a state that a random input, up to `most` times as large as the bounds allow, takes to the goal."""
    goal, system, inputs = next(iter(scenario.goals.values())), scenario.system, scenario.inputs
    x = np.clip(goal.polytope.box(), *view_box(scenario)).mean(axis=0)
    pieces, length, size = 4, rng.uniform(0.3, 1) * goal.end, rng.uniform(0.2, 1) * most
    for _ in range(pieces):
        u = inputs.center + inputs.generators @ rng.choice([-size, size], inputs.generators.shape[1])
        push = system.push(u, scenario.disturbances.center)
        x = (expm(np.vstack([np.c_[system.A, push], np.zeros(len(x) + 1)]) * -length / pieces) @ np.append(x, 1))[:-1]
    return x


def random_states(
    scenario: Scenario, rng: np.random.Generator, count: int, toward_goal: float = 0.5, most: float = 3
) -> np.ndarray:
    """Return states from all around the regions and, for this share if there is a goal, from its approaches."""
    toward_goal = (toward_goal if scenario.avoid or scenario.keep_in else 1) if scenario.goals else 0
    box = view_box(scenario)
    return np.array(
        [_toward_goal(scenario, rng, most) if rng.random() < toward_goal else rng.uniform(*box) for _ in range(count)]
    )


@cache
def path_of(name: str) -> np.ndarray:
    """Return the first seeded spline through random states that spends enough time on each side of each flag."""
    tables = tables_of("quadrotor_12_100" if name.startswith("quadrotor_12_") else name)
    for seed in range(2 * SEEDS):
        rng, knots = np.random.default_rng(seed), np.arange(0, SECONDS + 1, SECONDS_AN_ANCHOR)
        anchors = random_states(tables.scenario, rng, len(knots), rng.uniform(0.3, 0.8), rng.uniform(1, 5))
        if seed >= SEEDS:  # the safe states are a small part of the box, so close in on its middle
            anchors = anchors.mean(axis=0) + (anchors - anchors.mean(axis=0)) * 0.95 ** (seed - SEEDS)
        path = CubicSpline(knots, anchors)(np.arange(SECONDS * RATE) / RATE)
        flags = Monitor(tables).check_many(path[::5])
        shares = [flag.mean() for flag, present in zip(flags, (tables.escape, tables.goals), strict=True) if present]
        if all(LEAST_SHARE + 0.01 <= share <= 0.99 - LEAST_SHARE for share in shares):
            return path
    raise RuntimeError(f"no path for {name} spends a fifth of its time on each side of each flag")
