"""All that the monitor needs to know about a scenario, computed ahead of time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from types import MappingProxyType

import numpy as np

from brs_monitor.errors import TablesError
from brs_monitor.progress import track
from brs_monitor.scenario import Scenario
from brs_monitor.sets import Zonotope
from brs_monitor.sets.arrays import Array
from brs_monitor.tables import advice, storage
from brs_monitor.tables.bevels import choose_bevels, no_bevels
from brs_monitor.tables.channels import Channels
from brs_monitor.tables.clearance import Clearances
from brs_monitor.tables.escape import EscapeTable
from brs_monitor.tables.features import Features
from brs_monitor.tables.goal import GoalTable, goal_response
from brs_monitor.tables.layout import Layout, escape_responses
from brs_monitor.tables.response import Response


class Tables:
    """The AE table `escape` (None without regions to avoid or keep in) and the EA table of each goal. Immutable."""

    def __init__(
        self,
        scenario: Scenario,
        channels: Channels,
        responses: Mapping[str, Response],
        like: Tables | None = None,
        bevels: Sequence[Array] | None = None,
    ) -> None:
        """Weigh the responses with the scenario's bounds. Use `precompute`, `load` or `with_bounds` to get tables.

        `like` must be tables of the same responses.
        """
        self._scenario, self._responses = scenario, dict(responses)
        self._bevels = no_bevels(scenario) if bevels is None else bevels
        self._clearances = clearances = Clearances(scenario, Features(scenario), channels)
        self._escape: EscapeTable | None = None
        if like is not None and like.escape is not None:
            self._escape = EscapeTable(like.escape.layout, clearances, like.escape)
        elif scenario.avoid or scenario.keep_in:
            self._escape = EscapeTable(Layout(scenario, responses, self._bevels), clearances)
        self._goals: dict[str, GoalTable] = {
            name: GoalTable(name, scenario, clearances, responses[f"goal{i}"], like.goals[name] if like else None)
            for i, name in enumerate(scenario.goals)
        }

    @property
    def scenario(self) -> Scenario:
        """The scenario, with the bounds that these tables hold for."""
        return self._scenario

    @property
    def features(self) -> Features:
        """What turns a state into the vector that the tables multiply."""
        return self._clearances.features

    @property
    def escape(self) -> EscapeTable | None:
        return self._escape

    @property
    def goals(self) -> Mapping[str, GoalTable]:
        return MappingProxyType(self._goals)

    @property
    def nbytes(self) -> int:
        """The size of the stored arrays."""
        return sum(array.nbytes for response in self._responses.values() for array in response.arrays().values())

    def with_bounds(self, input: Zonotope | None = None, disturbance: Zonotope | None = None) -> Tables:
        """Return tables for other bounds. From one box to another this needs no matrix exponential."""
        scenario = self._scenario.with_bounds(input, disturbance)
        channels = Channels(scenario)
        if np.array_equal(channels.directions, self._clearances.channels.directions):
            return Tables(scenario, channels, self._responses, like=self, bevels=self._bevels)
        return precompute(scenario)

    def warnings(self) -> list[str]:
        """Return what, if anything, keeps this model from working well, each with its remedy."""
        return advice.warnings(self._scenario, self._escape, self._goals.values())

    def save(self, path: str | Path) -> None:
        """Write the tables. An existing file stays whole unless the new one is complete."""
        arrays = {
            f"{group}.{name}": array
            for group, response in self._responses.items()
            for name, array in response.arrays().items()
        }
        arrays |= {f"bevels{i}": rows for i, rows in enumerate(self._bevels)}
        storage.write(Path(path), self._scenario.to_dict(), arrays)

    @classmethod
    def load(cls, path: str | Path) -> Tables:
        """Read a tables file, or raise a `TablesError` that says what is wrong with it."""
        stored, arrays = storage.read(Path(path))
        try:
            groups = {name.partition(".")[0] for name in arrays if "." in name}
            responses = {g: Response(*(arrays[f"{g}.{field.name}"] for field in fields(Response))) for g in groups}
            scenario = Scenario.from_dict(stored, folder=None)
            bevels = [arrays.get(f"bevels{i}", none) for i, none in enumerate(no_bevels(scenario))]  # none in version 1
            return cls(scenario, Channels(scenario), responses, bevels=bevels)
        except (ValueError, LookupError) as error:
            raise TablesError(f"{path}: its parts do not fit together ({error}); precompute it again") from None

    @classmethod
    def open(cls, path: str | Path) -> Tables:
        """Read a tables file, or read a scenario file and precompute it."""
        return cls.load(path) if storage.looks_like_tables(Path(path)) else precompute(Scenario.load(path))


def precompute(scenario: Scenario) -> Tables:
    """Run the offline stage."""
    if not isinstance(scenario, Scenario):
        raise TypeError("precompute takes a Scenario; use Scenario.load(path), or Tables.open(path)")
    channels, bevels = Channels(scenario), choose_bevels(scenario)
    responses = escape_responses(scenario, channels, bevels) if scenario.avoid or scenario.keep_in else {}
    for i, goal in enumerate(track(list(scenario.goals.values()), "goals")):
        responses[f"goal{i}"] = goal_response(scenario, channels, goal)
    return Tables(scenario, channels, responses, bevels=bevels)
