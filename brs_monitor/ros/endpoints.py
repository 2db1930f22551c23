"""Make publishers and subscriptions as both nodes need them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSPolicyKind, QoSProfile, ReliabilityPolicy, qos_policy_name_from_kind
from rclpy.qos_overriding_options import QoSOverridingOptions
from std_msgs.msg import Bool

FLAGS = {False: Bool(data=False), True: Bool(data=True)}
_OVERRIDABLE = QoSOverridingOptions([QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY, QoSPolicyKind.DEPTH])


def make_publisher(node: Node, kind: Any, topic: str, qos: QoSProfile | int = 10) -> Any:
    """Return a publisher without event handlers: each would slow every turn of the executor."""
    return node.create_publisher(kind, topic, qos, event_callbacks=PublisherEventCallbacks(use_default_callbacks=False))


def subscribe_to_newest(
    node: Node,
    kind: Any,
    topic: str,
    on_message: Callable[..., None],
    on_bad_qos: Callable[[str], None],
    depth: int = 1,
) -> Any:
    """Return a best-effort subscription with no backlog but `depth`. The user may override its QoS."""

    def report(event: Any) -> None:
        on_bad_qos(f"incompatible QoS ({qos_policy_name_from_kind(event.last_policy_kind)}); change qos_overrides")

    return node.create_subscription(
        kind,
        topic,
        on_message,
        QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT),
        event_callbacks=SubscriptionEventCallbacks(incompatible_qos=report, use_default_callbacks=False),
        qos_overriding_options=_OVERRIDABLE,
    )
