"""A ROS 1 bag reader whose memory does not grow with the bag. That of rosbags holds an entry for every message."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from rosbags import rosbag1


class Ros1Reader(rosbag1.Reader):  # type: ignore[misc]
    """Indexes one run of chunks that overlap in time, reads it, and forgets it."""

    def read_index_data(self, pos: int, _indexes: Any) -> None:
        """Opening the bag calls this for every chunk. Keep nothing."""
        super().read_index_data(pos, defaultdict(list))

    def open(self) -> None:
        super().open()
        self.connections: list[Any] = [
            c._replace(msgcount=sum(chunk.connection_counts.get(c.id, 0) for chunk in self.chunk_infos))
            for c in self.connections
        ]

    def messages(self, connections: Collection[Any]) -> Iterator[tuple[Any, int, bytes]]:
        """Yield the messages of these connections in the order of their times."""
        chunks, end = sorted(self.chunk_infos, key=lambda chunk: chunk.start_time), 0
        indexes: dict[int, list[Any]] = defaultdict(list)
        for chunk, following in zip(chunks, [*chunks[1:], None], strict=False):
            self.bio.seek(chunk.pos)
            self.read_chunk()
            for _ in chunk.connection_counts:
                super().read_index_data(chunk.pos, indexes)
            end = max(end, chunk.end_time)
            if following is None or following.start_time >= end - 1:  # a chunk's end is one past its last time
                self.indexes = {c.id: sorted(indexes[c.id]) for c in connections}
                yield from super().messages(connections)
                indexes.clear()
