"""Speed among many boxes, of a guard with a new scan, and with ten times the points or the map."""

import time
import tracemalloc
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import boxes
from benchmarks.loops.point_barriers import PointBarriers
from benchmarks.report import duration, table, timed, versus
from benchmarks.rover import MOST_INPUT, PERIOD, RADIUS, advance, rover_tables, toward
from brs_monitor import Guard, Monitor
from brs_monitor.surroundings import Map, Points, Scan, Surrounding

BEAMS, STEPS, TURNS = 360, 480, 3
HALF_ROOM = 5.0
PILLARS, PILLAR_RADIUS = np.array([[2.5, 2.0], [-2.0, 2.5], [-2.5, -2.0], [1.5, -2.5]]), 0.4
TARGETS = np.array([[7.0, 0.5], [-2.0, 2.5], [-1.0, -7.0], [2.5, 2.0]])
"""The pilot heads for each in turn. They lie behind walls and inside pillars."""
POINTS, RESOLUTION, MAP_SIDE = (360, 3600, 36_000), 0.05, 600
_ANGLES = np.arange(BEAMS) * 2 * np.pi / BEAMS
_RAYS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]


def _ranges(position: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """Return the distance along each ray to the room's walls or to a pillar."""
    walls = ((HALF_ROOM - np.sign(rays) * position) / np.maximum(np.abs(rays), 1e-12)).min(axis=1)
    along = rays @ (PILLARS - position).T
    squared_half_chord = PILLAR_RADIUS**2 - ((PILLARS - position) ** 2).sum(axis=1) + along**2
    pillars = np.where((squared_half_chord > 0) & (along > 0), along - np.sqrt(squared_half_chord.clip(0)), np.inf)
    return np.minimum(walls, pillars.min(axis=1))


def _scan_rows() -> Iterator[list[str]]:
    """The guard drives. cbfpy gets the same state, command and scan right after it, so both meet the same load."""
    guard, barriers = Guard(rover_tables(), command=[0, 0]), PointBarriers(BEAMS, RADIUS, MOST_INPUT)
    state, steps = np.zeros(4), []
    for step in range(STEPS):
        stamp, ranges = step * PERIOD, _ranges(state[:2], _RAYS)
        wanted = toward(TARGETS[step * len(TARGETS) // STEPS], state, speed=1.5)
        start = time.perf_counter()
        scan = Scan(stamp, ranges, 0.0, 2 * np.pi / BEAMS, 0.05, 20.0, pose=(*state[:2], 0.0))
        decision = guard.filter(stamp, state, wanted, around=[scan])
        between = time.perf_counter()
        barriers.filter(state, wanted, state[:2] + _RAYS * ranges[:, None])
        steps.append((between - start, time.perf_counter() - between, decision.changed, decision.proven))
        state = advance(state, decision.command)
    ours, theirs, changed, proven = np.array(steps).T
    changed, everything = changed.astype(bool), np.ones(STEPS, dtype=bool)
    if changed.all() or not changed.any():
        raise SystemExit("the guard must both pass and change commands on this path")
    for label, chosen, statistic in (
        (f"all {STEPS} ({proven.sum():.0f} proven), mean", everything, np.mean),
        (f"{(~changed).sum()} passed, median", ~changed, np.median),
        (f"{changed.sum()} changed, median", changed, np.median),
        ("all, p99", everything, partial(np.percentile, q=99)),
    ):
        guards, peers = statistic(ours[chosen]), statistic(theirs[chosen])
        yield [label, duration(guards), duration(peers), *versus(guards / peers, 0.5, at_least=False)]


def _verdict_times(makers: list[Callable[[], Surrounding]]) -> np.ndarray:
    """Return the mean seconds of a verdict with each maker's surroundings, on a circle that grazes the pillars."""
    angles = np.linspace(0, 2 * np.pi, 200)
    path = np.c_[2.2 * np.cos(angles), 2.2 * np.sin(angles), -1.5 * np.sin(angles), 1.5 * np.cos(angles)]

    def mean_time(make: Callable[[], Surrounding]) -> float:
        monitor = Monitor(rover_tables())
        return timed(lambda x: monitor.check(x, around=[make()], stamp=0.0).escape, path).mean()

    return np.median([[mean_time(make) for make in makers] for _ in range(TURNS)], axis=0)


def _cloud(count: int) -> np.ndarray:
    angles = np.arange(count) * 2 * np.pi / count
    rays = np.c_[np.cos(angles), np.sin(angles)]
    return rays * _ranges(np.zeros(2), rays)[:, None]


def _map_and_bytes(side: int) -> tuple[Map, int, int]:
    """Return a map in which the pillars repeat, the bytes that it holds, and the most that building it took."""
    ticks = ((np.arange(side) - side // 2 + 0.5) * RESOLUTION + HALF_ROOM) % (2 * HALF_ROOM) - HALF_ROOM
    occupied = np.any([np.hypot(ticks - x, ticks[:, None] - y) < PILLAR_RADIUS for x, y in PILLARS], axis=0)
    cells, corner = (100 * occupied).astype(np.int8), -(side // 2) * RESOLUTION
    tracemalloc.start()
    grid = Map(cells, RESOLUTION, (corner, corner, 0.0))
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return grid, held, peak


def _growth_rows() -> Iterator[list[str]]:
    times = _verdict_times([partial(Points, 0.0, _cloud(count)) for count in POINTS])
    for count, small, large in zip(POINTS, times, times[1:], strict=False):
        label = f"A verdict with {count:,} new points"
        yield [label, duration(small), duration(large), *versus(large / small, 10, at_least=False)]

    maps, held, peak = zip(*(_map_and_bytes(side) for side in (MAP_SIDE, int(MAP_SIDE * 10**0.5))), strict=True)
    small, large = _verdict_times([lambda grid=grid: grid for grid in maps])
    label = f"A verdict in a map of {MAP_SIDE**2:,} cells"
    yield [label, duration(small), duration(large), *versus(large / small, 1.5, at_least=False)]
    for label, (small, large) in (("That map's memory", held), ("The peak while it is built", peak)):
        yield [label, f"{small / 1e6:.2f} MB", f"{large / 1e6:.2f} MB", *versus(large / small, 10, at_least=False)]


def main(arguments: Namespace) -> None:
    judged = ("Ratio", "Target", "Met")
    header = ("Scenario", "Figure", "This tree", boxes.BASELINE, *judged)
    table("Thirty boxes, along paths, with the escape read", header, boxes.rows(arguments.also))
    table(f"A guard step with a new scan of {BEAMS} beams", ("Steps", "Guard", "cbfpy", *judged), _scan_rows())
    table("Ten times the surroundings", ("Work", "As named", "Tenfold", *judged), _growth_rows())
