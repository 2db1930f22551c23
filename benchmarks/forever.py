"""What `promise: forever` costs beside `promise: horizon`, and how much of a corridor's kernel it proves."""

import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.report import duration, table, timed, versus
from benchmarks.workloads import CORRIDOR, SHIPPED, as_shipped, path_of, with_steps
from brs_monitor import Monitor, Scenario, Tables, Zonotope, precompute
from brs_monitor.scenario.shipped import config_folder
from brs_monitor.sets.arrays import dense

REPEATS, CHANGES, GRID = 3, 40, 101
DISTURBANCES = (0.1, 0.2, 0.3, 0.4)
IMPERFECTIONS = ((0.0, 0.0), (0.02, 0.0), (0.0, 0.01), (0.02, 0.01))
"""The reaction time and the state error."""
VERSUS = ("Ratio", "Target", "Met")


def _corridor(**changes: object) -> Scenario:
    return Scenario.from_dict(CORRIDOR | {"promise": "forever"} | changes)


def _quadrotor() -> Scenario:
    """Return the paper's 12-state quadrotor, in a hall and in wind."""
    data = Scenario.load(config_folder() / "studies" / "terminal_set_2.yaml").to_dict()
    data["model"] |= {"E": np.eye(12, 3, k=-3), "disturbances": ["wx", "wy", "wz"]}
    data["bounds"] = {
        "input": {"lower": [-9.81, -0.5, -0.5, -0.5], "upper": [2.38, 0.5, 0.5, 0.5]},
        "disturbance": {"lower": [-0.05] * 3, "upper": [0.05] * 3},
    }
    hall = {"where": [f"-5 <= {name} <= 5" for name in data["model"]["states"][:3]]}
    changes = {"promise": "forever", "horizon": 3, "steps": 100, "reaction_time": 0.02, "goals": {}}
    return Scenario.from_dict(data | changes | {"keep_in": {"hall": hall}})


def _scenarios() -> dict[str, Scenario]:
    shipped = {name: as_shipped(name) for name in SHIPPED}
    return {"corridor": _corridor(), **{name: scenario for name, scenario in shipped.items() if scenario.forever}}


def _pair(scenario: Scenario) -> list[Tables]:
    """Return the tables under `horizon` and under `forever`. Nothing else differs."""
    return [precompute(replace(scenario, forever=None)), precompute(scenario)]


def _verdict_rows() -> Iterator[list[str]]:
    for name, scenario in _scenarios().items():
        pair = _pair(scenario)
        turns = [[timed(Monitor(tables).check, path_of(name)) for tables in pair] for _ in range(REPEATS)]
        for label, figure in (("median", np.median), ("mean", np.mean)):
            horizon, forever = figure(turns, axis=2).min(axis=0)
            yield [name, label, duration(horizon), duration(forever), *versus(forever / horizon, 2, at_least=False)]


def _new_bounds_time(tables: Tables, path: np.ndarray) -> float:
    """Return the median seconds from new input bounds to the first verdict, for a monitor that has been running."""
    monitor, inputs, seconds = Monitor(tables), tables.scenario.inputs, []
    for state, share in zip(path[:: len(path) // CHANGES], np.linspace(0.99, 0.9, CHANGES), strict=False):
        monitor.check(state)
        bounds = Zonotope(inputs.center, share * dense(inputs.generators))
        seconds.append(timed(lambda x, new=bounds: monitor.with_bounds(new).check(x), [state])[0])
    return float(np.median(seconds))


def _new_bounds_rows() -> Iterator[list[str]]:
    for name, scenario in _scenarios().items():
        horizon, forever = (_new_bounds_time(tables, path_of(name)) for tables in _pair(scenario))
        yield [name, duration(horizon), duration(forever), *versus(forever / horizon, 3, at_least=False)]


def _precompute_time(scenario: Scenario) -> float:
    return timed(precompute, [scenario] * REPEATS).min()


def _peak_megabytes(scenario: Scenario) -> float:
    tracemalloc.start()
    precompute(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _growth_rows() -> Iterator[list[str]]:
    def megabytes(size: float) -> str:
        return f"{size:.3g} MB"

    def verdict_time(scenario: Scenario) -> float:
        return timed(Monitor(precompute(scenario)).check, path_of("corridor")).mean()

    measures = [
        ("precompute", _precompute_time, duration),
        ("peak memory", _peak_megabytes, megabytes),
        ("stored arrays", lambda scenario: precompute(scenario).nbytes / 1e6, megabytes),
    ]
    cases = [("corridor", _corridor(), [("mean verdict", verdict_time, duration)]), ("12 states", _quadrotor(), [])]
    for name, scenario, more in cases:
        for label, measure, show in measures + more:
            before, after = measure(scenario), measure(with_steps(scenario, 10 * scenario.steps))
            yield [name, label, show(before), show(after), *versus(after / before, 12, at_least=False)]


def _in_kernel(states: np.ndarray, scenario: Scenario) -> np.ndarray:
    """Say from which states of the corridor full braking stops before the wall, toward either side.

    The worst state within the error speeds up at u + w for the reaction time, and then brakes at u - w. That is the
    exact kernel without those two. With them it is an upper bound, since it takes later estimates to be perfect.
    """
    u, w = scenario.inputs.box()[1][0], scenario.disturbances.box()[1][0]
    delay, wall = scenario.reaction_time, scenario.keep_in["lane"].polytope.box()[1][0]
    inside = np.ones(len(states), dtype=bool)
    for side in (1, -1):
        y, v = (side * states + scenario.state_error).T
        later_y, later_v = y + v * delay + (u + w) * delay**2 / 2, v + (u + w) * delay
        inside &= np.maximum(y, later_y + np.maximum(later_v, 0) ** 2 / (2 * (u - w))) <= wall
    return inside


def _kernel_rows() -> Iterator[list[object]]:
    limit = CORRIDOR["bounds"]["input"]["upper"]
    states = np.stack(np.meshgrid(np.linspace(-1.25, 1.25, GRID), np.linspace(-4, 4, GRID)), axis=-1).reshape(-1, 2)
    for delay, error in IMPERFECTIONS:
        for share in DISTURBANCES:
            bounds = CORRIDOR["bounds"] | {"disturbance": {"lower": -share * limit, "upper": share * limit}}
            scenario = _corridor(bounds=bounds, reaction_time=delay, state_error=error)
            safe = ~Monitor(precompute(scenario)).check_many(states).unsafe
            kernel = _in_kernel(states, scenario)
            proven, outside = safe[kernel].mean(), int((safe & ~kernel).sum())
            met = "yes" if proven >= 0.9 and not outside else "NO"
            yield [f"{share:.0%}", f"{delay:g} s", f"{error:g}", f"{proven:.1%}", outside, met]


def main(_arguments: Namespace) -> None:
    table("A verdict along a path", ("Scenario", "Figure", "horizon", "forever", *VERSUS), _verdict_rows())
    table("New bounds to first verdict, median", ("Scenario", "horizon", "forever", *VERSUS), _new_bounds_rows())
    seconds = _precompute_time(_quadrotor())
    row = [duration(seconds), "< 1 s", "yes" if seconds < 1 else "NO"]
    table("Precompute at 12 states", ("Time", "Target", "Met"), [row])
    table("Ten times the steps", ("Scenario", "Figure", "100 steps", "1000 steps", *VERSUS), _growth_rows())
    header = ("Disturbance", "Reaction time", "State error", "Kernel proven safe", "Safe outside it", "90% and none")
    table("The corridor's closed-form kernel", header, _kernel_rows())
