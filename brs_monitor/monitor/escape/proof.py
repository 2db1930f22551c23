"""The three outcomes of a search for an escape: a proof, a refutation, or neither."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from brs_monitor.monitor.escape.signals import Candidate
from brs_monitor.sets.arrays import Array, greatest, least
from brs_monitor.tables.features import Features


@dataclass(frozen=True)
class EscapeProof:
    """An input signal, and rows over the features of which each gives one of its clearances.

    A clearance is at most h x(t) - d, for a face h x > d of an obstacle, whatever the disturbance, the state error and
    the input in the reaction time. For each obstacle and each interval, the rows hold both ends of one face or of one
    mixture of two. So the signal is an escape from every state x with

        rows . features(x) > 0   in every row.
    """

    safe: ClassVar[bool] = True
    signal: Candidate
    rows: Array
    """(clearances, features)."""

    def holds(self, features: Array) -> bool:
        """Say whether that inequality holds. NaN does not satisfy it."""
        return least(self.rows.dot(features)) > 0

    def distance_rows(self, features: Features) -> Array:
        """Return the rows for a `Certificate`."""
        return features.as_distances(self.rows)


@dataclass(frozen=True)
class Refutation:
    """Cuts, which are rows over the features. Where `cuts . features(x) <= 0` in every row, no signal is an escape."""

    safe: ClassVar[bool] = False
    cuts: Array
    """(cuts, features)."""
    exhaustive: bool
    """If false, a way round a corner within one interval was left open. Then it answers for its own state only."""

    def holds(self, features: Array) -> bool:
        """Say whether the refutation rules out every signal from this state."""
        return self.exhaustive and greatest(self.cuts.dot(features)) <= 0

    def distance_rows(self, features: Features) -> Array:
        """Return the rows for a `Certificate`."""
        return features.as_distances(-self.cuts) if self.exhaustive else np.zeros((1, features.size))


class GaveUp:
    """The search has used up its programs. The state counts as unsafe, and the next is searched anew."""

    safe: ClassVar[bool] = False

    def holds(self, features: Array) -> bool:
        """Say no: giving up tells nothing of any state."""
        return False

    def distance_rows(self, features: Features) -> Array:
        """Return a row that is never positive."""
        return np.zeros((1, features.size))


GAVE_UP = GaveUp()
EscapeOutcome = EscapeProof | Refutation | GaveUp
