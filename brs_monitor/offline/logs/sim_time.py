"""Date the events of a bag by its recorded /clock, as a node with `use_sim_time` does. Times are nanoseconds."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from brs_monitor.offline.logs.events import Event, StateEvent
from brs_monitor.offline.logs.storage import Topic
from brs_monitor.runtime import Settings
from brs_monitor.runtime.settings import NANOSECONDS

CLOCK = "/clock"


class ClockTick(NamedTuple):
    time: int
    """When it was recorded."""
    reading: int


Recorded = Iterable[tuple[Event | ClockTick, float]]
"""Events at the recorder's times, each with the share of the bag that is read. It can be iterated more than once."""


def is_clock(topic: Topic) -> bool:
    """Say whether a topic carries sim time."""
    return topic.name.strip("/") == CLOCK.strip("/") and topic.type_name == "rosgraph_msgs/msg/Clock"


def _is_fresh(stamp: int, now: int, settings: Settings) -> bool:
    return -settings.future_tolerance <= (now - stamp) / NANOSECONDS["s"] <= settings.timeout


def runs_on_sim_time(recorded: Recorded, settings: Settings) -> bool:
    """Say whether the node's clock is /clock, and not the recorder's.

    It is the one by which more stamps are fresh. If that does not tell, it is /clock, unless the recorder followed it.
    """
    reading: int | None = None
    fresh_by_clock = fresh_by_recorder = 0
    clocks_differ = False
    for event, _ in recorded:
        if isinstance(event, ClockTick):
            reading = event.reading
            clocks_differ |= abs(event.time - reading) > settings.timeout * NANOSECONDS["s"]
        elif isinstance(event, StateEvent) and event.sample.stamp is not None and reading is not None:
            fresh_by_clock += _is_fresh(event.sample.stamp, reading, settings)
            fresh_by_recorder += _is_fresh(event.sample.stamp, event.time, settings)
    return clocks_differ if fresh_by_clock == fresh_by_recorder else fresh_by_clock > fresh_by_recorder


def on_sim_time(recorded: Recorded, settings: Settings) -> Iterator[tuple[Event, float]]:
    """Yield each event at the clock's last reading. Those before the first reading are dated back from that one."""
    last_move = next(event for event, _ in recorded if isinstance(event, ClockTick))
    for event, share in recorded:
        if isinstance(event, ClockTick):
            last_move = last_move if event.reading == last_move.reading else event
            continue
        since_move = event.time - last_move.time
        if isinstance(event, StateEvent) and since_move > settings.timeout * NANOSECONDS["s"]:
            event = StateEvent(event.time, event.sample._replace(problem=f"{CLOCK} stands still"))
        yield event._replace(time=last_move.reading + min(since_move, 0)), share
