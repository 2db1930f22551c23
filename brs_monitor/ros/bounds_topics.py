"""The subscriptions that change the bounds. They last as long as the node, as the requests that they feed do."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from brs_monitor.runtime import BoundsRequests

_TYPE = "std_msgs/msg/Float64MultiArray"


class BoundsTopic:
    """One topic, two subscriptions: a latching one would miss ordinary publishers, and an ordinary one the past."""

    def __init__(self, node: Node, kind: str, requests: BoundsRequests) -> None:
        self._node, self._kind, self._requests = node, kind, requests
        self._newest, self._deaf = -1, ""
        self._discovered: float | None = None
        self._gave_up = False
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for callback, qos, on_bad_qos in ((self._on_latched, latched, None), (self._on_bounds, 1, self._on_bad_qos)):
            events = SubscriptionEventCallbacks(incompatible_qos=on_bad_qos, use_default_callbacks=False)
            subscription = node.create_subscription(
                Float64MultiArray, f"~/{kind}_bounds", callback, qos, event_callbacks=events
            )
        self._name = subscription.topic_name

    def expected(self, patience: float) -> bool:
        """Say whether the message of a latching publisher may still be on its way.

        ROS cannot tell a slow publisher from one that holds nothing, so this ends `patience` seconds after discovery.
        """
        if self._newest >= 0 or self._gave_up:
            return False
        if self._discovered is None:
            if all(p.qos_profile.durability != DurabilityPolicy.TRANSIENT_LOCAL for p in self._publishers()):
                return False
            self._discovered = time.monotonic()
        self._gave_up = time.monotonic() - self._discovered >= patience
        if self._gave_up:
            self._node.get_logger().warning(
                f"the latching publisher of '{self._name}' has sent nothing in {patience:g} s (bounds.latched_wait), "
                "so the node goes on without it; publish the bounds at start to spare this wait"
            )
        return not self._gave_up

    def tick(self) -> None:
        """Hold the flags while there is a publisher that cannot be heard, and then until bounds are asked for."""
        before, self._deaf = self._deaf, next(filter(None, map(self._why_unheard, self._publishers())), "")
        if self._deaf and not before:
            self._node.get_logger().error(self._deaf)
        if reason := self._deaf or before:
            self._requests.hold(self._kind, reason)  # it may have had the last word, up to the moment that it went
        self._requests.hold(f"{self._kind} publisher", self._deaf)

    def _why_unheard(self, publisher: Any) -> str:
        if publisher.topic_type != _TYPE:
            return (
                f"a publisher of {self._kind} bounds sends {publisher.topic_type}, which cannot be heard; send {_TYPE}"
            )
        return self._bad_qos if publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT else ""

    @property
    def _bad_qos(self) -> str:
        return f"a publisher of {self._kind} bounds has incompatible QoS, so they cannot be heard; make it reliable"

    def _publishers(self) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self._name))

    def _on_latched(self, message: Float64MultiArray, info: Mapping[str, Any]) -> None:
        if info["source_timestamp"] > self._newest:
            self._on_bounds(message, info)

    def _on_bounds(self, message: Float64MultiArray, info: Mapping[str, Any]) -> None:
        if info["source_timestamp"] == self._newest:  # the second copy of a message must not undo a later parameter
            return
        self._newest = info["source_timestamp"]
        if self._deaf:
            self.tick()  # if that publisher has just gone, this message counts as later
        if problem := self._requests.ask_flat(self._kind, list(message.data[message.layout.data_offset :])):
            self._node.get_logger().error(f"{problem}; failing safe until valid ones arrive", throttle_duration_sec=1)

    def _on_bad_qos(self, _event: Any) -> None:
        """Catch also a publisher that comes and goes between two ticks."""
        if not self._deaf:
            self._node.get_logger().error(self._bad_qos)
        self._deaf = self._bad_qos
        self.tick()
