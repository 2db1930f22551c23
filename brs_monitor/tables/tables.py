"""All that the monitor needs to know about a scenario, computed ahead of time."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

import numpy as np

from brs_monitor.errors import TablesError
from brs_monitor.scenario import Scenario
from brs_monitor.sets import Zonotope
from brs_monitor.tables import advice, storage
from brs_monitor.tables.clearance import RowBuilder
from brs_monitor.tables.escape import EscapeTable
from brs_monitor.tables.escape_grid import EscapeGrid
from brs_monitor.tables.features import Features
from brs_monitor.tables.goal import GoalTable
from brs_monitor.tables.layout import Layout
from brs_monitor.tables.obstacles import obstacles_of
from brs_monitor.tables.precomputed import Precomputed


class Tables:
    """The AE table `escape` (None without regions to avoid or keep in) and the EA table of each goal. Immutable."""

    def __init__(
        self, scenario: Scenario, builder: RowBuilder, precomputed: Precomputed, like: Tables | None = None
    ) -> None:
        """Weigh what was precomputed with the scenario's bounds. Use `precompute`, `load` or `with_bounds` instead.

        `like` must be tables of the same `precomputed`. What no bounds change is taken from them.
        """
        self._scenario, self._builder, self._precomputed = scenario, builder, precomputed
        self._escape = self._escape_table(like.escape if like else None)
        self._goals: dict[str, GoalTable] = {
            name: GoalTable(name, scenario, response, builder, like.goals[name] if like else None)
            for name, response in zip(scenario.goals, precomputed.goals, strict=True)
        }

    def _escape_table(self, like: EscapeTable | None) -> EscapeTable | None:
        responses = self._precomputed.escape
        if responses is None:
            return None
        if like is not None:
            return EscapeTable(like.layout, responses, like.steps, self._builder, like)
        layout = Layout(obstacles_of(self._scenario, self._precomputed.bevels), responses.from_estimate.times)
        return EscapeTable(layout, responses, EscapeGrid.of(self._scenario).escape.steps, self._builder)

    @property
    def scenario(self) -> Scenario:
        """The scenario, with the bounds that these tables hold for."""
        return self._scenario

    @property
    def features(self) -> Features:
        """What turns a state into the vector that the tables multiply."""
        return self._builder.features

    @property
    def escape(self) -> EscapeTable | None:
        return self._escape

    @property
    def goals(self) -> Mapping[str, GoalTable]:
        return MappingProxyType(self._goals)

    @property
    def nbytes(self) -> int:
        """The size of the stored arrays."""
        return sum(array.nbytes for array in self._precomputed.arrays().values())

    def with_bounds(self, input: Zonotope | None = None, disturbance: Zonotope | None = None) -> Tables:
        """Return tables for other bounds. From one box to another this needs no matrix exponential."""
        scenario = self._scenario.with_bounds(input, disturbance)
        builder = RowBuilder(scenario)
        if np.array_equal(builder.channels.directions, self._builder.channels.directions):
            return Tables(scenario, builder, self._precomputed, like=self)
        return precompute(scenario)

    def warnings(self) -> list[str]:
        """Return what, if anything, keeps this model from working well, each with its remedy."""
        return advice.warnings(self._scenario, self._escape, self._goals.values())

    def save(self, path: str | Path) -> None:
        """Write the tables. An existing file stays whole unless the new one is complete."""
        storage.write(Path(path), self._scenario.to_dict(), self._precomputed.arrays())

    @classmethod
    def load(cls, path: str | Path) -> Tables:
        """Read a tables file, or raise a `TablesError` that says what is wrong with it."""
        stored_scenario, arrays = storage.read(Path(path))
        try:
            scenario = Scenario.from_dict(stored_scenario, folder=None)
            return cls(scenario, RowBuilder(scenario), Precomputed.from_arrays(scenario, arrays))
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
    return Tables(scenario, RowBuilder(scenario), Precomputed.of(scenario))
