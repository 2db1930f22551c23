"""Readers that turn a recorded log into a stream of events."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from brs_monitor.errors import LogError, missing_extra
from brs_monitor.offline.logs.commands import with_commands
from brs_monitor.offline.logs.events import Event, Selection
from brs_monitor.offline.logs.table import read_table

_BAG_NAME = re.compile(r"\.(bag|mcap|db3)(\.active|\.zstd?)?$", re.IGNORECASE)


def read_log(path: Path, selection: Selection) -> Iterator[tuple[Event, float]]:
    """Yield each event of a log of any kind, with the share of the log that has been read."""
    try:
        if path.is_dir() or _BAG_NAME.search(path.name) or path.name == "metadata.yaml":
            from brs_monitor.offline.logs.bag import read_bag

            yield from read_bag(path.parent if path.name == "metadata.yaml" else path, selection)
        elif selection.sources:
            raise LogError(f"{path}: surroundings.sources lists sensors, whose messages only a bag can hold")
        elif path.suffix.lower() == ".ulg":
            from brs_monitor.offline.logs.ulog import read_ulog

            yield from with_commands(read_ulog, path, selection)
        else:
            yield from with_commands(read_table, path, selection)
    except ImportError as error:
        raise missing_extra(f"reading {path.name}", "bags", error) from None
    except OSError as error:
        raise LogError(f"{path}: cannot read it: {error.strerror or error}") from None
