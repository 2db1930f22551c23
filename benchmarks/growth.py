"""How the time of a verdict grows with regions, steps and inputs."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from benchmarks.report import duration, table, timed, versus
from benchmarks.workloads import path_of, tables_of, with_steps
from brs_monitor import Monitor, Scenario, Tables, precompute
from brs_monitor.scenario.platoon import platoon_scenario


def _pillars(count: int) -> Tables:
    """Return the geofence with this many small pillars in place of its shed."""
    centers = np.random.default_rng(0).uniform([-9, -5], [9, 5], (count, 2))
    avoid = {
        f"p{i}": {"where": [f"{x - 0.2} <= x <= {x + 0.2}", f"{y - 0.2} <= y <= {y + 0.2}"]}
        for i, (x, y) in enumerate(centers)
    }
    return precompute(Scenario.from_dict(tables_of("geofence").scenario.to_dict() | {"avoid": avoid}))


def _walls(count: int) -> Tables:
    """Return the geofence with this many walls, in a ring, in place of its shed."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    avoid = {f"w{i}": {"H": [[-np.cos(a), -np.sin(a), 0, 0]], "d": [-8]} for i, a in enumerate(angles)}
    return precompute(Scenario.from_dict(tables_of("geofence").scenario.to_dict() | {"avoid": avoid}))


def _rows() -> Iterator[list[str]]:
    cases = [
        ("geofence", "4 to 40 walls", _walls(4), _walls(40)),
        ("geofence", "1 to 10 pillars", _pillars(1), _pillars(10)),
    ]
    for name in ("pursuit_evasion", "corridor", "geofence"):
        scenario = tables_of(name).scenario
        cases.append(
            (
                name,
                f"{scenario.steps} to {10 * scenario.steps} steps",
                tables_of(name),
                precompute(with_steps(scenario, 10 * scenario.steps)),
            )
        )
    for name, change, *both in cases:
        small, large = (timed(Monitor(tables).check, path_of(name)).mean() for tables in both)
        yield [name, change, duration(small), duration(large), *versus(large / small, 10, at_least=False)]


def main(_arguments: Namespace) -> None:
    table(
        "Mean verdict time at ten times the size",
        ("Scenario", "Change", "Before", "After", "Ratio", "Target", "Met"),
        _rows(),
    )
    tables = precompute(platoon_scenario(30))
    first = timed(Monitor(tables).check, [np.tile([10.0, 0, 0], 30)])[0]
    print(f"\nA 30-input platoon stores {len(tables.escape.library)} signals; first verdict: {duration(first)}.")
