"""How the time of a verdict grows with regions, steps and inputs."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.report import duration, table, timed, versus
from benchmarks.workloads import mean_verdict_time, path_of, tables_of, with_steps
from brs_monitor import Monitor, Scenario, Tables, precompute
from brs_monitor.scenario.platoon import platoon_scenario


def _geofence(**groups: dict) -> Tables:
    """Return the geofence with other regions in these groups."""
    return precompute(Scenario.from_dict(tables_of("geofence").scenario.to_dict() | groups))


def _walls(count: int) -> Tables:
    """Return the geofence with this many walls, in a ring, in place of its shed."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return _geofence(avoid={f"w{i}": {"H": [[-np.cos(a), -np.sin(a), 0, 0]], "d": [-8]} for i, a in enumerate(angles)})


def _cases() -> Iterator[tuple[str, str, list[Tables], Tables]]:
    """Yield the scenario, the change, the tables before it and those after. Ten regions stand beside each alone."""
    yield "geofence", "4 to 40 walls", [_walls(4)], _walls(40)
    places = dict(zip("abcdefghij", np.random.default_rng(0).uniform([-9, -5], [9, 5], (10, 2)), strict=True))
    pillars = {
        k: {"where": [f"{x - 0.2} <= x <= {x + 0.2}", f"{y - 0.2} <= y <= {y + 0.2}"]} for k, (x, y) in places.items()
    }
    yield "geofence", "1 to 10 pillars", [_geofence(avoid={k: r}) for k, r in pillars.items()], _geofence(avoid=pillars)
    stops = {k: {"lower": np.r_[place, 0, 0] - 0.5, "upper": np.r_[place, 0, 0] + 0.5} for k, place in places.items()}
    open_field = partial(_geofence, avoid={}, keep_in={})
    yield "geofence", "1 to 10 goals", [open_field(goals={k: r}) for k, r in stops.items()], open_field(goals=stops)
    for name in ("pursuit_evasion", "corridor", "geofence"):
        scenario = tables_of(name).scenario
        finer = precompute(with_steps(scenario, 10 * scenario.steps))
        yield name, f"{scenario.steps} to {10 * scenario.steps} steps", [tables_of(name)], finer


def _rows() -> Iterator[list[str]]:
    for name, change, before, after in _cases():
        turns = [[mean_verdict_time(tables, path_of(name)) for tables in (one, after)] for one in before]
        small, large = np.mean(turns, axis=0)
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
