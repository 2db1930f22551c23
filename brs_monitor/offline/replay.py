"""Feed a recorded log through the node's own logic."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from brs_monitor.errors import InputError, LogError
from brs_monitor.offline.logs import read_log
from brs_monitor.offline.logs.events import BoundsEvent, ParameterEvent, Selection
from brs_monitor.progress import track_fractions
from brs_monitor.runtime import Condition, Report, Settings, Supervisor
from brs_monitor.runtime.bounds import BoundsKeeper, bounds_of
from brs_monitor.runtime.settings import BOUND_KINDS
from brs_monitor.runtime.supervisor import SECOND
from brs_monitor.tables import Tables


class Moment(NamedTuple):
    """What the node would have published at `t`, in seconds from the first sample."""

    t: float
    report: Report
    is_sample: bool = True
    """False for the two ends of a gap in which the node's timer would have published the fail-safe flags."""


def _apply_parameters(keeper: BoundsKeeper, event: ParameterEvent) -> None:
    for kind in BOUND_KINDS:
        corners = event.values.get(f"{kind}.lower"), event.values.get(f"{kind}.upper")
        in_force = bounds_of(keeper.in_force.scenario, kind)
        shown: list[list[float]] = [corner.tolist() if in_force.is_box() else [] for corner in in_force.box()]
        # The node mirrors the bounds in force into its parameters, and that is no request.
        if any(new not in (None, old) for new, old in zip(corners, shown, strict=True)):
            try:
                keeper.request(keeper.checked({kind: corners}))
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
    note: Callable[[str], None] = lambda _: None,
) -> Iterator[Moment]:
    """Yield the report for each sample of a log as it is read. The deadline is off, so that runs repeat."""
    settings = replace(settings or Settings(), deadline=0.0)
    selection = Selection(tables.scenario.state_names, settings, columns or {}, time, time_unit, topic, note)
    supervisor, origin, previous = Supervisor(tables, settings), None, 0
    for event in track_fractions(read_log(Path(log), selection), "replay"):
        if isinstance(event, BoundsEvent):
            supervisor.bounds.request_flat(event.kind, event.values)
        elif isinstance(event, ParameterEvent):
            _apply_parameters(supervisor.bounds, event)
        else:
            if origin is None:
                origin = event.time
                supervisor.reset(origin, "no state has arrived yet")
            elif (expiry := supervisor.expiry) < event.time and (report := supervisor.on_tick(event.time)):
                for moment in (
                    (expiry, event.time) if report.condition is Condition.STALE and expiry >= previous else ()
                ):
                    yield Moment((moment - origin) / SECOND, report, is_sample=False)
            previous = event.time
            yield Moment((event.time - origin) / SECOND, supervisor.on_sample(event.sample, event.time))
    if origin is None:
        raise LogError(f"{log}: it holds no state")
