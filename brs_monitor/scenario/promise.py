"""The keys that belong to `promise: forever`: `parked`, `gain` and `bounds.input_rate`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario.document import Node
from brs_monitor.scenario.regions import Region, RegionReader, add_regions
from brs_monitor.scenario.shapes import SHAPE_KEYS, is_shape_key
from brs_monitor.scenario.values import blame
from brs_monitor.sets import Zonotope
from brs_monitor.sets.arrays import Array

PROMISES = ("horizon", "forever")
MOST_PARKED_REGIONS = 8


@dataclass(frozen=True)
class Parked:
    """States in which the user vouches that the vehicle can be kept, and the command that keeps it, if there is one."""

    region: Region
    command: Array | None = None

    def is_possible(self, inputs: Zonotope) -> bool:
        """Say whether these input bounds allow the command. The user's word does not hold without it."""
        return self.command is None or inputs.contains(self.command)


@dataclass(frozen=True)
class InputRate:
    """How fast each input may fall and rise, in its unit a second: lower < 0 < upper."""

    lower: Array
    upper: Array
    start: Array | None = None
    """The command from which a guard's first one ramps. No proof assumes that it is in force."""


@dataclass(frozen=True)
class Forever:
    """Escapes come to rest within the horizon, and keep clear for all time."""

    parked: Mapping[str, Parked] = field(default_factory=dict)
    gain: Array | None = None
    """(inputs, states): the K of `command = v + K (estimate - z)`. If None, the offline stage chooses some."""
    input_rate: InputRate | None = None

    def check_inputs(self, inputs: Zonotope) -> None:
        """Refuse input bounds that the rate bounds do not fit."""
        if self.input_rate is not None and not inputs.is_box():
            raise InputError("input_rate limits each input by itself, so the input bounds must be 'lower' and 'upper'")

    def add_to(self, data: dict[str, Any]) -> None:
        """Write the keys into the plain data of a scenario."""
        data["promise"] = "forever"
        if self.parked:
            data["parked"] = {name: _parked_to_dict(parked) for name, parked in self.parked.items()}
        if self.gain is not None:
            data["gain"] = self.gain.tolist()
        if self.input_rate is not None:
            rate = self.input_rate
            data["bounds"]["input_rate"] = {"lower": rate.lower.tolist(), "upper": rate.upper.tolist()}
            if rate.start is not None:
                data["bounds"]["input_rate"]["start"] = rate.start.tolist()


def _parked_to_dict(parked: Parked) -> dict[str, Any]:
    shape = {key: value for key, value in parked.region.to_dict().items() if key in (*SHAPE_KEYS, "approximation")}
    return shape if parked.command is None else shape | {"command": parked.command.tolist()}


def read_promise(top: Mapping[str, Node], rate: Node | None, inputs: Zonotope, regions: RegionReader) -> Forever | None:
    """Return what belongs to `promise: forever`, or None for `promise: horizon`."""
    promise = top["promise"].text() if "promise" in top else "horizon"
    if promise not in PROMISES:
        raise top["promise"].error(f"unknown promise '{promise[:40]}'; {suggest(promise, PROMISES)}")
    if promise == "horizon":
        for node in (top.get("parked"), top.get("gain"), rate):
            if node is not None:
                raise node.error("only escapes that end at rest can honour this; add 'promise: forever'")
        return None
    gain = regions.arrays.matrix(top["gain"], inputs.dimension, regions.size) if "gain" in top else None
    forever = Forever(_read_parked(top.get("parked"), inputs, regions), gain)
    if rate is not None:
        forever = replace(forever, input_rate=_read_rate(rate, inputs, regions))
        with blame(rate):
            forever.check_inputs(inputs)
    return forever


def _read_rate(node: Node, inputs: Zonotope, regions: RegionReader) -> InputRate:
    entries, size = node.entries(("lower", "upper", "start"), required=("lower", "upper")), inputs.dimension
    lower, upper = (regions.arrays.vector(entries[key], size, f"B has {size} columns") for key in ("lower", "upper"))
    if not (np.all(lower < 0) and np.all(upper > 0)):
        raise node.error("each input must be able to fall and to rise; give lower < 0 < upper")
    return InputRate(lower, upper, _read_command(entries.get("start"), inputs, regions))


def _read_command(node: Node | None, inputs: Zonotope, regions: RegionReader) -> Array | None:
    if node is None:
        return None
    command = regions.arrays.vector(node, inputs.dimension, f"B has {inputs.dimension} columns")
    if not inputs.contains(command) and not regions.arrays.is_stored:  # new bounds may have left it outside
        raise node.error("lies outside the input bounds; give a command within them")
    return command


def _read_parked(node: Node | None, inputs: Zonotope, regions: RegionReader) -> Mapping[str, Parked]:
    """Read one region, or several with names."""
    if node is None or node.value is None:
        return MappingProxyType({})
    is_one_region = any(is_shape_key(key, entry) for key, entry in node.entries().items())
    named = {"parked": node} if is_one_region else node.entries()
    if len(named) > MOST_PARKED_REGIONS:
        raise node.error(f"has more than {MOST_PARKED_REGIONS} regions; join some")
    found: dict[str, Parked] = {}
    for name, entry in named.items():
        parts = regions.parts(name, entry, (*SHAPE_KEYS, "command"), outer=False)
        command = _read_command(entry.entries().get("command"), inputs, regions)
        add_regions(found, {part: Parked(region, command) for part, region in parts.items()}, entry)
    if len(found) > MOST_PARKED_REGIONS:
        raise node.error(f"takes {len(found)} convex parts, more than {MOST_PARKED_REGIONS}; simplify its shapes")
    return MappingProxyType(found)
