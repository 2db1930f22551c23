"""The paper's Tables II and III, a dense system with 300 states, and a stiff beam with 348."""

import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import io

from benchmarks.figures import study
from benchmarks.report import alone, duration, memory, table, timed, versus
from brs_monitor import LinearSystem, Monitor, Polytope, Scenario, Zonotope, precompute, reach
from brs_monitor.cli.arguments import ALGORITHMS
from brs_monitor.scenario.platoon import HORIZON, platoon_problem

TABLE_II = (
    ("pursuit_evasion", "avoid", 0.11),
    ("pursuit_evasion", "goals", 0.12),
    ("ground_collision_2", "avoid", 2.4),
    ("terminal_set_3", "goals", 6.3),
)
COLUMNS = ("ae_outer", "ae_outer_interval", "ea_inner", "ea_inner_interval")
TABLE_III = {
    5: (0.01, 2.2, 0.06, 0.22),
    17: (0.01, 7.8, 0.09, 0.26),
    33: (0.03, 70, 0.43, 2.2),
    50: (0.07, None, 0.68, 5.2),
    100: (0.42, None, 2.7, 22),
    200: (2.3, None, 13, None),
    333: (11, None, 45, None),
    667: (84, None, None, None),
}


def _measure(
    problem: reach.Problem, algorithm: str, end: float, states: list[np.ndarray]
) -> tuple[float, float, float]:
    """Return the seconds to build the set, those of the slowest first `contains`, and the peak memory in MB."""
    builds, queries = [], []
    for x in states:
        start = time.perf_counter()
        result = getattr(reach, algorithm)(problem, end, steps=100)
        builds.append(time.perf_counter() - start)
        queries.append(timed(result.contains, [x])[0])
    return max(builds), max(queries), memory()


def _platoon(trucks: int, algorithm: str) -> tuple[float, float, float]:
    """One state of each pair is in the interval set and not in the target; the other is just outside the set."""
    goal = algorithm.startswith("ea")
    states = [[21, -1, 0], [10, 2, 0]] if goal else [[-8, 11, 3], [-19, 4, 1]]
    return _measure(platoon_problem(trucks, goal=goal), algorithm, HORIZON, [np.tile(x, trucks) for x in states])


def _dense(algorithm: str) -> tuple[float, float, float]:
    rng, n = np.random.default_rng(0), 300
    system = LinearSystem(rng.normal(size=(n, n)) / n**0.5 - np.eye(n) / 2, *rng.normal(size=(2, n, 5)) / 10)
    cube = np.ones(5)
    problem = reach.Problem(
        system,
        Polytope.from_box(-np.ones(n), np.ones(n)),
        Zonotope.from_box(-cube, cube),
        Zonotope.from_box(-cube / 5, cube / 5),
    )
    return _measure(problem, algorithm, 1.0, [rng.normal(size=n) * size for size in (0.3, 0.45)])


def _table_iii_rows() -> Iterator[list[str]]:
    for trucks, papers in TABLE_III.items():
        cells = (alone(_platoon, trucks, algorithm) for algorithm in COLUMNS)
        texts = [
            f"{duration(a)} + {duration(b)}, {mb:.0f} MB ({f'{p:g} s' if p else 'none'})"
            for (a, b, mb), p in zip(cells, papers, strict=True)
        ]
        yield [str(3 * trucks), *texts]


def _idle_memory() -> float:
    return memory()


def _growth_rows() -> Iterator[list[str]]:
    idle = alone(_idle_memory)
    for algorithm in COLUMNS:
        (*small, less), (*large, more) = (alone(_platoon, trucks, algorithm) for trucks in (67, 667))
        ratios = sum(large) / sum(small), (more - idle) / (less - idle)
        yield [algorithm, *(f"{ratio:.1f}" for ratio in ratios), versus(max(ratios), 20, at_least=False)[2]]


def _beam(path: Path) -> str:
    """Push the beam with constant forces, and ask about the states that it passes through."""
    matrix = {key: {"file": str(path.resolve()), "key": key} for key in "ABC"}
    model = {"A": matrix["A"], "B": matrix["B"], "E": matrix["B"], "outputs": {"tip": matrix["C"]}}
    bounds = {"input": {"lower": -1, "upper": 1}, "disturbance": {"lower": -0.05, "upper": 0.05}}
    start = time.perf_counter()
    scenario = Scenario.from_dict(
        {"model": model, "bounds": bounds, "horizon": 2, "keep_in": {"travel": {"where": "-20 <= tip <= 20"}}}
    )
    monitor, built = Monitor(precompute(scenario)), time.perf_counter() - start
    states = reach.grid.Grid(scenario.system.A, reach.grid.window(0, 10, 1000)).trajectory(
        np.zeros(348), scenario.system.B[:, 0]
    )
    seconds, alarms = timed(monitor.check, states), monitor.check_many(states).unsafe
    outside = np.abs(states @ io.loadmat(path)["C"][0]) > 20
    return (
        f"The beam precomputes in {duration(built)} ({memory():.0f} MB). Under full force the alarm comes at "
        f"{alarms.argmax() / 100} s and the limit is passed at {outside.argmax() / 100} s; a verdict takes "
        f"{duration(np.median(seconds))} (p50)."
    )


def main(arguments: Namespace) -> None:
    rows = (
        [name, group, duration(timed(lambda pair: study(*pair), [(name, group)])[0]), f"{paper} s"]
        for name, group, paper in TABLE_II
    )
    table("Table II", ("Study", "Region", "Here", "Paper"), rows)
    table("Table III: build + first contains, peak memory (the paper's time)", ("States", *COLUMNS), _table_iii_rows())
    table(
        "From 201 to 2001 states",
        ("Algorithm", "Time ratio", "Memory ratio, less an idle process", "Within 20"),
        _growth_rows(),
    )
    rows = (
        [name, duration(a), duration(b), f"{mb:.0f} MB"] for name in ALGORITHMS for a, b, mb in [alone(_dense, name)]
    )
    table("A dense random system with 300 states", ("Algorithm", "Build", "First contains", "Peak memory"), rows)
    print("\n" + (alone(_beam, arguments.beam) if arguments.beam else "Give --beam FILE.mat to run the clamped beam."))
