"""The subscriptions that change the bounds."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray

from brs_monitor.runtime.bounds import BoundsKeeper

LATCHED_PATIENCE = 1.0
"""Seconds to wait for the message of a latching publisher that is known to exist."""


class BoundsTopic:
    """One topic, two subscriptions: a latching one would miss ordinary publishers, and an ordinary one the past."""

    def __init__(self, node: Node, kind: str, keeper: BoundsKeeper) -> None:
        self._node, self._kind, self._keeper = node, kind, keeper
        self._newest = -1
        self._discovered: float | None = None
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.subscriptions = [
            node.create_subscription(Float64MultiArray, f"~/{kind}_bounds", callback, qos, event_callbacks=events)
            for callback, qos, events in (
                (self._on_latched, latched, SubscriptionEventCallbacks(use_default_callbacks=False)),
                (
                    self._on_bounds,
                    QoSProfile(depth=1),
                    SubscriptionEventCallbacks(incompatible_qos=self._on_bad_qos, use_default_callbacks=False),
                ),
            )
        ]

    def expected(self) -> bool:
        """Say whether a latching publisher has just been discovered, and what it holds may still be on its way."""
        if self._newest >= 0:
            return False
        if self._discovered is None:
            publishers = self._node.get_publishers_info_by_topic(self.subscriptions[0].topic_name)
            if all(p.qos_profile.durability != DurabilityPolicy.TRANSIENT_LOCAL for p in publishers):
                return False
            self._discovered = time.monotonic()
        return time.monotonic() - self._discovered < LATCHED_PATIENCE

    def _on_latched(self, message: Float64MultiArray, info: Mapping[str, Any]) -> None:
        if info["source_timestamp"] > self._newest:
            self._on_bounds(message, info)

    def _on_bounds(self, message: Float64MultiArray, info: Mapping[str, Any]) -> None:
        self._newest = info["source_timestamp"]
        if problem := self._keeper.request_flat(self._kind, message.data):
            self._node.get_logger().error(f"{problem}; failing safe until valid ones arrive", throttle_duration_sec=1)

    def _on_bad_qos(self, _event: Any) -> None:
        problem = f"a publisher of {self._kind} bounds has incompatible QoS, so they cannot be heard; make it reliable"
        self._keeper.hold(self._kind, problem)
        self._node.get_logger().error(problem)
