"""Draw a replay: its path, and its states, margin, commands and flags over time. Empty rows are left out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from brs_monitor.offline.episodes import MODEL_KIND, kinds_of
from brs_monitor.offline.pictures.buckets import Buckets
from brs_monitor.offline.pictures.canvas import COLORS, format_of, literal, new_figure, save
from brs_monitor.offline.pictures.track import Track
from brs_monitor.offline.replay import Moment
from brs_monitor.scenario import Scenario

MOST_STATES, MOST_INPUTS = 6, 4
GREY = "#777777"
_LANES = {
    "unsafe": COLORS["avoid"],
    "steerable": COLORS["goals"],
    "stale": GREY,
    "invalid": "#7b3294",
    "changed": "#e08214",
    "stopping": GREY,
    "unproven": "#222222",
    MODEL_KIND: "#c51b7d",
}
_ROW_INCHES, _LANE_INCHES, _PATH_INCHES, _TIME_INCHES = 0.95, 0.36, 5.5, 8.0


class Timeline:
    """Takes the moments of a replay, and keeps a summary of bounded size."""

    def __init__(self, path: Path) -> None:
        format_of(path)  # refuse a bad name before the log is read
        self._path, self.figure = path, new_figure(_TIME_INCHES, 4.2)
        self._buckets, self._track = Buckets(), Track()
        self._scenario: Scenario | None = None
        self._samples = 0
        self._kinds: set[str] = set()
        self._episodes_of: Counter[str] = Counter()
        self._samples_of: Counter[str] = Counter()

    def add(self, moment: Moment) -> None:
        """Take one moment."""
        self._scenario, kinds = moment.report.scenario, set(kinds_of(moment))
        self._buckets.add(moment)
        self._track.add(moment)
        self._episodes_of.update(kinds - self._kinds)
        self._kinds = kinds
        if moment.is_sample:
            self._samples += 1
            self._samples_of.update(kinds)

    def save(self) -> None:
        """Write the picture."""
        assert self._scenario is not None
        rows, has_path = self._rows(self._scenario), self._track.has_path(self._scenario, self._buckets.all)
        heights = [height for height, _ in rows]
        self.figure.set_size_inches(_TIME_INCHES + has_path * _PATH_INCHES, max(sum(heights) + 0.7, 4.2))
        over_time = self.figure
        if has_path:
            left, over_time = self.figure.subfigures(1, 2, width_ratios=[_PATH_INCHES, _TIME_INCHES])
            self._track.draw(left.subplots(), self._scenario, self._buckets.all)
        panels = over_time.subplots(len(rows), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        for panel, (_, draw) in zip(panels, rows, strict=True):
            draw(panel)
        panels[-1].set(xlabel="seconds from the first sample")
        if not self._episodes_of:
            panels[0].set_title("no flag was ever up", loc="left", fontsize="medium")
        save(self.figure, self._path)

    def _rows(self, scenario: Scenario) -> list[tuple[float, Callable[[Any], None]]]:
        """Return the height of each row that has something to show, and what draws it."""
        buckets, draws = self._buckets.all, list[Callable[[Any], None]]()
        is_known = np.isfinite([bucket.states[0] for bucket in buckets]).any(axis=0)
        for index in np.flatnonzero(is_known)[:MOST_STATES].tolist():
            draws.append(partial(self._draw_state, index, scenario.state_names[index]))
        if any(bucket.margin < math.inf for bucket in buckets):
            draws.append(self._draw_margin)
        if any(bucket.commands is not None for bucket in buckets):
            draws += [partial(self._draw_input, *each) for each in enumerate(scenario.input_names[:MOST_INPUTS])]
        lanes = [(_LANE_INCHES * len(self._episodes_of) + 0.1, self._draw_lanes)] if self._episodes_of else []
        return [*((_ROW_INCHES, draw) for draw in draws), *lanes]

    @property
    def _times(self) -> list[float]:
        return [bucket.start for bucket in self._buckets.all]

    def _draw_state(self, index: int, name: str, panel: Any) -> None:
        first, least, most = np.array([bucket.states[:, index] for bucket in self._buckets.all]).T
        panel.fill_between(self._times, least, most, color=COLORS["keep_in"], alpha=0.4, linewidth=0)
        panel.plot(self._times, first, ".-", color=COLORS["keep_in"], linewidth=1, markersize=1)
        panel.set(ylabel=literal(name))

    def _draw_margin(self, panel: Any) -> None:
        margins = [bucket.margin if bucket.margin < math.inf else math.nan for bucket in self._buckets.all]
        panel.plot(self._times, margins, ".-", color="#222222", linewidth=1, markersize=1)
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set(ylabel="margin")

    def _draw_input(self, index: int, name: str, panel: Any) -> None:
        pairs = [(math.nan,) * 2 if b.commands is None else b.commands[:, index] for b in self._buckets.all]
        logged, guarded = np.array(pairs).T
        panel.step(
            self._times, logged, where="post", color=COLORS["tube"], linewidth=2.5, alpha=0.5, label="in the log"
        )
        panel.step(self._times, guarded, where="post", color="#222222", linewidth=1, label="the guard's")
        panel.set(ylabel=literal(name))
        if index == 0:
            panel.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize="small", frameon=False, borderpad=0
            )

    def _draw_lanes(self, panel: Any) -> None:
        """Draw a lane for each kind that occurs. Its label sums it up, which bars too thin to count cannot do."""
        buckets, labels = self._buckets.all, []
        ends = [*self._times[1:], buckets[-1].end]
        for lane, kind in enumerate(
            kind for kind in dict.fromkeys([*_LANES, *self._episodes_of]) if self._episodes_of[kind]
        ):
            spans = [(b.start, max(end - b.start, 0)) for b, end in zip(buckets, ends, strict=True) if kind in b.kinds]
            panel.broken_barh(spans, (lane - 0.35, 0.7), color=_LANES.get(kind, GREY), linewidth=0.8)
            count, share = self._episodes_of[kind], 100 * self._samples_of[kind] / self._samples
            labels.append(f"{kind}\n{count} episode{'s' * (count > 1)}, {share:.3g}%")
        panel.set_yticks(range(len(labels)), labels, fontsize="small")
        panel.set(ylim=(len(labels) - 0.5, -0.5))
