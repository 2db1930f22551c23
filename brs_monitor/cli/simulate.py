"""`simulate`."""

from __future__ import annotations

import json
from argparse import Namespace
from dataclasses import asdict

from brs_monitor import offline
from brs_monitor.cli import CHECK_FAILED, DONE
from brs_monitor.cli.surroundings import surroundings_from
from brs_monitor.cli.text import print_rows, protect, warn
from brs_monitor.tables import Tables

MOST_FAILURES = 10


def _protection_rows(summary: offline.Summary) -> list[tuple[str, object]]:
    takeovers = f"{summary.takeovers} in {summary.runs_with_takeover} runs"
    if not summary.guarded:
        return [("takeovers by the switch", takeovers)]
    return [
        ("takeovers by the guard", takeovers),
        ("interventions", f"{summary.interventions} of {summary.commands} commands"),
        ("unproven commands", summary.unproven_commands),
    ]


def simulate(arguments: Namespace) -> int:
    protect([arguments.plot], arguments.source, arguments.map)
    options = {
        name: getattr(arguments, name)
        for name in ("runs", "seed", "disturbance", "start", "period", "latency", "duration", "plot")
    }
    tables = Tables.open(arguments.source)
    summary = offline.simulate(tables, around=surroundings_from(arguments, tables.scenario), **options)
    warn(summary.notes, "note")
    warn(summary.failures[:MOST_FAILURES], "broken promise")
    if arguments.json:
        print(json.dumps({**asdict(summary), "broken_promises": summary.broken_promises}))
    else:
        print_rows(
            [
                ("runs", summary.runs),
                ("violations without the monitor", summary.violations_without_monitor),
                ("violations with it, under a promise", summary.violations_under_promise),
                ("violations with it, after the promise ran out", summary.violations_after_promise),
                *_protection_rows(summary),
                ("runs that ended parked", summary.parked_runs),
                ("plans that reached their goal", f"{summary.plans - summary.missed_goals} of {summary.plans}"),
                ("broken promises", summary.broken_promises),
            ]
        )
    return CHECK_FAILED if summary.broken_promises else DONE
