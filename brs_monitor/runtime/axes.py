"""Tell whether the inputs, or the disturbances, of two scenarios are the same things in the same order."""

from __future__ import annotations

import numpy as np

from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array, dense

_ROUNDING = 1e-9
"""Two cosines that differ by less than this count as equal."""


def axis_names(scenario: Scenario, kind: str) -> tuple[str, ...]:
    """Return the names of a scenario's inputs or disturbances."""
    return scenario.input_names if kind == "input" else scenario.disturbance_names


def same_axes(kind: str, old: Scenario, new: Scenario) -> bool:
    """Say whether a list of bounds for the old scenario means the same for the new one.

    The names must agree. Files need not name their axes, so the columns of B or E are compared too: a column may
    change, as when a model is tuned, but it must not turn round, nor resemble another old column more than its own.
    Resemblance goes by direction and, between parallel columns such as those of two thrusters, by distance.
    """
    if axis_names(old, kind) != axis_names(new, kind):
        return False
    states = [name for name in old.state_names if name in new.state_names]
    before, after = _columns(old, kind, states), _columns(new, kind, states)
    cosines = _directions(before).T @ _directions(after)  # a row for each old column
    lead = np.abs(cosines) - np.diag(cosines)  # by how much it beats the new column's own; above 0 if that turned round
    distances = np.linalg.norm(before[:, :, None] - after[:, None, :], axis=0)
    nearer = distances < np.diag(distances) * (1 - _ROUNDING)
    return not ((lead > _ROUNDING) | ((lead >= -_ROUNDING) & nearer)).any()


def _columns(scenario: Scenario, kind: str, states: list[str]) -> Array:
    """Return B or E over these states."""
    matrix = dense(scenario.system.B if kind == "input" else scenario.system.E)
    return matrix[[scenario.state_names.index(name) for name in states]]


def _directions(columns: Array) -> Array:
    """Return the columns, each of length one or zero."""
    lengths = np.linalg.norm(columns, axis=0)
    return np.asarray(columns / np.where(lengths > 0, lengths, 1.0))
