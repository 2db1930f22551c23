"""Branch and bound over the faces by which obstacles are passed."""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brs_monitor.monitor.escape_program import EscapeProgram, Model, Plan
from brs_monitor.monitor.passage import Course
from brs_monitor.reach.grid import block_counts
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Indices, Mask
from brs_monitor.sets.lp import check_deadline
from brs_monitor.tables.escape import EscapeTable
from brs_monitor.tables.layout import Obstacle

COARSEST_BLOCKS = 16
MOST_SOLVES = 300
"""A search that has solved this many programs gives up, and the state counts as unsafe."""
POLISH_BLOCKS = 24
ENOUGH_IN_BRANCH, ENOUGH_TO_LAST, ENOUGH_FOR_WITNESS = 0.01, 0.6, 0.97


@dataclass(frozen=True)
class Refutation:
    """Rows over the features. While none is positive, the search would fail again."""

    rows: Array
    final: bool
    """Whether they rule out every signal. If not, some way round a corner within one interval was left open."""


def _is_slab(obstacle: Obstacle) -> bool:
    """Say whether the obstacle lies between two parallel faces, so that no state can change sides."""
    return len(obstacle.H) == 2 and np.allclose(obstacle.H[0], -obstacle.H[1], rtol=0.0, atol=1e-12)


def _ways_past(course: Course, obstacle: Obstacle, interval: int, exhaustive: bool) -> list[tuple[Indices, Indices]]:
    """Return sets of faces and checkpoints, the likeliest first. If exhaustive, every escape clears one set."""
    faces, ends = range(obstacle.faces.start, obstacle.faces.stop), np.array([interval, interval + 1])
    deepest = course.clearances[obstacle.faces][:, ends].max(axis=0)
    if _is_slab(obstacle):
        always = np.arange(course.clearances.shape[1])
        ways = [(np.full(len(always), face), always) for face in faces]
        return sorted(ways, key=lambda way: -course.clearances[way[0][0], ends].min())
    if not exhaustive:
        ways = [(np.full(2, face), ends) for face in faces]
    elif deepest.min() <= 0:
        ways = [(np.array([face]), ends[[deepest.argmin()]]) for face in faces]
    else:
        opposite = np.isclose(obstacle.H @ obstacle.H.T, -1.0, rtol=0.0, atol=1e-12)
        ways = [(obstacle.faces.start + pair, ends) for pair in np.argwhere(~opposite)]
    return sorted(ways, key=lambda way: -course.clearances[way].min())


class Branching:
    """Finds escapes that no stored signal gives. `models` are by the number of blocks, and None is the polisher's."""

    def __init__(self, table: EscapeTable, models: defaultdict[int | None, Model]) -> None:
        self._table, self._models = table, models
        self._movable = table.active & (table.best_push > 0)
        self._walls = self._movable.copy()
        self._walls[table.walls :] = False
        self._no_corners = all(_is_slab(obstacle) for obstacle in table.obstacles[table.walls :])
        self._counts = block_counts(COARSEST_BLOCKS, table.steps)
        self._programs: dict[int, EscapeProgram] = {}

    @cached_property
    def _weights(self) -> Array:
        """Weighing a row by its normal's length maximises the distance, in states, over which the signal stays good."""
        lengths = np.linalg.norm(self._table.rows[..., self._table.features.state], axis=2)
        return np.asarray(np.maximum(np.maximum.accumulate(lengths, axis=1), 1.0))

    @property
    def solves(self) -> int:
        """How many programs all searches have solved."""
        return sum(program.solves for program in self._programs.values())

    def search(
        self, features: Array, base: Array, guide: Plan, deadline: float
    ) -> tuple[Plan, Course] | Refutation | None:
        """Return an escape, or why there is none, or None if the search gave up.

        The first pass asks for one face an interval, which finds escapes soonest. Where obstacles have corners, only
        the second pass covers every signal.
        """
        if self._no_corners:
            return self._explore(features, base, guide, deadline, exhaustive=True)
        was_used = any(len(model.rows) for model in self._models.values())
        found = self._both_passes(features, base, guide, deadline)
        if not was_used or isinstance(found, tuple) or (found is not None and found.final):
            return found
        self._programs.clear()  # what earlier searches left in the solvers must not hide an escape
        self._models.clear()
        return self._both_passes(features, base, guide, deadline)

    def _both_passes(
        self, features: Array, base: Array, guide: Plan, deadline: float
    ) -> tuple[Plan, Course] | Refutation | None:
        first = self._explore(features, base, guide, deadline, exhaustive=False)
        if not isinstance(first, Refutation):
            return first
        return self._explore(features, base, guide, deadline, exhaustive=True) or first

    def _explore(
        self, features: Array, base: Array, guide: Plan, deadline: float, *, exhaustive: bool
    ) -> tuple[Plan, Course] | Refutation | None:
        """Search one tree.

        Nodes go in the order of how far they depart from the likeliest faces, and the newest first. So a poor choice
        near the root does not use up the budget.
        """
        cuts: list[Array] = []
        nodes, ages, whole = [(0, 0, self._walls)], itertools.count(-1, -1), True
        budget = self.solves + MOST_SOLVES
        while self.solves < budget:
            if not nodes:
                return Refutation(np.array(cuts), final=exhaustive) if whole and cuts else None
            check_deadline(deadline)
            departures, _, required = heapq.heappop(nodes)
            plan = self._solve(features, base, required, cuts, deadline) if required.any() else guide
            if plan is not None:
                course = Course(self._table, base + plan.push)
                if course.margin > 0:
                    return plan, course
                branches = self._branch(course, base, required, cuts, exhaustive)
                new = [node for node in branches or [] if not np.array_equal(node, required)]
                for rank, node in enumerate(new):
                    heapq.heappush(nodes, (departures + rank, next(ages), node))
                whole &= branches is not None and len(new) == len(branches)
        return None

    def _solve(self, features: Array, base: Array, required: Mask, cuts: list[Array], deadline: float) -> Plan | None:
        for blocks in self._counts:
            if blocks not in self._programs:
                self._programs[blocks] = EscapeProgram(self._table, blocks, self._weights, self._models[blocks])
            enough = ENOUGH_TO_LAST if required is self._walls else ENOUGH_IN_BRANCH
            plan, cut = self._programs[blocks].solve(base, required, enough, deadline)
            if plan is not None:
                return plan
            if cut @ features <= 0:
                break
        cuts.append(cut)
        return None

    def _hardest(self, course: Course, base: Array) -> tuple[Obstacle, int] | None:
        """Return the obstacle and the interval, among those crossed, that take most of what the input has left."""
        crossings = []
        for obstacle, way in course.passages:
            if len(crossed := (way.clearance <= 0).nonzero()[0]):
                both = course.clearances[obstacle.faces], base[obstacle.faces] + self._table.best_push[obstacle.faces]
                now, best = (np.minimum(values[:, crossed], values[:, crossed + 1]) for values in both)
                shares = (-now / np.maximum(best - now, 1 / tolerance.LARGEST)).min(axis=0)
                crossings.append((shares.max(), obstacle, crossed.item(shares.argmax())))
        return max(crossings, key=lambda crossing: crossing[0])[1:] if crossings else None

    def _branch(
        self, course: Course, base: Array, required: Mask, cuts: list[Array], exhaustive: bool
    ) -> list[Mask] | None:
        """Return one node for each way past the hardest interval, the likeliest first; None if there is no such."""
        table = self._table
        if (hardest := self._hardest(course, base)) is None:
            return None
        nodes = []
        for way in _ways_past(course, *hardest, exhaustive):
            best = base[way] + table.best_push[way]
            if best.min() <= 0:
                cuts.append(table.rows[way][best.argmin()].copy())
                cuts[-1][table.features.one] += table.best_push[way][best.argmin()]
                continue
            node = required.copy()
            node[way] = self._movable[way]
            nodes.append(node)
        return nodes

    @cached_property
    def _polisher(self) -> EscapeProgram:
        blocks, weights = min(POLISH_BLOCKS, self._table.steps), np.ones(self._table.active.shape)
        return EscapeProgram(self._table, blocks, weights, self._models[None], smooth=True)

    def polish(self, base: Array, course: Course, deadline: float) -> Plan | None:
        """Return a calm signal that keeps the greatest distance while passing the obstacles as this course does."""
        required = course.used() & self._movable
        return self._polisher.solve(base, required, ENOUGH_FOR_WITNESS, deadline)[0] if required.any() else None
