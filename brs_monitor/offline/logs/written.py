"""The part of a file that reached the disk. After a power loss, a file may end in zeros that were never written."""

from __future__ import annotations

import io
from typing import IO

_BLOCK_BYTES = 4096
_LONG_RUN_BYTES = 512


def written_length(file: IO[bytes]) -> int:
    """Return the file's length, less a run of zeros at its end that is long or reaches the start of a disk block.

    A message that reaches into such zeros would decode, to a state at rest in the origin.
    """
    size = end = file.seek(0, io.SEEK_END)
    while end > 0:
        start = file.seek(max(end - _BLOCK_BYTES, 0))
        end = start + len(file.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    next_block = end + -end % _BLOCK_BYTES
    return end if size - end >= _LONG_RUN_BYTES or next_block < size else size


class Stretch:
    """The bytes of a file from `start` to `end`. A length from a damaged record cannot make it read beyond."""

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self._file, self.position, self._end = file, start, end

    @classmethod
    def of(cls, data: bytes) -> Stretch:
        """Return a stretch over bytes in memory."""
        return cls(io.BytesIO(data), 0, len(data))

    @property
    def left(self) -> int:
        """The number of bytes that have not been read."""
        return max(self._end - self.position, 0)

    def take(self, size: int) -> bytes:
        """Return the next bytes, or raise EOFError if there are fewer."""
        if size > self.left:
            raise EOFError("a record ends too early")
        self._file.seek(self.position)
        self.position += size
        return self._file.read(size)

    def take_up_to(self, size: int) -> bytes:
        """Return the next bytes, or all that are left if those are fewer."""
        return self.take(min(size, self.left))

    def number(self, size: int) -> int:
        """Return the next unsigned little-endian integer."""
        return int.from_bytes(self.take(size), "little")

    def sized(self) -> bytes:
        """Return the next bytes, which follow their length of four bytes."""
        return self.take(self.number(4))
