"""Declare the node's parameters, and keep them in step with the settings and the bounds in force."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from brs_monitor.errors import InputError
from brs_monitor.ros.bounds_topics import BoundsTopic
from brs_monitor.runtime import Settings, Supervisor
from brs_monitor.runtime.bounds import bounds_of
from brs_monitor.runtime.settings import BOUND_KINDS, MIRROR_MARK, PARAMETERS, check_names
from brs_monitor.scenario import Scenario
from brs_monitor.sets import Zonotope

_SIDES = ("lower", "upper")
_OF_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


class Parameters:
    """Types are checked by `Settings` and not by rclpy, so that 1 is as good as 1.0 and [] is an empty list."""

    def __init__(self, node: Node, topics: Mapping[str, BoundsTopic]) -> None:
        self._topics = topics
        self._node, self._mirroring = node, False
        self._mirrored: Scenario | None = None
        self.supervisor: Supervisor | None = None
        """Set while the node is configured."""
        check_names(given := list(node._parameter_overrides))
        if ignored := [name for name in given if name not in PARAMETERS and not name.startswith(_OF_ROS)]:
            node.get_logger().warning(f"ignoring parameters that this node does not have: {', '.join(ignored)}")
        for name, item in PARAMETERS.items():
            about = ParameterDescriptor(description=item.metadata["about"], dynamic_typing=True)
            node.declare_parameter(name, None if item.metadata["item"] else item.default, about)
        self.settings = Settings().updated({name: node.get_parameter(name).value for name in PARAMETERS})
        self._store(
            {
                name: list(getattr(self.settings, item.name))
                for name, item in PARAMETERS.items()
                if item.metadata["item"]
            }
        )
        node.add_on_set_parameters_callback(self._validate)
        node.add_post_set_parameters_callback(self._apply)

    def _store(self, lists: Mapping[str, list[Any]]) -> None:
        kinds = {float: Parameter.Type.DOUBLE_ARRAY, str: Parameter.Type.STRING_ARRAY}
        lists = {MIRROR_MARK: list(self.settings.required_bounds), **lists}
        self._mirroring = True
        try:
            self._node.set_parameters_atomically(
                [Parameter(name, kinds[PARAMETERS[name].metadata["item"]], value) for name, value in lists.items()]
            )
        finally:
            self._mirroring = False

    def _changes(self, parameters: list[Parameter]) -> tuple[Settings, dict[str, Zonotope]]:
        check_names(parameter.name for parameter in parameters)
        values = {p.name: p.value for p in parameters if p.name in PARAMETERS}
        for name in (name for name, value in values.items() if value is None):
            raise InputError(f"{name} cannot be unset")
        settings = self.settings.updated(values)
        if self.supervisor is None:
            return settings, {}
        for name in values:
            item = PARAMETERS[name]
            if not item.metadata["live"] and getattr(settings, item.name) != getattr(self.settings, item.name):
                raise InputError(f"{name} cannot change while the node is configured; clean it up or restart it")
        corners = {
            kind: [
                new if f"{kind}.{side}" in values else None
                for side, new in zip(_SIDES, settings.bounds(kind), strict=True)
            ]
            for kind in BOUND_KINDS
        }
        return settings, self.supervisor.bounds.checked(
            {k: (c[0], c[1]) for k, c in corners.items() if c != [None, None]}
        )

    def _validate(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            if not self._mirroring:
                self._changes(parameters)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, parameters: list[Parameter]) -> None:
        if not self._mirroring:
            self.settings, boxes = self._changes(parameters)
            for kind in {parameter.name.partition(".")[0] for parameter in parameters} & set(self._topics):
                self._topics[kind].standing = None
            if self.supervisor is not None:
                self.supervisor.settings = self.settings
                if boxes:
                    self.supervisor.bounds.request(boxes)
                    self._mirrored = None

    def mirror_bounds(self) -> None:
        """Show the bounds in force in the parameters. Bounds that are no box show as empty."""
        if self.supervisor is not None and (scenario := self.supervisor.bounds.in_force.scenario) is not self._mirrored:
            shown, self._mirrored = self._mirrored, scenario
            kinds = [k for k in BOUND_KINDS if shown is None or bounds_of(shown, k) is not bounds_of(scenario, k)]
            self._store(_corners({kind: bounds_of(scenario, kind) for kind in kinds}, kinds))

    def release(self) -> None:
        """Let go of the supervisor. Bounds that were requested stay in the settings for the next one."""
        if self.supervisor is not None:
            corners = _corners(self.supervisor.bounds.requested)
            self.settings, self.supervisor = self.settings.updated(corners), None
            self._store(corners)


def _corners(bounds: Mapping[str, Zonotope], kinds: Sequence[str] = BOUND_KINDS) -> dict[str, list[float]]:
    return {
        f"{kind}.{side}": bounds[kind].box()[i].tolist() if kind in bounds and bounds[kind].is_box() else []
        for kind in kinds
        for i, side in enumerate(_SIDES)
    }
