"""Draw a replay's flags and margin over time, from a summary whose size does not grow with the log."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from brs_monitor.offline.episodes import kinds_of
from brs_monitor.offline.pictures.canvas import COLORS, format_of, new_figure, save
from brs_monitor.offline.replay import Moment

MOST_BUCKETS = 4000
_LANES = {"unsafe": COLORS["avoid"], "steerable": COLORS["goals"], "stale": "#777777", "invalid": "#7b3294"}


@dataclass
class _Bucket:
    start: float
    end: float
    margin: float
    kinds: set[str]

    def absorb(self, other: _Bucket) -> _Bucket:
        self.end, self.margin, self.kinds = other.end, min(self.margin, other.margin), self.kinds | other.kinds
        return self


class Timeline:
    """When it is full, neighbouring buckets merge. Each keeps its worst margin and every flag, so no alarm is lost."""

    def __init__(self, path: Path) -> None:
        format_of(path)  # refuse a bad name before the log is read
        self._path, self._figure = path, new_figure(9, 4.2)
        self._buckets: list[_Bucket] = []
        self._width, self._filled = 1, 1

    def add(self, moment: Moment) -> None:
        """Take one moment."""
        margin = moment.report.verdict.margin
        bucket = _Bucket(moment.t, moment.t, margin if math.isfinite(margin) else math.inf, set(kinds_of(moment)))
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
        top, bottom = self._figure.subplots(2, sharex=True, height_ratios=[2, 1])
        buckets = self._buckets
        top.plot(
            [b.start for b in buckets], [b.margin if b.margin < math.inf else math.nan for b in buckets], linewidth=1
        )
        top.axhline(0, color="#777777", linewidth=0.8)
        lanes = [*_LANES, *sorted({kind for b in buckets for kind in b.kinds} - set(_LANES))]
        ends = [b.start for b in buckets[1:]] + [buckets[-1].end]
        for lane, kind in enumerate(lanes):
            spans = [(b.start, max(end - b.start, 0)) for b, end in zip(buckets, ends, strict=True) if kind in b.kinds]
            bottom.broken_barh(spans, (lane - 0.35, 0.7), color=_LANES.get(kind, "#777777"), linewidth=0.8)
        top.set(ylabel="margin")
        bottom.set(
            xlabel="seconds from the first sample",
            yticks=range(len(lanes)),
            yticklabels=lanes,
            ylim=(len(lanes) - 0.5, -0.5),
        )
        save(self._figure, self._path)
