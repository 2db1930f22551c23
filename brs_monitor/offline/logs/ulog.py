"""PX4 logs, through pyulog. It reads whole files, so it is given one piece of the file at a time."""

from __future__ import annotations

import contextlib
import io
import re
import struct
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from pyulog import ULog

from brs_monitor.errors import InputError, LogError, suggest
from brs_monitor.offline.logs.events import Selection, StateEvent
from brs_monitor.offline.logs.written import Stretch, written_length
from brs_monitor.runtime import StateSource
from brs_monitor.runtime.settings import NANOSECONDS

PIECE_BYTES = 2**20
_FILE_HEADER_BYTES = 16
_MESSAGE_HEADER = struct.Struct("<Hc")
_FLAG_BITS, _FORMAT, _SUBSCRIPTION, _DATA = b"B", b"F", b"A", b"D"
_DATA_APPENDED = 1


def _appended_offsets(start: Stretch) -> list[int]:
    """Return where data was appended to the log, as PX4 does with a crash dump. The first message tells."""
    if start.left < _MESSAGE_HEADER.size or _MESSAGE_HEADER.unpack(start.take(_MESSAGE_HEADER.size))[1] != _FLAG_BITS:
        return []
    _compatible, incompatible = start.number(8), start.number(8)
    if incompatible & ~_DATA_APPENDED:
        raise LogError("its flags name a newer ULog format")
    offsets = [start.number(8) for _ in range(3)]
    return sorted(filter(None, offsets)) if incompatible else []


def _entries(file: IO[bytes], note: Callable[[str], None]) -> Iterator[tuple[bytes, bytes]]:
    """Yield the kind and all the bytes of each whole message. The log and each appended part may end in mid-message."""
    length = written_length(file)
    ends_in_zeros = length < file.seek(0, io.SEEK_END)
    appended = [at for at in _appended_offsets(Stretch(file, _FILE_HEADER_BYTES, length)) if at < length]
    if appended:
        note("data was appended to the log, as after a crash; reading the whole messages before and in it")
    is_cut = False
    for start, end in pairwise([_FILE_HEADER_BYTES, *appended, length]):
        part, is_cut = Stretch(file, start, end), False
        try:
            while part.left:
                header = part.take(_MESSAGE_HEADER.size)
                size, kind = _MESSAGE_HEADER.unpack(header)
                if not kind.isupper():
                    raise LogError(f"damaged near byte {part.position}")
                yield kind, header + part.take(size)
        except EOFError:
            is_cut = True
    if is_cut or ends_in_zeros:
        note("the log was cut short; only its whole messages were read")


def _pieces(file: IO[bytes], note: Callable[[str], None]) -> Iterator[bytes]:
    """Yield small valid logs: the definitions so far, and then the next stretch of data."""
    definitions, data = bytearray(file.read(_FILE_HEADER_BYTES)), bytearray()
    if not definitions.startswith(b"ULog"):
        raise LogError("not a ULog file")
    for kind, entry in _entries(file, note):
        if kind in (_FORMAT, _SUBSCRIPTION, _DATA):
            (data if kind == _DATA else definitions).extend(entry)
        if len(data) > PIECE_BYTES:
            yield bytes(definitions + data)
            data.clear()
    yield bytes(definitions + data)


def _nested(columns: dict[str, Any]) -> dict[str | int, Any]:
    """Turn columns such as `position[0]` and `esc[1].rpm` into a tree by field and position. Its leaves are lists."""
    tree: dict[str | int, Any] = {}
    for name, values in columns.items():
        *way, leaf = (int(step) if step.isdigit() else step for step in re.findall(r"\w+", name))
        branch = tree
        for step in way:
            branch = branch.setdefault(step, {})
        branch[leaf] = values.tolist()
    return tree


def _rows(tree: dict[str | int, Any] | list[Any]) -> Iterable[Any]:
    """Return a value for each message: a number, an array or a message."""
    if isinstance(tree, list):
        return tree
    rows = zip(*map(_rows, tree.values()), strict=True)
    return rows if 0 in tree else (SimpleNamespace(**dict(zip(map(str, tree), row, strict=True))) for row in rows)


def _by_own_names(selection: Selection, fields: Collection[str]) -> Selection:
    """Map each state that has no path to the field of its name. `q_1` and `q1` serve for `q[1]`."""
    if selection.settings.state_fields:
        return selection
    elements = {re.sub(r"\[(\d+)\]", rf"{mark}\1", field): field for field in fields for mark in ("", "_")}
    own = {name: name if name in fields else elements.get(name, name) for name in selection.state_names}
    if not selection.columns and {"data", "data[0]"} & set(fields) and not set(own.values()) <= set(fields):
        return selection  # an array that holds the whole state
    return replace(selection, columns={**own, **selection.columns})


def _events(file: IO[bytes], size: int, selection: Selection) -> Iterator[tuple[StateEvent, float]]:
    by_type = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", selection.settings.state_type.rpartition("/")[2]).lower()
    topic = selection.topic or (
        by_type if selection.settings.state_type.startswith("px4") else "vehicle_local_position"
    )
    source: StateSource | None = None
    present: set[str] = set()
    for piece in _pieces(file, selection.note):
        with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its warnings
            log = ULog(io.BytesIO(piece), None if source is None else [topic])
        if log.file_corruption:
            raise LogError(f"damaged before byte {file.tell()}")
        present.update(dataset.name for dataset in log.data_list)
        for dataset in log.data_list:
            for message in _rows(_nested(dataset.data)) if (dataset.name, dataset.multi_id) == (topic, 0) else ():
                source = source or _by_own_names(selection, dataset.data).source(message)
                yield StateEvent(message.timestamp * NANOSECONDS["us"], source.read(message)), file.tell() / size
    if source is None:
        raise LogError(f"no topic '{topic}'; choose one with --topic; {suggest(topic, sorted(present))}")


def read_ulog(path: Path, selection: Selection) -> Iterator[tuple[StateEvent, float]]:
    """Yield the states in the first instance of a topic."""
    with path.open("rb") as file:
        try:
            yield from _events(file, path.stat().st_size, selection)
        except InputError as error:
            raise LogError(f"{path}: {error}") from None
        except Exception as error:  # pyulog raises all kinds on a damaged log
            raise LogError(f"{path}: not a readable ULog file: {error!r}") from None
