"""Read the pilot's command from messages of any type, and write the guard's into new ones."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.runtime.paths import FieldPath, check_path, getter, has_path, holders, is_array, parse_path
from brs_monitor.runtime.settings import Settings
from brs_monitor.runtime.source import Sample, StateSource
from brs_monitor.scenario.expressions import Key

_TWIST_FIELDS = {
    **dict.fromkeys(("v", "vx", "speed"), "linear.x"),
    "vy": "linear.y",
    "vz": "linear.z",
    "wx": "angular.x",
    "wy": "angular.y",
    **dict.fromkeys(("omega", "w", "wz", "yaw_rate"), "angular.z"),
}
_AFFIX = re.compile(r"^(cmd|command)_|_(cmd|command|ref)$")


def command_fields(settings: Settings, input_names: Sequence[str], example: Any) -> tuple[str, ...]:
    """Return `command.fields`, or those that a twist has for inputs of these names. Empty means the message's data."""
    prefix = next((prefix for prefix in ("", "twist.") if has_path(example, f"{prefix}angular.z")), None)
    if settings.command_fields or prefix is None:
        return settings.command_fields
    names = [_AFFIX.sub("", name) for name in input_names]
    if not set(names) <= set(_TWIST_FIELDS):
        raise InputError(
            f"command.fields: give one path for each of {', '.join(input_names)}, such as {prefix}linear.x; "
            f"or name the inputs from {', '.join(_TWIST_FIELDS)}"
        )
    return tuple(prefix + _TWIST_FIELDS[name] for name in names)


class CommandSource:
    """Reads commands as states are read, from messages that are laid out like `example`."""

    def __init__(self, settings: Settings, input_names: Sequence[str], example: Any) -> None:
        as_states = replace(
            settings,
            state_fields=command_fields(settings, input_names, example),
            frame_id=settings.command_frame,
            stamp_field="",
            covariance_sigmas=0.0,
            source_names=(),
        )
        try:
            self._source = StateSource(as_states, input_names, example)
        except InputError as error:
            raise InputError(str(error).replace("state.", "command.", 1).replace("the states", "the inputs")) from None

    def read(self, message: Any) -> Sample:
        """Return the command in a message. Its values are the sample's `state`."""
        sample = self._source.read(message)
        return sample._replace(problem=sample.problem.replace("the state", "the command")) if sample.problem else sample


class CommandWriter:
    """Makes messages of the type of `example`. Nothing of the pilot's message is copied: other fields keep defaults."""

    def __init__(self, settings: Settings, input_names: Sequence[str], example: Any) -> None:
        fields = command_fields(settings, input_names, example)
        if not fields:
            is_list = is_array(getattr(example, "data", None))
            fields = tuple(f"data[{index}]" for index in range(len(input_names))) if is_list else ("data",)
        self._example = example
        try:
            self._paths = [parse_path(text) for text in fields]
            self._check(input_names)
        except InputError as error:
            raise InputError(f"command.fields: {error}") from None

    def write(self, command: Sequence[float]) -> Any:
        """Return a new message that holds a command."""
        message = type(self._example)()
        for path, value in zip(self._paths, command, strict=True):
            self._put(message, path, (value - path.offset) / path.scale)
        return message

    def _check(self, names: Sequence[str]) -> None:
        """Refuse paths from which a command does not come back as it went in."""
        if len(self._paths) != len(names):
            raise InputError(f"give one path for each of {', '.join(names)}")
        for path in self._paths:
            check_path(path, self._example)
        trial = [index + 0.5 for index in range(len(names))]
        try:
            message = self.write(trial)
            raw = [getter(path, self._example)(message) for path in self._paths]
            back = [value * path.scale + path.offset for value, path in zip(raw, self._paths, strict=True)]
        except Exception:  # such as a negative index, or a joint that one array has and another lacks
            back = []
        if len(back) != len(trial) or not np.allclose(back, trial, rtol=1e-4):
            raise InputError("each input needs a floating-point field of its own, and arrays are indexed from 0")

    def _put(self, message: Any, path: FieldPath, value: float) -> None:
        """Set one field, and lengthen the arrays on the way to it."""
        parent = holder = message
        last = len(path.steps) - 1
        for depth, step in enumerate(path.steps):
            if isinstance(step, str):
                if depth == last:
                    setattr(holder, step, type(getattr(holder, step))(value))
                parent, holder = holder, getattr(holder, step)
                continue
            index = _joint_index(parent.name, step) if isinstance(step, Key) else step
            while len(holder) <= index:
                holder.append(0.0 if depth == last else type(holders(path, self._example)[depth + 1])())
            if depth == last:
                holder[index] = value
            holder = holder[index]


def _joint_index(names: list[str], joint: Key) -> int:
    if joint.text not in names:
        names.append(joint.text)
    return names.index(joint.text)
