"""Group the moments of a replay into episodes, as they stream by."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from brs_monitor.offline.replay import Moment
from brs_monitor.runtime import Condition
from brs_monitor.runtime.guarding import Guarded

GUARD_KINDS = ("changed", "stopping", "unproven")
MODEL_KIND = Condition.MODEL.value


@dataclass
class Episode:
    """A run of samples that are `unsafe`, `steerable`, fail-safe for one reason, off the model, or in `GUARD_KINDS`."""

    kind: str
    start: float
    end: float
    detail: str = ""
    """The region or the blocker at the worst margin, the first goal, or the first reason."""
    margin: float = math.inf
    samples: int = 0
    change: float = 0.0
    """The most by which the guard would have changed an input."""
    count: int = 1
    """How many episodes it sums up. `samples` leaves out those between them."""


def _guard_kinds(guarded: Guarded | None) -> list[str]:
    """`changed` needs a command to change. Without a usable one, the guard is `stopping`."""
    if guarded is None:
        return []
    decision = guarded.decision
    kinds = ["stopping"] if guarded.wanted is None else ["changed"] if decision.changed else []
    return kinds if decision.proven else [*kinds, "unproven"]


def kinds_of(moment: Moment) -> list[str]:
    """Return the kinds of episode that a moment belongs to."""
    report, others = moment.report, _guard_kinds(moment.guarded)
    if not report.model_holds and report.condition is not Condition.MODEL:
        others.append(MODEL_KIND)
    if report.condition is not Condition.OK:
        return [report.condition.value, *others]
    return [kind for kind, flag in (("unsafe", report.unsafe), ("steerable", report.steerable)) if flag] + others


class Episodes:
    """Holds the open episodes and the counts only."""

    def __init__(self) -> None:
        self.samples = self.between_samples = 0
        self.counts: Counter[str] = Counter()
        """Samples of each kind."""
        self.alarmed = False
        """Whether the unsafe flag was ever up, for any reason."""
        self._open: dict[str, Episode] = {}

    def add(self, moment: Moment) -> list[Episode]:
        """Take a moment, and return the episodes that ended before it."""
        kinds, verdict = kinds_of(moment), moment.report.verdict
        ended = [
            self._open.pop(kind) for kind in list(self._open) if kind not in kinds or moment.t < self._open[kind].end
        ]
        self.samples += moment.is_sample
        self.alarmed |= moment.report.unsafe
        for kind in kinds:
            if kind not in self._open:
                detail = verdict.steer.goal if kind == "steerable" and verdict.steer else moment.report.reason
                if kind in GUARD_KINDS and moment.guarded:
                    detail = moment.guarded.decision.reason
                if kind == MODEL_KIND:
                    detail = moment.report.model_problem
                self.between_samples += not moment.is_sample
                self._open[kind] = Episode(kind, moment.t, moment.t, detail)
            episode = self._open[kind]
            episode.end, episode.samples = moment.t, episode.samples + moment.is_sample
            self.counts[kind] += moment.is_sample
            if kind == "unsafe" and verdict.margin < episode.margin:
                episode.margin = verdict.margin
                episode.detail = (verdict.region if verdict.blocker is None else verdict.reason) or episode.detail
            if kind == "changed" and moment.guarded:
                change = np.abs(moment.guarded.decision.command - np.array(moment.guarded.wanted)).max()
                episode.change = max(episode.change, float(change))
        return ended

    def close(self) -> list[Episode]:
        """Return the episodes that lasted to the end."""
        return [self._open.pop(kind) for kind in list(self._open)]
