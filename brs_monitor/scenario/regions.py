"""The named regions of a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from brs_monitor.scenario import values
from brs_monitor.scenario.document import Node
from brs_monitor.scenario.inequalities import parse_inequality
from brs_monitor.scenario.values import ArrayReader, blame
from brs_monitor.sets import Polytope
from brs_monitor.sets.arrays import Array, dense

SHAPE_KEYS = ("where", "lower", "upper", "H", "d")
_KEYS = (*SHAPE_KEYS, "horizon", "steps")
_GOAL_KEYS = (*_KEYS, "safely")


@dataclass(frozen=True)
class Region:
    """A polytope, and the times from `start` to `end` at which it counts."""

    polytope: Polytope
    start: float
    end: float
    steps: int
    safely: bool = False
    """For a goal: whether its plans must keep clear of every `avoid` and `keep_in` region until they arrive."""

    def unit_faces(self) -> tuple[Array, Array]:
        """Return H and d with rows of length one, so that d - H x is a distance."""
        H = dense(self.polytope.H)
        lengths = np.hypot.reduce(H, axis=1, initial=0.0)
        return H / lengths[:, None], self.polytope.d / lengths

    def to_dict(self) -> dict[str, Any]:
        """Return the region as a scenario file would give it."""
        faces = {"H": dense(self.polytope.H).tolist(), "d": self.polytope.d.tolist()}
        data = {**faces, "horizon": [self.start, self.end], "steps": self.steps}
        return {**data, "safely": True} if self.safely else data


@dataclass(frozen=True)
class RegionReader:
    """Reads regions over `size` states, with the scenario's own horizon and steps as defaults."""

    arrays: ArrayReader
    size: int
    terms: Mapping[str, Array]
    horizon: tuple[float, float]
    steps: int

    def group(self, node: Node | None) -> dict[str, Region]:
        """Return the regions of `avoid`, `keep_in` or `goals`."""
        if node is None or node.value is None or (isinstance(node.value, list) and not node.value):
            return {}
        keys = _GOAL_KEYS if node.field == "goals" else _KEYS
        for name, region in node.entries().items():
            if name in keys and not isinstance(region.value, dict):
                raise region.error(f"a region needs a name, as in '{node.field}: {{my_region: {{{name}: ...}}}}'")
        return {name: self.region(region, keys) for name, region in node.entries().items()}

    def region(self, node: Node, keys: tuple[str, ...] = _KEYS) -> Region:
        """Return one region, whose entry may have these keys."""
        entries = node.entries(keys)
        parts = [(np.zeros((0, self.size)), np.zeros(0))]
        if "H" in entries or "d" in entries:
            node.entries(required=("H", "d"))
            H = self.arrays.matrix(entries["H"], columns=self.size)
            if not H.any(axis=1).all():
                raise entries["H"].error("a row is all zeros; remove it")
            parts.append((H, self.arrays.vector(entries["d"], len(H), f"H has {len(H)} rows", infinite=True)))
        if "lower" in entries or "upper" in entries:
            with blame(node):
                box = Polytope.from_box(
                    self._corner(entries.get("lower"), -np.inf), self._corner(entries.get("upper"), np.inf)
                )
            parts.append((dense(box.H), box.d))
        for item in entries["where"].items() if "where" in entries else ():
            with blame(item, f"'{item.text()[:80]}': "):
                parts.append(parse_inequality(item.text(), self.terms))
        H, d = np.vstack([H for H, _ in parts]), np.concatenate([d for _, d in parts])
        polytope = Polytope(H[d < np.inf], d[d < np.inf]) if np.any(d < np.inf) else None
        if polytope is None:
            raise node.error("the region has no finite bound; give it 'where', 'lower' and 'upper', or 'H' and 'd'")
        if polytope.is_empty():
            raise node.error("the region is empty: its inequalities cannot all hold; for 'either', write two regions")
        start, end = values.horizon(entries["horizon"]) if "horizon" in entries else self.horizon
        steps = values.step_count(entries["steps"]) if "steps" in entries else self.steps
        return Region(polytope, start, end, steps, safely="safely" in entries and _truth(entries["safely"]))

    def _corner(self, node: Node | None, default: float) -> Array:
        if node is None:
            return np.full(self.size, default)
        return self.arrays.vector(node, self.size, f"the model has {self.size} states", infinite=True)


def _truth(node: Node) -> bool:
    word = str(node.value).lower()
    if word not in ("true", "false"):
        raise node.error("must be true or false")
    return word == "true"
