"""Draw one simulated run over time: the states against their limits, and the wanted and the applied commands."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from brs_monitor.offline.loop import Run
from brs_monitor.offline.pictures.canvas import COLORS, format_of, literal, new_figure, save
from brs_monitor.scenario import Scenario

MOST_STATES, MOST_INPUTS = 6, 4
_PROTECTED, _UNPROTECTED = "#222222", "#e08214"


def _shown_states(scenario: Scenario) -> list[int]:
    """Return the states to draw. Where there are too many, those that the body or a region names come first."""
    regions = [*scenario.avoid.values(), *scenario.keep_in.values()]
    body = np.eye(scenario.system.states)[list(scenario.body.axes) if scenario.body else []]
    named = np.concatenate([body, *(region.polytope.H for region in regions)]).any(axis=0)
    return sorted(np.argsort(~named, kind="stable")[:MOST_STATES].tolist())


def _walls(scenario: Scenario, state: int) -> Iterator[tuple[float, str]]:
    """Yield the value and the kind of each face that limits this state whatever the others are."""
    for kind, regions in (("avoid", scenario.avoid), ("keep_in", scenario.keep_in)):
        for region in regions.values():
            H, d = region.polytope.H, region.polytope.d
            alone = ~np.delete(H, state, axis=1).any(axis=1) & (H[:, state] != 0)
            if kind == "keep_in" or alone.all():
                yield from ((float(value), kind) for value in d[alone] / H[alone, state])


class RunPicture:
    """It is made before the runs, so that a bad name or a missing matplotlib costs no waiting."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        format_of(path)
        self._path, self._scenario = path, scenario
        self._states, self._inputs = _shown_states(scenario), range(min(len(scenario.input_names), MOST_INPUTS))
        self._figure = new_figure(9, 1 + 1.4 * (len(self._states) + len(self._inputs)))

    def save(self, index: int, alone: Run, protected: Run, protection: str) -> None:
        """Draw a recorded run with its `protection` and without, and write the picture."""
        panels = self._figure.subplots(len(self._states) + len(self._inputs), sharex=True, squeeze=False)[:, 0]
        for panel, state in zip(panels, self._states, strict=False):
            self._draw_state(panel, state, alone, _UNPROTECTED, f"without the {protection}")
            self._draw_state(panel, state, protected, _PROTECTED, f"with the {protection}")
            for value, kind in _walls(self._scenario, state):
                panel.axhline(value, color=COLORS[kind], linestyle="--", linewidth=1, label=kind)
            panel.set(ylabel=literal(self._scenario.state_names[state]))
        for panel, channel in zip(panels[len(self._states) :], self._inputs, strict=True):
            self._draw_input(panel, channel, protected)
        panels[-1].set(xlabel="seconds")
        labelled = {line.get_label(): line for panel in panels for line in panel.lines}
        legend = {label: line for label, line in labelled.items() if not label.startswith("_")}
        self._figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=6, frameon=False)
        outcome = protected.violation or ("parked" if protected.parked else "no violation")
        self._figure.suptitle(literal(f"Run {index} with the {protection}: {outcome}"))
        save(self._figure, self._path)

    @staticmethod
    def _draw_state(panel: Any, state: int, run: Run, color: str, label: str) -> None:
        steps = [step for step in run.steps if step.start <= run.violated_at]
        times = [0.0, *(step.end for step in steps)]
        values = [run.steps[0].before[state], *(step.after[state] for step in steps)]
        panel.plot(times, values, color=color, linewidth=1.2, label=label)
        if run.violation:
            panel.plot(times[-1], values[-1], "x", color=color)

    def _draw_input(self, panel: Any, channel: int, run: Run) -> None:
        steps = [step for step in run.steps if step.start <= run.violated_at]
        times = [time for step in steps for time in (step.start, step.end)]
        wanted, applied = np.repeat([(step.wanted[channel], step.command[channel]) for step in steps], 2, axis=0).T
        panel.plot(times, wanted, color=COLORS["tube"], linewidth=2.5, alpha=0.5, label="wanted")
        panel.plot(times, applied, color=_PROTECTED, linewidth=1.2)
        for corner in self._scenario.inputs.box():
            panel.axhline(corner[channel], color=COLORS["parked"], linestyle=":", linewidth=0.8, label="input bounds")
        panel.set(ylabel=literal(self._scenario.input_names[channel]))
