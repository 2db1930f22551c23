"""Turn a bag's bytes into messages, by the bag's own definitions or, where it has none, by the best that are known."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from brs_monitor.errors import LogError
from brs_monitor.offline.logs.compression import expand_message
from brs_monitor.offline.logs.ros1 import ROS1_SERIALIZATION
from brs_monitor.offline.logs.storage import Topic

Decoder = Callable[[bytes], Any]

_STANDARD_TYPES = (Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY)
"""Bags have held their definitions since Iron. Among the types that can hold a state, only Range has changed since."""


def _defined_store(topic: Topic) -> Any:
    store = get_typestore(Stores.EMPTY)
    if topic.is_idl:
        parts = filter(str.strip, re.split(r"={80}\nIDL: .*\n", topic.definition))
        store.register({name: fields for part in parts for name, fields in get_types_from_idl(part).items()})
    else:
        store.register(get_types_from_msg(topic.definition, topic.type_name))
    return store


def _installed_definition(type_name: str) -> Path | None:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    candidates = (Path(prefix, "share", f"{type_name}.msg") for prefix in prefixes)
    return next((path for path in candidates if path.is_file()), None)


def _add_installed(store: Any, type_name: str, topic: Topic, note: Callable[[str], None]) -> None:
    """Add a type that the store lacks, and the types inside it, from the workspace that is sourced."""
    if type_name in store.types:
        return
    path = _installed_definition(type_name) if re.fullmatch(r"\w+/msg/\w+", type_name) else None
    if path is None:
        raise LogError(
            f"the bag does not define {type_name}, which {topic.name} needs; "
            "source the workspace that it was recorded with, or record it as MCAP"
        )
    note(f"the bag does not define {type_name}; taking {path}, which must be the version that was recorded")
    types = get_types_from_msg(path.read_text(encoding="utf-8"), type_name)
    store.register(types)
    _constants, fields = types[type_name]
    for _name, (_kind, detail) in fields:
        element = detail[0][1] if isinstance(detail[0], tuple) else detail  # an array's detail is (element, length)
        if isinstance(element, str):  # and that of a plain number or text is a pair
            _add_installed(store, element, topic, note)


def _decode_by_any(stores: list[Any], type_name: str, data: bytes) -> Any:
    """Return the message by the first store that fits. rosbags refuses one that is too short or too long for a type."""
    expanded = expand_message(data)
    for store in stores[:-1]:
        try:
            return store.deserialize_cdr(expanded, type_name)
        except Exception:  # rosbags raises all kinds
            continue
    return stores[-1].deserialize_cdr(expanded, type_name)


def _decoder(topic: Topic, every_topic: Collection[Topic], note: Callable[[str], None]) -> Decoder:
    if topic.serialization == ROS1_SERIALIZATION:
        return partial(_defined_store(topic).deserialize_ros1, typename=topic.type_name)
    if topic.serialization != "cdr":
        raise LogError(f"{topic.name} is serialized as '{topic.serialization}', and only 'cdr' can be read")
    for other in (topic, *every_topic):
        if other.type_name == topic.type_name and other.definition.strip():
            return partial(_decode_by_any, [_defined_store(other)], topic.type_name)
    stores = [get_typestore(distribution) for distribution in _STANDARD_TYPES]
    knowing = [store for store in stores if topic.type_name in store.types]
    if not knowing:
        _add_installed(stores[0], topic.type_name, topic, note)
    return partial(_decode_by_any, knowing or stores[:1], topic.type_name)


def decoders_for(
    used: Collection[Topic], every_topic: Collection[Topic], note: Callable[[str], None]
) -> dict[Topic, Decoder]:
    """Return a decoder for each topic in use. One file of a bag may hold the definition that another lacks."""
    return {topic: _decoder(topic, every_topic, note) for topic in used}
