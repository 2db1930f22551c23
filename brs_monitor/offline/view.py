"""Where in state space a scenario's regions are, for pictures and for drawing start states."""

from __future__ import annotations

import numpy as np

from brs_monitor.reach.flow import Flow
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array, dense, row_sizes


def view_box(scenario: Scenario) -> tuple[Array, Array]:
    """Return the corners of a box around all finite bounds of the regions, with room for the sets around them.

    A coordinate is given the room that inputs and disturbances cover, roughly, within the horizon.
    """
    corners = np.concatenate([region.polytope.box() for _, _, region in scenario.regions()])
    known = np.isfinite(corners)
    lower = np.where(known.any(axis=0), np.where(known, corners, np.inf).min(axis=0), 0.0)
    upper = np.where(known.any(axis=0), np.where(known, corners, -np.inf).max(axis=0), 0.0)
    system, end = scenario.system, max(region.end for _, _, region in scenario.regions())
    pushes = np.c_[
        system.B @ scenario.inputs.generators, system.E @ scenario.disturbances.generators, scenario.center_push
    ]
    room = 1.25 * _reach(dense(system.A), pushes, end)
    room = np.where(upper > lower, np.clip(room, (upper - lower) / 4, 1.5 * (upper - lower)), room)
    for region in scenario.keep_in.values():
        low, high = region.polytope.box()
        room = np.where(np.isfinite(high - low), np.minimum(room, (upper - lower) / 8), room)
    room = np.where(room > 0, room, 1.0)
    return lower - room, upper + room


@np.errstate(all="ignore")
def _reach(A: Array, pushes: Array, end: float) -> Array:
    steps = 16
    flow = Flow(A, end / steps)
    return np.nan_to_num(row_sizes(flow.march(flow.integral @ pushes, steps)), nan=1.0, posinf=1.0)
