"""The sqlite3 files of ROS 2 bags, in the schemas of every distribution. The user's files are never written to."""

from __future__ import annotations

import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from brs_monitor.offline.logs.sqlite_pages import MessagePages
from brs_monitor.offline.logs.storage import Record, Storage, Topic, scanned_storage

SQLITE_MAGIC = b"SQLite format 3\0"


def _journals(path: Path) -> list[Path]:
    """Return the journals that a recorder has left behind. A write-ahead log holds the newest messages."""
    candidates = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
    return [journal for journal in candidates if journal.is_file() and journal.stat().st_size]


def _recovered_copy(path: Path, stack: ExitStack) -> Path:
    folder = Path(stack.enter_context(TemporaryDirectory()))
    for file in (path, *_journals(path)):
        shutil.copyfile(file, folder / file.name)
    with closing(sqlite3.connect(folder / path.name)) as database:
        database.execute("PRAGMA journal_mode = DELETE")  # this applies the journal
    return folder / path.name


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    definitions: dict[str, tuple[str, bool]] = {}
    with suppress(sqlite3.DatabaseError):  # before Iron there is no such table
        query = "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
        for type_name, encoding, text in database.execute(query):
            definitions[type_name] = text, encoding == "ros2idl"
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        key: Topic(name, type_name, serialization, *definitions.get(type_name, ("", False)))
        for key, name, type_name, serialization in rows
    }


def _by_query(database: sqlite3.Connection, topics: Mapping[int, Topic], is_whole: bool) -> Storage:
    counts = Counter(dict.fromkeys(topics.values(), 0))
    for key, count in database.execute("SELECT topic_id, count(*) FROM messages NOT INDEXED GROUP BY topic_id"):
        counts[topics[key]] += count

    def records(wanted: Collection[Topic]) -> Iterator[Record]:
        keys = ", ".join(str(key) for key, topic in topics.items() if topic in wanted)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({keys}) ORDER BY timestamp, id"
        return (Record(topics[key], time, data) for key, time, data in database.execute(query))

    return Storage(counts, records, is_whole)


def open_sqlite(path: Path, stack: ExitStack) -> Storage:
    """Return the storage of a sqlite3 file, which stays open until the stack closes."""
    was_closed = not _journals(path)
    if not was_closed:
        path = _recovered_copy(path, stack)
    database = stack.enter_context(closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)))
    database.execute("PRAGMA writable_schema = ON")  # without it, SQLite refuses a file that is shorter than it says
    topics = _topics(database)
    pages = MessagePages(stack.enter_context(path.open("rb")))
    if pages.is_complete:
        with suppress(sqlite3.DatabaseError):
            return _by_query(database, topics, was_closed)

    def scan() -> Iterator[Record]:
        return (Record(topics[row.topic_id], row.time, row.data) for row in pages.rows() if row.topic_id in topics)

    return scanned_storage(scan, is_whole=False)
