"""A state-space object of python-control or SciPy as the keys of `model`. Neither package is imported."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from brs_monitor.scenario import document
from brs_monitor.scenario.document import Node


def with_matrices(model: Node) -> Node:
    """Return `model` with plain keys in the place of an object, which is the model itself or its key `system`."""
    if isinstance(model.value, dict):
        if "system" not in model.value:
            return model
        given = dict(model.value)
        node = given.pop("system")
    elif hasattr(model.value, "dt") or hasattr(model.value, "A"):
        given, node = {}, model
    else:
        return model
    for key in ("A", "B", "equations"):
        if key in given:
            raise given[key].error("'system' gives A and B already; remove one of the two")
    taken = document.wrap(_keys_of(node), node.source, model.field).entries()
    return replace(model, value=taken | given)


def _keys_of(node: Node) -> dict[str, Any]:
    system, kind = node.value, type(node.value).__name__
    if not (hasattr(system, "A") and hasattr(system, "B")):
        raise node.error(f"a {kind} has no matrices A and B; in Python, convert it with control.ss() or its to_ss()")
    if step := getattr(system, "dt", None):
        raise node.error(
            f"this {kind} is a discrete-time system (dt = {step}), which says nothing of the motion between samples; "
            "give the continuous-time one"
        )
    keys: dict[str, Any] = {"A": np.asarray(system.A)}
    if np.size(system.B):
        keys["B"] = np.asarray(system.B)
    for key, attribute in (("states", "state_labels"), ("inputs", "input_labels")):
        if labels := getattr(system, attribute, None):
            keys[key] = list(labels)
    return keys
