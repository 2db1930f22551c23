"""Rough sizes of a scenario's states, for pictures, warnings and drawing start states. No proof rests on them."""

from __future__ import annotations

import numpy as np

from brs_monitor.reach.flow import Flow
from brs_monitor.scenario.scenario import Scenario
from brs_monitor.sets.arrays import Array, row_sizes

STEPS = 16


def known_range(scenario: Scenario) -> tuple[Array, Array]:
    """Return the least and the greatest finite bound that the regions put on each state, or zeros."""
    unknown = np.full((1, scenario.system.states), np.inf)
    corners = np.concatenate([unknown, *(region.polytope.box() for _, _, region in scenario.regions())])
    known = np.ma.masked_invalid(corners)
    return known.min(axis=0).filled(0.0), known.max(axis=0).filled(0.0)


@np.errstate(all="ignore")
def travel(scenario: Scenario) -> Array:
    """Return about how far inputs, disturbances and drift can move each state within the horizon."""
    system, end = scenario.system, max((region.end for _, _, region in scenario.regions()), default=scenario.horizon[1])
    pushes = [system.B @ scenario.inputs.generators, system.E @ scenario.disturbances.generators]
    flow = Flow(system.A, end / STEPS)
    moves = flow.march(flow.integral @ np.column_stack([*pushes, scenario.center_push]), STEPS)
    return np.nan_to_num(row_sizes(moves), nan=1.0, posinf=1.0)


def view_box(scenario: Scenario) -> tuple[Array, Array]:
    """Return the corners of a box around all finite bounds of the regions, with room for the sets around them."""
    (lower, upper), room = known_range(scenario), 1.25 * travel(scenario)
    width = upper - lower
    room = np.where(width > 0, np.clip(room, width / 4, 1.5 * width), room)
    for region in scenario.keep_in.values():
        low, high = region.polytope.box()
        room = np.where(np.isfinite(high - low), np.minimum(room, width / 8), room)
    room = np.where(room > 0, room, 1.0)
    return lower - room, upper + room
