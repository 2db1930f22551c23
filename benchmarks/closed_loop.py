"""Ten thousand attacked runs of twenty horizons under the guard, on seeded plants."""

import itertools
from argparse import Namespace
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.loops.plants import FAMILIES, seeded_vehicle
from benchmarks.loops.run import FAULTS, Unguarded, attack
from benchmarks.report import table
from brs_monitor import Guard, InputError, Monitor, precompute
from brs_monitor.guard import Mode

RUNS, RUNS_A_PLANT, MOST_DRAWS = 10_000, 50, 20
TURNS = (*FAMILIES, *[family for family in FAMILIES if family != "pillar"] * 3)
"""The families in the order in which they get a plant. A run around the pillar costs five of the others."""
COUNTS = {
    "plants": "Plants",
    "redrawn": "Redrawn",
    "runs": "Runs",
    "unguarded": "Violate without the guard",
    "commands": "Commands",
    "interventions": "Interventions",
    "parked": "Samples parked",
    "region": "Violate a region",
    "input bounds": "Beyond the input bounds",
    "rate bounds": "Beyond the rate bounds",
    "unproven": "Unproven",
}


def _counts(family: str, seeds: range) -> Counter[str]:
    """Attack one plant once for each seed. A plant whose start has no escape has no promise, and is drawn again."""
    counts = Counter(plants=1, runs=len(seeds))
    for plant in range(seeds.start * MOST_DRAWS, (seeds.start + 1) * MOST_DRAWS):
        vehicle = seeded_vehicle(family, plant)
        try:
            tables = precompute(vehicle.scenario)
            if not Monitor(tables).check(vehicle.start, extra_error=vehicle.error).unsafe:
                break
        except InputError:
            pass
        counts["redrawn"] += 1
    else:
        raise SystemExit(f"no {family} plant with an escape in {MOST_DRAWS} draws")
    for seed in seeds:
        record = attack(vehicle, Guard(tables), seed)
        if faults := +record.faults:
            print(f"{family} plant {plant}, attack {seed}: {dict(faults)}", flush=True)
        counts.update(faults, commands=len(record.decisions), parked=record.parked_samples)
        counts["interventions"] += sum(each.mode not in (Mode.PASSED, Mode.LIMITED) for each in record.decisions)
        counts["unguarded"] += attack(vehicle, Unguarded(vehicle), seed).faults["region"]
    return counts


def main(arguments: Namespace) -> None:
    runs = arguments.runs or RUNS
    seeds = range(arguments.first_run, arguments.first_run + runs)
    size = min(RUNS_A_PLANT, max(runs // len(FAMILIES), 1))
    batches = [seeds[first : first + size] for first in range(0, runs, size)]
    families = list(itertools.islice(itertools.cycle(TURNS), len(batches)))
    totals = {name: Counter() for name in (*FAMILIES, "all")}
    with ProcessPoolExecutor() as pool:
        for family, counts in zip(families, pool.map(_counts, families, batches), strict=True):
            totals[family] += counts
            totals["all"] += counts
    rows = [[name, *(counts[key] for key in COUNTS)] for name, counts in totals.items()]
    table("Attacked runs under the guard", ("Family", *COUNTS.values()), rows)
    if any(totals["all"][fault] for fault in FAULTS):
        raise SystemExit("the guard broke its promise")
