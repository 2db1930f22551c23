"""Feed a recorded log through the node's own logic."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from brs_monitor.errors import InputError, LogError
from brs_monitor.offline.logs import read_log
from brs_monitor.offline.logs.events import BoundsEvent, ParameterEvent, Selection, StateEvent
from brs_monitor.progress import track_fractions
from brs_monitor.runtime import Condition, Report, Settings, Supervisor
from brs_monitor.runtime.bounds import BoundsKeeper
from brs_monitor.runtime.supervisor import SECOND
from brs_monitor.tables import Tables


class Moment(NamedTuple):
    """What the node would have published at `t`, in seconds from the first sample."""

    t: float
    report: Report
    is_sample: bool = True
    """False for what comes between samples: the two ends of a stale gap, or flags that new bounds have changed."""


def _apply(keeper: BoundsKeeper, event: BoundsEvent | ParameterEvent) -> None:
    if isinstance(event, BoundsEvent):
        keeper.request_flat(event.kind, event.values)
        return
    for kind in {name.partition(".")[0] for name in event.values}:
        try:
            keeper.requests.ask({kind: (event.values.get(f"{kind}.lower"), event.values.get(f"{kind}.upper"))})
        except InputError as error:
            keeper.hold(kind, str(error))


def replay(
    tables: Tables,
    log: str | Path,
    settings: Settings | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    topic: str | None = None,
    node: str | None = None,
    ignore_bounds: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> Iterator[Moment]:
    """Yield the report for each sample of a log as it is read. The deadline is off, so that runs repeat."""
    settings = replace(settings or Settings(), deadline=0.0)
    names = tables.scenario.state_names
    selection = Selection(names, settings, columns or {}, time, time_unit, topic, node, ignore_bounds, note)
    supervisor, origin, previous, changes = Supervisor(tables, settings), None, 0, 0
    for event in track_fractions(read_log(Path(log), selection), "replay"):
        if origin is not None and previous <= (expiry := supervisor.expiry) < event.time:
            report = supervisor.on_tick(event.time)
            for moment in (expiry, event.time) if report and report.condition is Condition.STALE else ():
                yield Moment((moment - origin) / SECOND, supervisor.last, is_sample=False)
        previous = event.time
        if isinstance(event, StateEvent):
            origin = event.time if origin is None else origin
            yield Moment((event.time - origin) / SECOND, supervisor.on_sample(event.sample, event.time))
            continue
        if (changes := changes + 1) == 1:
            note("applying the bounds changes in the log; --ignore-bounds leaves them out")
        _apply(supervisor.bounds, event)
        if origin is not None and (report := supervisor.on_tick(event.time)):
            yield Moment((event.time - origin) / SECOND, report, is_sample=False)
    if origin is None:
        raise LogError(f"{log}: it holds no state")
