"""The steps of an escape. Stored arrays are laid out on them, so a change here is a change of the file format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brs_monitor.reach.grid import Stretch, steps_for
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array

MOST_REFINEMENT = 10
"""A short region may give the whole horizon up to this many times more steps than any region asks for."""
MOST_EXTRA_STEPS = 100
ON_THE_GRID = 1e-9
"""A time within this share of a step from a grid point counts as on it: so much may be rounding."""
EQUALLY_GOOD = 1e-8
"""Of grids whose overshoots differ by less than this share of the horizon, the coarsest is taken."""


class _Window(NamedTuple):
    """The times at which a region, or the surroundings, count."""

    start: float
    end: float
    steps: int


@dataclass(frozen=True)
class EscapeGrid:
    """The reaction time, in which the input may be anything, and then the steps on which an escape holds its input."""

    reaction: Stretch | None
    escape: Stretch

    @classmethod
    def of(cls, scenario: Scenario) -> EscapeGrid:
        """Return the grid with about the finest step that any region asks for."""
        named = [*scenario.avoid.values(), *scenario.keep_in.values()]
        regions = [_Window(region.start, region.end, region.steps) for region in named]
        if scenario.body is not None:
            regions.append(_Window(0.0, scenario.horizon[1], scenario.steps))
        start, end = scenario.reaction_time, max(region.end for region in regions)
        finest_asked = min(region.end / region.steps for region in regions)
        finest_allowed = end / (MOST_REFINEMENT * max(region.steps for region in regions))
        dt = max(finest_asked, finest_allowed)
        reaction = Stretch(0.0, start, steps_for(start, dt)) if start else None
        return cls(reaction, Stretch(start, end, _steps_that_fit(regions, start, end, steps_for(end - start, dt))))


def _steps_that_fit(regions: Sequence[_Window], start: float, end: float, fewest: int) -> int:
    """Return up to twice the fewest steps, if that puts the regions' times nearer to grid points.

    A region counts from the grid point before its start to the one after its end. The overshoot costs false alarms.
    """
    counts = fewest + np.arange(min(fewest, MOST_EXTRA_STEPS) + 1)

    def in_steps(times: list[float]) -> Array:
        return np.outer(counts, [max(time - start, 0) / (end - start) for time in times])

    too_early = (in_steps([region.start for region in regions]) + ON_THE_GRID) % 1
    too_late = (ON_THE_GRID - in_steps([region.end for region in regions])) % 1
    overshoot = np.maximum(too_early, too_late).max(axis=1) / counts
    return int(counts[(overshoot <= overshoot.min() + EQUALLY_GOOD).argmax()])
