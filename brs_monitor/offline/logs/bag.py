"""ROS 1 and ROS 2 bags, through rosbags. Only the types of the topics in use are ever parsed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from rosbags import rosbag2
from rosbags.interfaces import MessageDefinitionFormat
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from brs_monitor.errors import InputError, LogError, suggest
from brs_monitor.offline.logs.events import BoundsEvent, Event, ParameterEvent, Selection, StateEvent
from brs_monitor.offline.logs.ros1 import Ros1Reader
from brs_monitor.runtime import Sample, StateSource
from brs_monitor.runtime.settings import BOUND_KINDS, MIRROR_MARK, PARAMETERS

_PARAMETER_EVENTS = "/parameter_events"
_INTEGER, _DOUBLE = 2, 3


def _decoder(connection: Any, ros1: bool) -> Callable[[bytes], Any]:
    definition = connection.msgdef
    store = get_typestore(Stores.ROS2_JAZZY if definition.format == MessageDefinitionFormat.NONE else Stores.EMPTY)
    if definition.format == MessageDefinitionFormat.MSG:
        store.register(get_types_from_msg(definition.data, connection.msgtype))
    elif definition.format == MessageDefinitionFormat.IDL:
        parts = filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition.data))
        store.register({name: fields for part in parts for name, fields in get_types_from_idl(part).items()})
    if connection.msgtype not in store.types:
        raise LogError(
            f"the bag does not define {connection.msgtype}, the type of {connection.topic}; record it as MCAP"
        )
    return partial(store.deserialize_ros1 if ros1 else store.deserialize_cdr, typename=connection.msgtype)


def _is_bounds(topic: str) -> bool:
    return topic.endswith(tuple(f"/{kind}_bounds" for kind in BOUND_KINDS))


def _state_topic(connections: Sequence[Any], selection: Selection) -> str:
    types = {c.topic: c.msgtype for c in connections}
    if selection.topic is not None:
        choices = [[topic for topic in types if topic.strip("/") == selection.topic.strip("/")]]
    else:
        others = [topic for topic in types if not _is_bounds(topic) and topic != _PARAMETER_EVENTS]
        wanted = selection.settings.state_type.replace("/msg/", "/")
        choices = [
            [topic for topic in others if f"/{topic}".endswith("/state")],
            [topic for topic in others if types[topic].replace("/msg/", "/") == wanted],
            others,
        ]
    for topics in choices:
        if len(topics) == 1:
            return str(topics[0])
    problem = f"no topic '{selection.topic}'" if selection.topic else "choose the state's topic with --topic"
    raise LogError(f"{problem}; {suggest(selection.topic or '', sorted(types))}")


def _is_near(node: str, state_topic: str) -> bool:
    return state_topic.startswith(node.rpartition("/")[0] + "/")


def _monitor_name(connections: Sequence[Any], state_topic: str, selection: Selection) -> str | None:
    """Return the node that was named, or the one in the state's namespace whose bounds topics are in the bag."""
    if selection.node is not None:
        return "/" + selection.node.strip("/")
    nodes = sorted({c.topic.rpartition("/")[0] for c in connections if _is_bounds(c.topic)})
    near = [node for node in nodes if _is_near(node, state_topic)]
    if nodes and len(near) != 1:
        raise LogError(f"it has bounds for {', '.join(nodes)}; say whose apply with --node, or add --ignore-bounds")
    return next(iter(near), None)


def _numbers(value: Any) -> list[float]:
    single = {_INTEGER: [value.integer_value], _DOUBLE: [value.double_value]}.get(value.type, [])
    return [float(x) for x in (*single, *value.double_array_value, *value.integer_array_value)]


def _parameter_changes(message: Any, node: str | None, state_topic: str) -> dict[str, list[float]]:
    ours = message.node == node if node else _is_near(message.node, state_topic)
    changes = {parameter.name: parameter.value for parameter in message.changed_parameters}
    if not ours or MIRROR_MARK in changes:
        return {}
    return {name: _numbers(v) for name, v in changes.items() if name in PARAMETERS and name.startswith(BOUND_KINDS)}


def _events(reader: Any, selection: Selection, ros1: bool) -> Iterator[tuple[Event, float]]:
    topic = _state_topic(reader.connections, selection)
    node = None if selection.ignore_bounds else _monitor_name(reader.connections, topic, selection)
    kinds = {f"{node}/{kind}_bounds": kind for kind in BOUND_KINDS}
    wanted = [topic] if selection.ignore_bounds else [topic, _PARAMETER_EVENTS, *kinds]
    used = [c for c in reader.connections if c.topic in wanted]
    decoders, total = {c.id: _decoder(c, ros1) for c in used}, max(sum(c.msgcount for c in used), 1)
    source: StateSource | None = None
    if selection.topic is None:
        selection.note(f"reading the state from {topic}")
    for count, (connection, time, raw) in enumerate(reader.messages(connections=used)):
        try:
            message = decoders[connection.id](raw)
        except Exception:  # rosbags raises all kinds on a damaged message
            if connection.topic != topic:
                raise
            yield StateEvent(time, Sample(problem="the message is damaged")), count / total
            continue
        if connection.topic == topic:
            source = source or selection.source(message)
            yield StateEvent(time, source.read(message)), count / total
        elif connection.topic in kinds:
            yield BoundsEvent(time, kinds[connection.topic], list(map(float, message.data))), count / total
        elif changes := _parameter_changes(message, node, topic):
            yield ParameterEvent(time, changes), count / total


def read_bag(path: Path, selection: Selection) -> Iterator[tuple[Event, float]]:
    """Yield the states and the bounds changes in a bag, at the times at which they were recorded."""
    path.stat()
    ros1 = path.is_file() and path.suffix.lower() == ".bag"
    try:
        with Ros1Reader(path) if ros1 else rosbag2.Reader(path) as reader:
            yield from _events(reader, selection, ros1)
    except InputError as error:
        raise LogError(f"{path}: {error}") from None
    except Exception as error:  # rosbags raises all kinds on a damaged bag
        raise LogError(f"{path}: not a readable bag: {error or repr(error)}") from None
