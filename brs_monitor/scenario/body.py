"""The vehicle's body, which meets the surroundings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from brs_monitor.errors import suggest
from brs_monitor.scenario import values
from brs_monitor.scenario.document import Node
from brs_monitor.sets.arrays import Array

PLANAR_DIRECTIONS = 24
SPATIAL_RINGS = ((0.0, 16), (30.0, 12), (60.0, 6), (90.0, 1))
"""Elevations in degrees, and how many directions each has, above the plane and below it."""


@dataclass(frozen=True)
class Body:
    """A disc or a ball around two or three of the states."""

    axes: tuple[int, ...]
    radius: float
    blind_margin: float | None = None
    """How far beyond its radius unseen space counts as free. If None, the tables choose it."""

    @cached_property
    def fan(self) -> Array:
        """(directions, axes): unit vectors, with both senses of each axis. They are part of the format."""
        if len(self.axes) == 2:
            return _ring(0.0, PLANAR_DIRECTIONS)[:, :2]
        below = [(-elevation, count) for elevation, count in SPATIAL_RINGS if elevation]
        return np.vstack([_ring(*ring) for ring in (*SPATIAL_RINGS, *below)])

    def to_dict(self, states: tuple[str, ...]) -> dict[str, Any]:
        """Return the body as a scenario file would give it."""
        data: dict[str, Any] = {"position": [states[axis] for axis in self.axes], "radius": self.radius}
        return data if self.blind_margin is None else data | {"blind_margin": self.blind_margin}


def _ring(degrees: float, count: int) -> Array:
    angles, elevation = np.linspace(0, 2 * np.pi, count, endpoint=False), np.radians(degrees)
    level = np.cos(elevation) * np.column_stack([np.cos(angles), np.sin(angles)])
    directions = np.column_stack([level, np.full(count, np.sin(elevation))])
    return np.asarray(np.where(np.abs(directions) < 1e-12, 0.0, directions))


def read_body(node: Node, states: tuple[str, ...]) -> Body:
    """Read the key `body`."""
    entries = node.entries(("position", "radius", "blind_margin"), required=("position", "radius"))
    names = [item.text() for item in entries["position"].items()]
    for name in names:
        if name not in states:
            raise entries["position"].error(f"'{name}' is no state; {suggest(name, states)}")
    if len(names) not in (2, 3) or len(set(names)) < len(names):
        raise entries["position"].error("name two or three different states, as in [x, y]")
    lengths = {key: values.number(entries[key]) for key in ("radius", "blind_margin") if key in entries}
    for key, length in lengths.items():
        if length < 0:
            raise entries[key].error("cannot be negative; drop the sign")
    return Body(tuple(map(states.index, names)), **lengths)
