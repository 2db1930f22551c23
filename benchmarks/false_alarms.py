"""Alarms among states with a known escape, for this monitor and for the paper's Algorithm 2."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from benchmarks.escapes import found_by_sampling
from benchmarks.report import table
from benchmarks.workloads import tables_of, with_steps
from brs_monitor import Monitor, Scenario, precompute, reach

STATES = 1000
FINER = 4


def _rows(names: list[str]) -> Iterator[list[object]]:
    for name in names:
        tables, rng = tables_of(name), np.random.default_rng(0)
        scenario: Scenario = tables.scenario
        if len(scenario.avoid) != 1 or scenario.keep_in:
            continue
        (region,) = scenario.avoid.values()
        low, high = region.polytope.box()
        if not np.isfinite(high - low).all():
            continue
        outer = reach.ae_outer_interval(scenario.problem(region), (region.start, region.end), region.steps)
        # Most of state space is far from the region, so take states that the center input carries near it.
        ends = (low + high) / 2 + (high - low) * rng.uniform(-0.75, 0.75, (STATES, len(low)))
        back = reach.grid.Grid(-scenario.system.A, reach.grid.window(0, region.end, 20))
        states = np.array([back.trajectory(x, -scenario.center_push)[rng.integers(21)] for x in ends])
        finer = Monitor(precompute(with_steps(scenario, FINER * region.steps)))
        sampled = found_by_sampling(scenario, states)
        known = states[sampled | ~finer.check_many(states, goals=False).unsafe]
        ours, papers = Monitor(tables).check_many(known, goals=False).unsafe.sum(), sum(map(outer.contains, known))
        yield [name, len(known), sampled.sum(), *(f"{count} ({count / len(known):.1%})" for count in (ours, papers))]


def main(arguments: Namespace) -> None:
    names = ["pursuit_evasion", *(f"ground_collision_{case}" for case in (1, 2, 3)), *map(str, arguments.also)]
    header = ("Scenario", "States with a known escape", "Known by sampling", "This monitor", "Algorithm 2")
    table("False alarms", header, _rows(names))
