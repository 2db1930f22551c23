"""The input signals that a verdict gives as its proofs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from brs_monitor.sets.arrays import Array


@dataclass(frozen=True)
class Signal:
    """A piecewise-constant input: `inputs[i]` acts on [times[i], times[i + 1]), counted from the state's time."""

    times: Array
    inputs: Array

    def at(self, time: float) -> Array | None:
        """Return the input at a time, or None before the signal starts and from its end on."""
        piece = int(self.times.searchsorted(time, side="right")) - 1
        return self.inputs[piece] if 0 <= piece < len(self.inputs) else None

    def to_dict(self) -> dict[str, Any]:
        """Return the signal as plain data."""
        return {"times": self.times.tolist(), "inputs": self.inputs.tolist()}


@dataclass(frozen=True)
class Escape(Signal):
    """An input that keeps the state clear to the horizon, whatever acts before `times[0]`."""


@dataclass(frozen=True)
class Steer(Signal):
    """An input that puts the state in `goal` at `times[-1]`."""

    goal: str

    def to_dict(self) -> dict[str, Any]:
        return {"goal": self.goal, **super().to_dict()}


def merge_pieces(times: Array, inputs: Array) -> tuple[Array, Array]:
    """Drop pieces of no length, and join neighbours that have the same input."""
    lasting = times[1:] > times[:-1]
    starts, inputs = times[:-1][lasting], inputs[lasting]
    new = np.ones(len(inputs), dtype=bool)
    new[1:] = (inputs[1:] != inputs[:-1]).any(axis=1)
    return np.concatenate([starts[new], times[-1:]]), inputs[new]
