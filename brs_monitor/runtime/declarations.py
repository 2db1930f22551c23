"""Declare a parameter as a dataclass field, and check a value for it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import Field, field
from typing import Any

from brs_monitor.errors import InputError
from brs_monitor.scenario.text import parse_number


def parameter(name: str, default: Any, about: str, *, item: type | None = None, live: bool = False) -> Any:
    """Return the field for a parameter. `item` is the type of a list's entries."""
    return field(default=default, metadata={"name": name, "about": about, "item": item, "live": live})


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


def coerce(declared: Field[Any], value: Any, name: str) -> Any:
    """Return the value in the parameter's type, or raise an error with its `name`. None gives the default."""
    item = declared.metadata["item"]
    if value is None:
        return declared.default
    if item is not None:
        values = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
        return tuple(_scalar(name, item, entry) for entry in values)
    value = _scalar(name, type(declared.default), value)
    if isinstance(value, float) and not 0 <= value <= 1e9:
        raise InputError(f"{name}: must be from 0 to 1e9, but is {value:g}")
    return value
