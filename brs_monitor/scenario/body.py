"""The vehicle's body, which meets the surroundings."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from brs_monitor.errors import suggest
from brs_monitor.scenario import values
from brs_monitor.scenario.document import Node
from brs_monitor.sets.arrays import Array

CELLS_A_RADIUS, CELLS_A_MARGIN, LEAST_CELL = 10, 29, 0.002
PLANAR_DIRECTIONS = 24
SPATIAL_RINGS = ((0.0, 16), (30.0, 12), (60.0, 6), (90.0, 1))
"""Elevations in degrees, and how many directions each has, above the plane and below it."""


@dataclass(frozen=True)
class BodyMemory:
    """What was seen counts for `seconds`. The estimate may slip by the share `drift` of the way and the turn since."""

    seconds: float
    drift: float


@dataclass(frozen=True)
class Body:
    """A disc or a ball around two or three of the states."""

    axes: tuple[int, ...]
    radius: float
    blind_margin: float | None = None
    """How far beyond its radius unseen space counts as free. If None, the tables choose it."""
    memory: BodyMemory | None = None
    heading: int | None = None
    """The state that is the vehicle's heading, if the scenario names one."""

    def heading_in(self, states: tuple[str, ...]) -> int | None:
        """Return the state that is the heading: the one that is named, or else one called `yaw`."""
        return states.index("yaw") if self.heading is None and "yaw" in states else self.heading

    def cell_side(self, margin: float) -> float:
        """Return the side of the cells that remember free space. Without `memory` they are finer."""
        share = 1 / CELLS_A_RADIUS if self.memory else 0.0
        return max((self.radius + margin) / CELLS_A_MARGIN, share * self.radius, LEAST_CELL)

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
        if self.heading is not None:
            data["heading"] = states[self.heading]
        if self.blind_margin is not None:
            data["blind_margin"] = self.blind_margin
        if self.memory is not None:
            data["memory"] = asdict(self.memory)
        return data


def _ring(degrees: float, count: int) -> Array:
    angles, elevation = np.linspace(0, 2 * np.pi, count, endpoint=False), np.radians(degrees)
    level = np.cos(elevation) * np.column_stack([np.cos(angles), np.sin(angles)])
    directions = np.column_stack([level, np.full(count, np.sin(elevation))])
    return np.asarray(np.where(np.abs(directions) < 1e-12, 0.0, directions))


def read_body(node: Node, states: tuple[str, ...]) -> Body:
    """Read the key `body`."""
    entries = node.entries(("position", "radius", "heading", "blind_margin", "memory"), required=("position", "radius"))
    axes = tuple(_state(item, states) for item in entries["position"].items())
    if len(axes) not in (2, 3) or len(set(axes)) < len(axes):
        raise entries["position"].error("name two or three different states, as in [x, y]")
    heading = _state(entries["heading"], states) if "heading" in entries else None
    if heading in axes:
        raise entries["heading"].error("it is part of the position; name the state that is the yaw")
    lengths = {key: values.number(entries[key]) for key in ("radius", "blind_margin") if key in entries}
    for key, length in lengths.items():
        if length < 0:
            raise entries[key].error("cannot be negative; drop the sign")
    memory = _read_memory(entries["memory"]) if "memory" in entries else None
    return Body(axes, lengths["radius"], lengths.get("blind_margin"), memory, heading)


def _state(node: Node, states: tuple[str, ...]) -> int:
    if (name := node.text()) not in states:
        raise node.error(f"'{name}' is no state; {suggest(name, states)}")
    return states.index(name)


def _read_memory(node: Node) -> BodyMemory:
    entries = node.entries(("seconds", "drift"), required=("seconds", "drift"))
    memory = BodyMemory(values.number(entries["seconds"]), values.number(entries["drift"]))
    if memory.seconds <= 0:
        raise entries["seconds"].error("must be above 0; for no memory, leave the key 'memory' out")
    if not 0 <= memory.drift < 1:
        raise entries["drift"].error("is a share from 0 to below 1, such as 0.02 for 2%")
    return memory
