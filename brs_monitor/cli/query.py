"""`query`."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Sequence

from brs_monitor.cli import DONE
from brs_monitor.cli.text import print_rows, yes_no
from brs_monitor.monitor import Monitor
from brs_monitor.monitor.witnesses import Signal
from brs_monitor.tables import Tables

MOST_PIECES = 8


def _pieces(label: str, signal: Signal, names: Sequence[str]) -> list[tuple[str, object]]:
    lines = [
        f"{start:.4g} to {end:.4g} s: "
        + (", ".join(f"{name} = {x:.4g}" for name, x in zip(names, u, strict=True)) or "no input")
        for start, end, u in zip(signal.times, signal.times[1:], signal.inputs, strict=False)
    ]
    if len(lines) > MOST_PIECES:
        lines[MOST_PIECES - 1 :] = [f"and {len(lines) - MOST_PIECES + 1} more pieces; --json gives all"]
    return [("" if i else label, line) for i, line in enumerate(lines)]


def query(arguments: Namespace) -> int:
    tables = Tables.open(arguments.source)
    verdict, names = Monitor(tables).check(arguments.state), tables.scenario.input_names
    if arguments.json:
        print(json.dumps(verdict.to_dict()))
        return DONE
    rows: list[tuple[str, object]] = [
        ("unsafe", yes_no(verdict.unsafe)),
        ("steerable", yes_no(verdict.steerable)),
        ("reason", verdict.reason),
    ]
    if tables.escape is not None and verdict.trouble is None:
        rows += [
            ("margin", f"{verdict.margin:.4g}"),
            *(_pieces("escape", verdict.escape, names) if verdict.escape else []),
        ]
    if verdict.steer is not None:
        rows += [
            ("time to goal", f"{verdict.time_to_goal:.4g} s to '{verdict.steer.goal}'"),
            *_pieces("plan", verdict.steer, names),
        ]
    print_rows(rows)
    return DONE
