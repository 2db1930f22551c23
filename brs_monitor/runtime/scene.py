"""What there is to draw around a state: the regions, the unsafe slice and the witnesses' paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brs_monitor.errors import InputError, suggest
from brs_monitor.monitor import Monitor
from brs_monitor.monitor.witnesses import FeedbackEscape, Signal
from brs_monitor.reach.flow import Flow
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array
from brs_monitor.sets.polygon import section

CELLS = 24
PATH_POINTS = 60


def nominal_path(scenario: Scenario, state: Array, signal: Signal) -> Array:
    """Return states along a witness under the center disturbance. Before it starts, the center input acts."""
    if isinstance(signal, FeedbackEscape):
        return signal.path
    system, states = scenario.system, [state]
    for length, u in zip(np.diff(signal.times, prepend=0.0), [scenario.inputs.center, *signal.inputs], strict=True):
        if length > 0:
            count = int(np.ceil(PATH_POINTS * length / signal.times[-1]))
            flow, push = Flow(system.A, length / count), system.push(u, scenario.disturbances.center)
            for _ in range(count):
                states.append(flow.transition @ states[-1] + flow.integral @ push)
    return np.array(states)


def plane_states(through: Array, axes: Sequence[int], ticks: Sequence[Array]) -> Array:
    """Return a grid of states through a point: its shape is that of the ticks, and then the state."""
    states = np.tile(through, (*map(len, ticks), 1))
    states[..., list(axes)] = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
    return states


@dataclass(frozen=True)
class Scene:
    """Points in space, one a row."""

    position: Array
    outlines: list[tuple[str, str, Array]]
    """Each region's group, name and closed outline."""
    unsafe_cells: Array
    cell_size: float
    paths: dict[str, Array]


class SceneBuilder:
    """Draws the plane of the first two states that have an axis. All other states keep their present values."""

    def __init__(self, state_names: Sequence[str], axis_names: Sequence[str]) -> None:
        names = list(axis_names) or [name if name in state_names else "" for name in "xyz"]
        names = names if any(names) else [state_names[0]]
        for name in set(names) - {"", *state_names}:
            raise InputError(f"markers.axes: '{name}' is no state; {suggest(name, state_names)}")
        self._space = [axis for axis, name in enumerate(names) if name]
        self._states = [state_names.index(name) for name in names if name]
        if len(names) > 3 or len(set(self._states)) < len(self._states):
            raise InputError("markers.axes: name up to three different states, for x, y and z")

    def _place(self, states: Array) -> Array:
        points = np.zeros((*states.shape[:-1], 3))
        points[..., self._space] = states[..., self._states]
        return points

    def build(self, monitor: Monitor, state: Array, reach: float) -> Scene:
        """Return the scene within `reach` of the state."""
        scenario, axes, size = monitor.tables.scenario, self._states[:2], 2 * reach / CELLS
        position = self._place(state)
        plane = [*self._space, 1 if self._space[0] == 0 else 0][:2]  # a lone axis is drawn as a strip
        half_widths = np.array([reach, reach if len(axes) == 2 else size])
        outlines = []
        for group, name, region in scenario.regions():
            corners = section(
                region.polytope, state, axes, position[plane] - half_widths, position[plane] + half_widths
            )
            if len(corners):
                points = np.tile(position, (len(corners) + 1, 1))
                points[:, plane] = np.vstack([corners, corners[:1]])
                outlines.append((group, name, points))
        ticks = [(np.round(state[axis] / size) + np.arange(-CELLS // 2, CELLS // 2 + 1)) * size for axis in axes]
        cells = plane_states(state, axes, ticks).reshape(-1, len(state))
        verdict = monitor.check(state)
        witnesses = {"escape": verdict.escape if monitor.tables.escape else None, "steer": verdict.steer}
        paths = {name: self._place(nominal_path(scenario, state, w)) for name, w in witnesses.items() if w is not None}
        unsafe = monitor.check_many(cells, goals=False).unsafe
        return Scene(position, outlines, self._place(cells[unsafe]), size, paths)
