"""The node's parameters: their names, types, defaults and checks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario.text import parse_number

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
BOUND_KINDS = ("input", "disturbance")
MODEL_ACTIONS = ("report", "fail_safe", "widen")
MIRROR_MARK = "bounds.required"
"""When the node writes its bounds into its parameters it rewrites this one too, which tells replay to ignore them."""


def _parameter(name: str, default: Any, about: str, *, item: type | None = None, live: bool = False) -> Any:
    return field(default=default, metadata={"name": name, "about": about, "item": item, "live": live})


def _bound(kind: str, side: str) -> Any:
    return _parameter(
        f"{kind}.{side}", (), f"The {side} {kind} bounds; empty means the scenario's.", item=float, live=True
    )


@dataclass(frozen=True)
class Settings:
    """One attribute for each parameter. A `live` one may change while the node is configured."""

    tables: str = _parameter("tables", "", "A tables file, or a scenario to precompute at start.", live=True)
    autostart: bool = _parameter("autostart", True, "Configure and activate at start; false waits for a manager.")
    deadline: float = _parameter("deadline", 0.0, "Seconds that a verdict may take; 0 means no limit.", live=True)
    release_hold: float = _parameter(
        "release_hold", 0.0, "Seconds for which verdicts must stay safe before ~/unsafe falls.", live=True
    )
    state_type: str = _parameter("state.type", "std_msgs/msg/Float64MultiArray", "The message type of 'state'.")
    state_fields: tuple[str, ...] = _parameter(
        "state.fields", (), "One field path a state; empty takes the message's 'data'.", item=str
    )
    timeout: float = _parameter("state.timeout", 0.5, "Seconds after which a state is stale.", live=True)
    stamp_field: str = _parameter(
        "state.stamp_field", "", "The stamp's field; empty takes header.stamp if there is one."
    )
    stamp_unit: str = _parameter(
        "state.stamp_unit", "us", "The unit of a stamp that is a plain number: s, ms, us or ns."
    )
    use_receipt_time: bool = _parameter(
        "state.use_receipt_time", False, "Ignore stamps, and allow for a publisher on another clock."
    )
    future_tolerance: float = _parameter(
        "state.future_tolerance", 0.05, "Seconds by which a stamp may be ahead of the node's clock.", live=True
    )
    strict_age: bool = _parameter(
        "state.strict_age", False, "Fail safe when a state is older than a non-zero reaction time.", live=True
    )
    frame_id: str = _parameter("state.frame_id", "", "If set, states in any other header.frame_id are invalid.")
    covariance_sigmas: float = _parameter(
        "state.covariance_sigmas", 0.0, "Standard deviations of the estimate to add to state_error; 0 adds none."
    )
    input_lower: tuple[float, ...] = _bound("input", "lower")
    input_upper: tuple[float, ...] = _bound("input", "upper")
    disturbance_lower: tuple[float, ...] = _bound("disturbance", "lower")
    disturbance_upper: tuple[float, ...] = _bound("disturbance", "upper")
    required_bounds: tuple[str, ...] = _parameter(
        "bounds.required",
        (),
        "Fail safe until these bounds ('input', 'disturbance') have been set while running.",
        item=str,
    )
    bounds_wait: float = _parameter("bounds.wait", 0.3, "Seconds to wait for latched bounds before the first verdict.")
    latched_wait: float = _parameter(
        "bounds.latched_wait", 5.0, "Seconds to wait at start for a latching publisher of bounds, once discovered."
    )
    model_action: str = _parameter(
        "model_check.action", "report", "What follows when the model fails: report, fail_safe or widen.", live=True
    )
    stamp_error: float = _parameter(
        "model_check.stamp_error", 0.0, "Seconds by which a state may be older than its stamp says.", live=True
    )
    applied_type: str = _parameter("applied.type", "", "The message type of 'applied'; empty does not subscribe.")
    applied_fields: tuple[str, ...] = _parameter(
        "applied.fields", (), "One field path an input; empty takes 'data', or a twist's by name.", item=str
    )
    marker_frame: str = _parameter("markers.frame_id", "map", "The frame in which markers are drawn.", live=True)
    marker_axes: tuple[str, ...] = _parameter(
        "markers.axes", (), "The states drawn along x, y and z ('' for none); empty takes those so named.", item=str
    )
    marker_range: float = _parameter("markers.range", 5.0, "How far around the state markers reach.", live=True)
    command_type: str = _parameter(
        "command.type", "std_msgs/msg/Float64MultiArray", "The message type of 'command_in' and 'command_out'."
    )
    command_fields: tuple[str, ...] = _parameter(
        "command.fields", (), "One field path an input; empty takes 'data', or a twist's by name.", item=str
    )
    command_timeout: float = _parameter(
        "command.timeout", 0.25, "Seconds after which the pilot's command no longer counts.", live=True
    )
    command_frame: str = _parameter(
        "command.frame_id", "", "The header.frame_id of 'command_out'. If set, commands in any other are invalid."
    )
    stop_command: tuple[float, ...] = _parameter(
        "command.stop", (), "The inputs that the guard sends last; empty takes those that hold at rest.", item=float
    )
    look_ahead: float = _parameter(
        "command.look_ahead", 0.0, "Seconds over which the guard eases in; 0 takes them from the scenario."
    )

    def __post_init__(self) -> None:
        for name in ("state.timeout", "markers.range", "command.timeout"):
            if getattr(self, PARAMETERS[name].name) <= 0:
                raise InputError(f"{name} must be above 0")
        if self.stamp_unit not in NANOSECONDS:
            raise InputError(f"state.stamp_unit: unknown unit; {suggest(self.stamp_unit, NANOSECONDS)}")
        if self.model_action not in MODEL_ACTIONS:
            raise InputError(f"model_check.action: unknown action; {suggest(self.model_action, MODEL_ACTIONS)}")
        for kind in set(self.required_bounds) - set(BOUND_KINDS):
            raise InputError(f"bounds.required: unknown bounds; {suggest(kind, BOUND_KINDS)}")

    def updated(self, values: Mapping[str, Any]) -> Settings:
        """Return the settings with these parameters, by their ROS names, checked and put in."""
        return replace(self, **{PARAMETERS[name].name: _coerce(PARAMETERS[name], v) for name, v in values.items()})

    def bounds(self, kind: str) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Return the lower and upper parameters of the input or the disturbance."""
        return getattr(self, f"{kind}_lower"), getattr(self, f"{kind}_upper")


PARAMETERS: dict[str, Field[Any]] = {item.metadata["name"]: item for item in fields(Settings)}
"""All that the guard's node has."""
MONITOR_PARAMETERS = {name: item for name, item in PARAMETERS.items() if not name.startswith("command.")}


def check_names(names: Iterable[str], known: Mapping[str, object] = MONITOR_PARAMETERS) -> None:
    """Refuse a misspelt parameter. Others pass, because one parameter file often serves many nodes."""
    groups = {name.partition(".")[0] for name in known if "." in name}
    for name in names:
        hint = suggest(name, known, cutoff=0.85)
        if name not in PARAMETERS and (name.partition(".")[0] in groups or hint.startswith("did you")):
            raise InputError(f"unknown parameter '{name}'; {hint}")


def _scalar(name: str, kind: type, value: Any) -> Any:
    """Accept an integer for a float, and text for anything, as a parameter file that is read without ROS gives it."""
    if kind is float:
        number = parse_number(value) if isinstance(value, str) else value
        if isinstance(number, int | float) and not isinstance(number, bool) and math.isfinite(number):
            return float(number)
    elif isinstance(value, kind):
        return value
    elif kind is bool and isinstance(value, str) and value.lower() in ("true", "yes", "on", "false", "no", "off"):
        return value.lower() in ("true", "yes", "on")
    wanted = {float: "a finite number", bool: "true or false", str: "text in quotes"}[kind]
    raise InputError(f"{name}: expected {wanted}, but found {value!r}")


def _coerce(parameter: Field[Any], value: Any) -> Any:
    name, item = parameter.metadata["name"], parameter.metadata["item"]
    if value is None:
        return parameter.default
    if item is not None:
        values = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
        return tuple(_scalar(name, item, entry) for entry in values)
    value = _scalar(name, type(parameter.default), value)
    if isinstance(value, float) and not 0 <= value <= 1e9:
        raise InputError(f"{name}: must be from 0 to 1e9, but is {value:g}")
    return value
