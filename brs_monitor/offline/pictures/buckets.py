"""A summary of a replay whose size does not grow with the log."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from brs_monitor.offline.episodes import kinds_of
from brs_monitor.offline.replay import Moment
from brs_monitor.sets.arrays import Array

MOST_BUCKETS = 4000


@dataclass
class Bucket:
    """Some moments in a row."""

    start: float
    end: float
    margin: float
    kinds: set[str]
    states: Array
    """(3, states): the first, the least and the greatest values. NaN if no sample had a state."""
    commands: Array | None = None
    """(2, inputs): the log's command and the guard's, at the sample where they differ most."""

    @classmethod
    def of(cls, moment: Moment) -> Bucket:
        """Return the bucket of one moment."""
        margin = moment.report.verdict.margin
        states = np.full((3, len(moment.report.scenario.state_names)), math.nan)
        state = moment.state if moment.is_sample else moment.report.state
        if state is not None and len(state) == states.shape[1]:
            states[:] = np.where(np.isfinite(state), state, math.nan)
        bucket = cls(moment.t, moment.t, margin if math.isfinite(margin) else math.inf, set(kinds_of(moment)), states)
        if moment.guarded is not None:
            command, wanted = moment.guarded.decision.command, moment.guarded.wanted
            bucket.commands = np.array([command * math.nan if wanted is None else wanted, command])
        return bucket

    @property
    def change(self) -> float:
        return -1.0 if self.commands is None else float(np.nan_to_num(np.ptp(self.commands, axis=0)).max())

    def absorb(self, other: Bucket) -> Bucket:
        """Take in the next bucket."""
        self.end, self.margin, self.kinds = other.end, min(self.margin, other.margin), self.kinds | other.kinds
        self.commands = other.commands if other.change > self.change else self.commands
        (first, least, most), (other_first, other_least, other_most) = self.states, other.states
        first = np.where(np.isnan(first), other_first, first)
        self.states = np.array([first, np.fmin(least, other_least), np.fmax(most, other_most)])
        return self


class Buckets:
    """When it is full, neighbouring buckets merge. Each keeps its worst margin and every flag, so no alarm is lost."""

    def __init__(self) -> None:
        self.all: list[Bucket] = []
        self._width, self._filled = 1, 1

    def add(self, moment: Moment) -> None:
        """Take one moment."""
        bucket = Bucket.of(moment)
        if self._filled < self._width:
            self.all[-1].absorb(bucket)
            self._filled += 1
            return
        if len(self.all) == MOST_BUCKETS:
            self.all = [a.absorb(b) for a, b in zip(self.all[::2], self.all[1::2], strict=True)]
            self._width *= 2
        self.all.append(bucket)
        self._filled = 1
