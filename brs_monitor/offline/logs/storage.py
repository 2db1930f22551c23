"""What every kind of bag file is read into. Times are the recorder's, in nanoseconds."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, islice
from typing import Any, NamedTuple

_BATCH = 256


@dataclass(frozen=True)
class Topic:
    """A topic and its type. `definition` is empty if the file holds none, and is IDL or the text of .msg files."""

    name: str
    type_name: str
    serialization: str
    definition: str = ""
    is_idl: bool = False


class Record(NamedTuple):
    topic: Topic
    time: int
    data: bytes


@dataclass(frozen=True)
class Storage:
    """An open file, or a whole bag."""

    counts: Mapping[Topic, int]
    """The number of messages in each topic."""
    records: Callable[[Collection[Topic]], Iterator[Record]]
    """Yields the records of these topics in the order of their times. Passes must not be interleaved."""
    is_whole: bool = True


def indexed_storage(reader: Any, serialization: str | None = None) -> Storage:
    """Return the storage behind an open reader of rosbags, which finds messages by the file's index."""
    topics: dict[int, Topic] = {}
    counts: Counter[Topic] = Counter()
    for connection in reader.connections:
        topics[connection.id] = Topic(
            connection.topic,
            connection.msgtype,
            serialization or connection.ext.serialization_format,
            connection.msgdef.data,
            connection.msgdef.format.name == "IDL",
        )
        counts[topics[connection.id]] += connection.msgcount

    def records(wanted: Collection[Topic]) -> Iterator[Record]:
        connections = [connection for connection in reader.connections if topics[connection.id] in wanted]
        if connections:  # to rosbags, none means all
            for connection, time, data in reader.messages(connections=connections):
                yield Record(topics[connection.id], time, data)

    return Storage(counts, records)


def scanned_storage(scan: Callable[[], Iterator[Record]], is_whole: bool) -> Storage:
    """Return the storage of a file without an index. `scan` yields all its records, in any order.

    A first pass notes the earliest time in each batch of records. Later passes then hold a record back only while
    an earlier one is still to come, so the file is sorted without being held in memory.
    """
    counts: Counter[Topic] = Counter()
    earliest: list[float] = []
    first_pass = scan()
    while batch := [(record.topic, record.time) for record in islice(first_pass, _BATCH)]:
        counts.update(topic for topic, _ in batch)
        earliest.append(min(time for _, time in batch))
    earliest_from = list(accumulate(reversed([*earliest, math.inf]), min))[::-1]

    def records(wanted: Collection[Topic]) -> Iterator[Record]:
        waiting: list[tuple[int, int, Record]] = []
        for position, record in enumerate(islice(scan(), counts.total())):
            while waiting and waiting[0][0] <= earliest_from[position // _BATCH]:
                yield heapq.heappop(waiting)[-1]
            if record.topic in wanted:
                heapq.heappush(waiting, (record.time, position, record))
        yield from (record for _, _, record in sorted(waiting))

    return Storage(counts, records, is_whole)
