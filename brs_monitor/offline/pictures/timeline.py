"""Draw a replay's flags, margin and commands over time, from a summary whose size does not grow with the log."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brs_monitor.offline.episodes import GUARD_KINDS, MODEL_KIND, kinds_of
from brs_monitor.offline.pictures.canvas import COLORS, format_of, literal, new_figure, save
from brs_monitor.offline.replay import Moment
from brs_monitor.sets.arrays import Array

MOST_BUCKETS = 4000
MOST_INPUTS = 4
_LANES = {"unsafe": COLORS["avoid"], "steerable": COLORS["goals"], "stale": "#777777", "invalid": "#7b3294"}
_GUARD_LANES = dict(zip(GUARD_KINDS, ("#e08214", "#777777", "#222222"), strict=True))


@dataclass
class _Bucket:
    start: float
    end: float
    margin: float
    kinds: set[str]
    commands: Array | None = None
    """(2, inputs): the log's command and the guard's, at the sample where they differ most."""

    @property
    def change(self) -> float:
        return -1.0 if self.commands is None else float(np.nan_to_num(np.ptp(self.commands, axis=0)).max())

    def absorb(self, other: _Bucket) -> _Bucket:
        self.end, self.margin, self.kinds = other.end, min(self.margin, other.margin), self.kinds | other.kinds
        self.commands = other.commands if other.change > self.change else self.commands
        return self


class Timeline:
    """When it is full, neighbouring buckets merge. Each keeps its worst margin and every flag, so no alarm is lost."""

    def __init__(self, path: Path) -> None:
        format_of(path)  # refuse a bad name before the log is read
        self._path, self._figure = path, new_figure(9, 4.2)
        self._buckets: list[_Bucket] = []
        self._width, self._filled = 1, 1
        self._input_names: tuple[str, ...] = ()

    def add(self, moment: Moment) -> None:
        """Take one moment."""
        margin = moment.report.verdict.margin
        bucket = _Bucket(moment.t, moment.t, margin if math.isfinite(margin) else math.inf, set(kinds_of(moment)))
        if moment.guarded is not None:
            command, wanted = moment.guarded.decision.command, moment.guarded.wanted
            bucket.commands = np.array([command * math.nan if wanted is None else wanted, command])
            self._input_names = tuple(moment.report.scenario.input_names[:MOST_INPUTS])
        if self._filled < self._width:
            self._buckets[-1].absorb(bucket)
            self._filled += 1
            return
        if len(self._buckets) == MOST_BUCKETS:
            self._buckets = [a.absorb(b) for a, b in zip(self._buckets[::2], self._buckets[1::2], strict=True)]
            self._width *= 2
        self._buckets.append(bucket)
        self._filled = 1

    def save(self) -> None:
        """Write the picture."""
        inputs = len(self._input_names)
        colors = _LANES | _GUARD_LANES if inputs else _LANES
        if any(MODEL_KIND in bucket.kinds for bucket in self._buckets):
            colors = colors | {MODEL_KIND: "#c51b7d"}
        heights = [2, *[2] * inputs, len(colors) / len(_LANES)]
        self._figure.set_figheight(1.4 * sum(heights))
        top, *middle, bottom = self._figure.subplots(len(heights), sharex=True, height_ratios=heights)
        for index, panel in enumerate(middle):
            self._draw_input(panel, index)
        buckets = self._buckets
        top.plot(
            [b.start for b in buckets], [b.margin if b.margin < math.inf else math.nan for b in buckets], linewidth=1
        )
        top.axhline(0, color="#777777", linewidth=0.8)
        lanes = [*colors, *sorted({kind for b in buckets for kind in b.kinds} - set(colors))]
        ends = [b.start for b in buckets[1:]] + [buckets[-1].end]
        for lane, kind in enumerate(lanes):
            spans = [(b.start, max(end - b.start, 0)) for b, end in zip(buckets, ends, strict=True) if kind in b.kinds]
            bottom.broken_barh(spans, (lane - 0.35, 0.7), color=colors.get(kind, "#777777"), linewidth=0.8)
        top.set(ylabel="margin")
        bottom.set(
            xlabel="seconds from the first sample",
            yticks=range(len(lanes)),
            yticklabels=lanes,
            ylim=(len(lanes) - 0.5, -0.5),
        )
        save(self._figure, self._path)

    def _draw_input(self, panel: Any, index: int) -> None:
        times = [bucket.start for bucket in self._buckets]
        pairs = [(math.nan,) * 2 if b.commands is None else b.commands[:, index] for b in self._buckets]
        logged, guarded = np.array(pairs).T
        panel.step(times, logged, where="post", color=COLORS["tube"], linewidth=2.5, alpha=0.5, label="in the log")
        panel.step(times, guarded, where="post", color="#222222", linewidth=1, label="the guard's")
        panel.set(ylabel=literal(self._input_names[index]))
        panel.legend(loc="lower left")
