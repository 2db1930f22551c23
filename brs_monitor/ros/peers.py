"""Find out who else is on the guard's command topics."""

from __future__ import annotations

from typing import Any, NamedTuple

from rclpy.node import Node


class Peers(NamedTuple):
    """Each is in words, or empty."""

    other_publishers: str = ""
    """They command the vehicle past the guard."""
    other_types: str = ""
    """A pilot or a vehicle that speaks another message type is never connected."""


def peers_of(node: Node, type_name: str) -> Peers:
    """Ask the ROS graph. `type_name` is that of the commands, as in geometry_msgs/msg/Twist."""
    command_in, command_out = node.resolve_topic_name("command_in"), node.resolve_topic_name("command_out")
    publishers = [_name(each) for each in node.get_publishers_info_by_topic(command_out)]
    if (own := node.get_fully_qualified_name()) in publishers:
        publishers.remove(own)
    mismatches = [
        f"{_name(each)} {does} {each.topic_type} on {topic}"
        for does, topic, ends in (
            ("publishes", command_in, node.get_publishers_info_by_topic(command_in)),
            ("expects", command_out, node.get_subscriptions_info_by_topic(command_out)),
        )
        for each in ends
        if each.topic_type != type_name
    ]
    others = f"{', '.join(publishers)} also publishes on {command_out}, past the guard; remap it to {command_in}"
    types = f"{'; '.join(mismatches)}, but command.type is {type_name}"
    return Peers(others if publishers else "", types if mismatches else "")


def _name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
