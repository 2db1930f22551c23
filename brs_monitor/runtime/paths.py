"""Field paths such as `-pose.pose.position.z`, `position[elbow]` or `0.001 * range + 0.2`, on any kind of message."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario.expressions import ExpressionError, Key, linear_form, parse

_PLAIN_PATH = re.compile(r"[A-Za-z]\w*(?:\.[A-Za-z]\w*|\[[^\[\]]+\])*", re.ASCII)
"""The names that a message can have. The parser takes more, such as quoted ones."""

Getter = Callable[[Any], Any]


class InvalidStateError(Exception):
    """One message holds no usable state. The message says why."""


Step = str | int | Key
"""A field, a position in an array, or a joint, which is looked up in the `name` list beside the array."""


@dataclass(frozen=True)
class FieldPath:
    """A state is `scale` times the value at the path, plus `offset`."""

    text: str
    steps: tuple[Step, ...]
    scale: float
    offset: float


def parse_path(text: str) -> FieldPath:
    """Return a field path, or raise an error that shows the form."""
    with suppress(ExpressionError):
        form = linear_form(parse(text))
        if len(form.coefficients) == 1:
            ((name, scale),) = form.coefficients.items()
            if _PLAIN_PATH.fullmatch(name.text):
                return FieldPath(text, name.steps(), scale, form.constant)
    raise InputError(f"'{text}' is no field path; write it like 'pose.position.z', '-data[2]' or '0.5 * range + 1'")


def is_array(value: Any) -> bool:
    """Say whether a field holds several values."""
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)


def field_names(message: Any) -> list[str]:
    """Return the fields of a message from rclpy, from a bag, or of any plain object."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    return [name for name in getattr(message, "__dict__", ()) if not name.startswith("_") and not name.isupper()]


def number_paths(message: Any, prefix: str = "") -> list[str]:
    """Return the path of every number in a message."""
    if is_array(message):
        return number_paths(message[0], f"{prefix}[i]") if len(message) else [f"{prefix}[i]"]
    if isinstance(message, Real):
        return [prefix]
    dot = "." if prefix else ""
    return [path for name in field_names(message) for path in number_paths(getattr(message, name), prefix + dot + name)]


def has_path(message: Any, dotted: str) -> bool:
    """Say whether a message has a path of plain names."""
    try:
        attrgetter(dotted)(message)
    except AttributeError:
        return False
    return True


def check_path(path: FieldPath, example: Any, more: Sequence[str] = ()) -> None:
    """Raise an error that lists what the message has, unless the path can lead to a number in one like `example`."""
    value, parent = example, None
    for step in path.steps:
        if isinstance(step, str):
            fits = step in field_names(value)
        else:
            fits = is_array(value) and (isinstance(step, int) or is_array(getattr(parent, "name", None)))
            if fits and isinstance(step, int) and hasattr(parent, "get_fields_and_field_types"):
                fits = not isinstance(value, np.ndarray) or -len(value) <= step < len(value)  # rclpy's fixed arrays
        if not fits:
            break
        parent, value = value, getattr(value, step) if isinstance(step, str) else value[0] if len(value) else 0.0
    else:
        if isinstance(value, Real):
            return
    raise InputError(
        f"'{path.text}' leads to no number in the message; {suggest(path.text, [*number_paths(example), *more])}"
    )


def spell(steps: Sequence[Step]) -> str:
    """Return the steps as a path, without scale or offset."""
    parts = [
        f".{step}" if isinstance(step, str) else f"[{step.text if isinstance(step, Key) else step}]" for step in steps
    ]
    return "".join(parts).removeprefix(".")


def holders(path: FieldPath, example: Any) -> list[Any]:
    """Return, for each step, the part of the example that it starts from; None where the example has no such part."""
    found = [example]
    for step in path.steps[:-1]:
        holder = found[-1]
        if isinstance(step, str):
            found.append(getattr(holder, step, None))
        else:
            found.append(holder[0] if is_array(holder) and len(holder) else None)
    return found


def is_multi_array(message: Any) -> bool:
    """Say whether a message is laid out like a Float64MultiArray."""
    return has_path(message, "layout.data_offset") and has_path(message, "data")


def array_values(message: Any) -> Any:
    """Return the `data` of a multi-array without the padding that `layout.data_offset` counts."""
    offset = message.layout.data_offset
    return message.data[offset:] if offset else message.data


def getter(path: FieldPath, example: Any = None) -> Getter:
    """Return a function from a message like `example` to the raw value at the path."""
    if all(isinstance(step, str) for step in path.steps):
        return attrgetter(".".join(map(str, path.steps)))

    padded = [
        step == "data" and is_multi_array(holder)
        for step, holder in zip(path.steps, holders(path, example), strict=True)
    ]
    steps = list(zip(path.steps, padded, strict=True))

    def get(message: Any) -> Any:
        value = parent = message
        for step, is_padded in steps:
            if isinstance(step, str):
                parent, value = value, array_values(value) if is_padded else getattr(value, step)
                continue
            if isinstance(step, Key):
                names = list(parent.name)
                if names.count(step.text) != 1 or len(value) != len(names):
                    raise InvalidStateError(f"'{path.text}' is missing: {len(value)} values for the joints {names}")
                step = names.index(step.text)
            if not -len(value) <= step < len(value):
                raise InvalidStateError(f"'{path.text}' is missing: the array has {len(value)} entries")
            value = value[step]
        return value

    return get
