"""Judge a table of clearances, by face and checkpoint: does it lead past every obstacle at all times?"""

from __future__ import annotations

import numpy as np

from brs_monitor.sets.arrays import Array, Indices, Mask, least
from brs_monitor.tables.escape import EscapeTable
from brs_monitor.tables.layout import Obstacle


class Passage:
    """How one obstacle with several faces is passed: each interval's `clearance`, and the faces that give it.

    Most intervals have one face, which is both `first` and `second`. Where the state rounds a corner, `weights` gives
    the share of `first` in a mixture of two. If that is positive at both ends, then at each time between them one of
    the two faces separates.
    """

    def __init__(self, clearances: Array) -> None:
        alone, leading = np.minimum(clearances[:, :-1], clearances[:, 1:]), clearances.argmax(axis=0)
        self.clearance: Array = np.maximum.reduce(alone)
        self.first: Indices = alone.argmax(axis=0)
        self.second: Indices = self.first.copy()
        self.weights: dict[int, float] = {}
        at = clearances.item
        for i in (leading[:-1] != leading[1:]).nonzero()[0].tolist():
            a, b = leading.item(i), leading.item(i + 1)
            a0, a1, b0, b1 = at(a, i), at(a, i + 1), at(b, i), at(b, i + 1)
            if (a0 - b0) + (b1 - a1) > 0:
                weight = min(max((b1 - b0) / ((a0 - b0) + (b1 - a1)), 0.0), 1.0)
                mixed = min(weight * a0 + (1 - weight) * b0, weight * a1 + (1 - weight) * b1)
                if mixed > self.clearance.item(i):
                    self.clearance[i], self.first[i], self.second[i], self.weights[i] = mixed, a, b, weight


def at_checkpoints(table: EscapeTable, clearances: Array) -> Array:
    """Return the least clearance at the checkpoints alone, for a stack of tables. `Course.margin` is never more."""
    parts = [clearances[:, : table.walls].reshape(len(clearances), -1)] if table.walls else []
    parts += [np.maximum.reduce(clearances[:, o.faces], axis=1) for o in table.obstacles[table.walls :]]
    return np.asarray(np.minimum.reduce(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1), axis=1))


def tightest(table: EscapeTable, clearances: Array) -> tuple[Obstacle, int, float]:
    """Return the obstacle, the checkpoint and the value of the least clearance."""
    best = clearances[: len(table.obstacles)]
    if len(best) < len(clearances):
        best = best.copy()
        for index in range(table.walls, len(best)):
            np.maximum.reduce(clearances[table.obstacles[index].faces], out=best[index])
    index, checkpoint = divmod(int(best.argmin()), best.shape[1])
    return table.obstacles[index], checkpoint, best.item(index, checkpoint)


class Course:
    """The clearances of one state under one signal, judged over all times."""

    def __init__(self, table: EscapeTable, clearances: Array) -> None:
        self._table, self.clearances = table, clearances
        self.passages = [(o, Passage(clearances[o.faces])) for o in table.obstacles[table.walls :]]
        parts = [clearances[: table.walls].ravel(), *(way.clearance for _, way in self.passages)]
        self.margin = least(np.concatenate(parts))

    def used(self) -> Mask:
        """Say, by face and checkpoint, whether the course rests on that clearance."""
        table = self._table
        if not self.passages:
            return table.active
        used, intervals = np.zeros(table.active.shape, dtype=bool), np.arange(len(table.times) - 1)
        used[: table.walls] = True
        for obstacle, way in self.passages:
            used[obstacle.faces, :-1][way.first, intervals] = used[obstacle.faces, 1:][way.second, intervals] = True
        return used & table.active

    def proof_rows(self, push: Array) -> Array:
        """Return the rows that prove this course, for any features on which they are all positive."""
        table, used = self._table, self.used().ravel().nonzero()[0]
        ends, shares = [], []
        for obstacle, way in self.passages:
            for i, weight in way.weights.items():
                a, b = (
                    (obstacle.faces.start + faces.item(i)) * len(table.times) + i for faces in (way.first, way.second)
                )
                ends += [(a, b), (a + 1, b + 1)]
                shares += [[(weight, 1 - weight)]] * 2
        taken = np.concatenate([used, np.array(ends).ravel()]) if ends else used
        rows: Array = table.rows.reshape(-1, table.features.size).take(taken, axis=0)
        rows[:, table.features.one] += push.take(taken)
        if ends:
            pairs = rows[len(used) :].reshape(len(ends), 2, -1)
            rows[len(used) : len(used) + len(ends)] = (np.array(shares) @ pairs)[:, 0]
        return rows[: len(used) + len(ends)]
