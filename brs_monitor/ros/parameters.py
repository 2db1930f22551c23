"""Declare the node's parameters, pass their changes on, and show the bounds in force in them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import Field
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from brs_monitor.errors import InputError
from brs_monitor.runtime import BoundsRequests, Settings, Supervisor
from brs_monitor.runtime.requests import Corners
from brs_monitor.runtime.settings import BOUND_KINDS, MIRROR_MARK, check_names
from brs_monitor.runtime.source_settings import SOURCE_KEYS, SourceSettings, source_and_key

_SIDES = ("lower", "upper")
_SOURCES = "surroundings.sources"
_OF_ROS = ("use_sim_time", "qos_overrides", "start_type_description_service")


def _given_names(node: Node) -> list[str]:
    """Return the names of the parameters that were given at start, so that misspelt ones can be refused.

    rclpy's only public way to them, `automatically_declare_parameters_from_overrides`, raises on an empty list.
    """
    overrides = getattr(node, "_parameter_overrides", None)
    if overrides is None:
        node.get_logger().warning("this rclpy does not show the parameters given, so misspelt names go unnoticed")
    return list(overrides or ())


class Parameters:
    """Types are checked by `Settings` and not by rclpy, so that 1 is as good as 1.0 and [] is an empty list."""

    def __init__(self, node: Node, known: Mapping[str, Field[Any]]) -> None:
        self._node, self._known, self._mirroring = node, dict(known), False
        self.supervisor: Supervisor | None = None
        """Set while the node is configured."""
        given = _given_names(node)
        check_names(given, known)
        self._declare(known)
        listed = Settings().updated({_SOURCES: node.get_parameter(_SOURCES).value}).source_names
        of_sources = {SourceSettings(name).spell(key): item for name in listed for key, item in SOURCE_KEYS.items()}
        of_sources |= {name: SOURCE_KEYS[parts[1]] for name in given if (parts := source_and_key(name))}
        self._declare(of_sources)
        self._known |= of_sources
        if ignored := [name for name in given if name not in self._known and not name.startswith(_OF_ROS)]:
            node.get_logger().warning(f"ignoring parameters that this node does not have: {', '.join(ignored)}")
        self.settings = Settings().updated({name: node.get_parameter(name).value for name in self._known})
        self.requests = BoundsRequests(self.settings)
        """The owner of the bounds. Those in `settings` have only given it its start."""
        self._mirrored_changes = self.requests.changes
        self._store(
            {name: list(self.settings.value_of(name)) for name, item in self._known.items() if item.metadata["item"]}
        )
        node.add_on_set_parameters_callback(self._validate)
        node.add_post_set_parameters_callback(self._apply)

    def _declare(self, parameters: Mapping[str, Field[Any]]) -> None:
        for name, item in parameters.items():
            about = ParameterDescriptor(description=item.metadata["about"], dynamic_typing=True)
            self._node.declare_parameter(name, None if item.metadata["item"] else item.default, about)

    def _store(self, lists: Mapping[str, list[Any]]) -> None:
        kinds = {float: Parameter.Type.DOUBLE_ARRAY, str: Parameter.Type.STRING_ARRAY}
        lists = {MIRROR_MARK: list(self.settings.required_bounds), **lists}
        self._mirroring = True
        try:
            self._node.set_parameters_atomically(
                [Parameter(name, kinds[self._known[name].metadata["item"]], value) for name, value in lists.items()]
            )
        finally:
            self._mirroring = False

    def _changes(self, parameters: list[Parameter]) -> tuple[Settings, dict[str, Corners]]:
        check_names((parameter.name for parameter in parameters), self._known)
        values = {p.name: p.value for p in parameters if p.name in self._known}
        for name in (name for name, value in values.items() if value is None):
            raise InputError(f"{name} cannot be unset")
        settings = self.settings.updated(values)
        for name in values:
            item = self._known[name]
            changed = settings.value_of(name) != self.settings.value_of(name)
            if changed and self.supervisor is not None and not item.metadata["live"]:
                raise InputError(f"{name} cannot change while the node is configured; clean it up or restart it")
        corners: dict[str, Corners] = {}
        for kind in BOUND_KINDS:
            lower, upper = settings.bounds(kind)
            asked = (lower if f"{kind}.lower" in values else None, upper if f"{kind}.upper" in values else None)
            if asked != (None, None):
                corners[kind] = asked
        self.requests.check(corners)
        return settings, corners

    def _validate(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            if not self._mirroring:
                self._changes(parameters)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _apply(self, parameters: list[Parameter]) -> None:
        if self._mirroring:
            return
        self.settings, corners = self._changes(parameters)
        if self.supervisor is not None:
            self.supervisor.settings = self.settings
        if corners:
            self.requests.ask(corners)

    def mirror_bounds(self) -> None:
        """Show the bounds in force in the parameters. They are never read back from there."""
        if self.requests.changes == self._mirrored_changes:
            return
        self._mirrored_changes = self.requests.changes
        self._store(
            {
                f"{kind}.{side}": values
                for kind in BOUND_KINDS
                for side, values in zip(_SIDES, self.requests.corners(kind), strict=True)
            }
        )
