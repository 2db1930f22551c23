"""Judge a table of clearances, by face and checkpoint: does it lead past every obstacle at all times?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brs_monitor.sets.arrays import Array, Indices
from brs_monitor.tables.escape import EscapeTable
from brs_monitor.tables.layout import Obstacle


@dataclass(frozen=True)
class Passage:
    """How one obstacle with several faces is passed, by interval.

    The interval is cleared by `weight` times face `first` plus the rest times face `second`. If that mixture is
    positive at both ends, then at each time between them one of the two faces separates.
    """

    clearance: Array
    first: Indices
    second: Indices
    weight: Array


def passage(clearances: Array) -> Passage:
    """Return the best face of each interval, or the best mixture where the state rounds a corner within it."""
    start, end = clearances[:, :-1], clearances[:, 1:]
    alone, leading = np.minimum(start, end), clearances.argmax(axis=0)
    first = alone.argmax(axis=0)
    found = Passage(alone.max(axis=0), first, first.copy(), np.ones(len(first)))
    for i in np.flatnonzero(leading[:-1] != leading[1:]).tolist():
        a, b = leading[i], leading[i + 1]
        a0, a1, b0, b1 = start.item(a, i), end.item(a, i), start.item(b, i), end.item(b, i)
        if (a0 - b0) + (b1 - a1) > 0:
            weight = min(max((b1 - b0) / ((a0 - b0) + (b1 - a1)), 0.0), 1.0)
            mixed = min(weight * a0 + (1 - weight) * b0, weight * a1 + (1 - weight) * b1)
            if mixed > found.clearance[i]:
                found.clearance[i], found.first[i], found.second[i], found.weight[i] = mixed, a, b, weight
    return found


def at_checkpoints(table: EscapeTable, clearances: Array) -> Array:
    """Return the least clearance at the checkpoints alone, for a stack of tables. `Course.margin` is never more."""
    least = clearances[..., : table.walls, :].min(axis=(-1, -2), initial=np.inf)
    for obstacle in table.obstacles[table.walls :]:
        least = np.minimum(least, clearances[..., obstacle.faces, :].max(axis=-2).min(axis=-1))
    return np.asarray(least)


def tightest(table: EscapeTable, clearances: Array) -> tuple[Obstacle, int, float]:
    """Return the obstacle, the checkpoint and the value of the least clearance."""
    best = np.maximum.reduceat(clearances, [obstacle.faces.start for obstacle in table.obstacles], axis=0)
    index, checkpoint = divmod(int(best.argmin()), best.shape[1])
    return table.obstacles[index], checkpoint, float(best[index, checkpoint])


class Course:
    """The clearances of one state under one signal, judged over all times."""

    def __init__(self, table: EscapeTable, clearances: Array) -> None:
        self._table, self.clearances = table, clearances
        self.passages = [(o, passage(clearances[o.faces])) for o in table.obstacles[table.walls :]]
        least = [clearances[: table.walls].min(initial=np.inf), *(p.clearance.min() for _, p in self.passages)]
        self.margin = float(np.min(least))

    def proof_rows(self, push: Array) -> Array:
        """Return the rows that prove this course, for any features on which they are all positive."""
        table = self._table
        rows = table.rows.copy()
        rows[..., table.features.one] += push
        parts = [rows[: table.walls][table.active[: table.walls]]]
        for obstacle, way in self.passages:
            faces, weight, intervals = rows[obstacle.faces], way.weight[:, None], np.arange(len(way.weight))
            starts, ends = (
                weight * faces[way.first, at] + (1 - weight) * faces[way.second, at]
                for at in (intervals, intervals + 1)
            )
            parts += [starts, ends[np.append(np.any(ends[:-1] != starts[1:], axis=1), True)]]
        return np.concatenate(parts)
