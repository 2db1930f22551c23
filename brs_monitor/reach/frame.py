"""What the slices of one backward reachable set share.

Each slice is {x | y(x) in body + zonotope}, where y(x) is the state at a grid point under the center input and
disturbance. Kept in that forward form, a set needs exp(-A t) only for its support or to be written out.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from brs_monitor.errors import InputError
from brs_monitor.reach.flow import Flow, backward_transition, is_tame
from brs_monitor.reach.grid import Grid, block_edges, window
from brs_monitor.reach.particular import ParticularSolution
from brs_monitor.reach.system import Problem
from brs_monitor.sets import Polytope, Zonotope
from brs_monitor.sets.arrays import Array, Matrix, compact, dense, diagonal, identity, row_sizes, side_by_side


@dataclass(frozen=True)
class Slice:
    """One convex piece of a set, at grid point k."""

    k: int
    body: Polytope
    swept: bool = False
    """If so, the slice covers the step after k: its body is the hull of `body` and of what flows into it in a step."""
    chord_reaches: Array | None = None
    """If known: offsets that each point of the hull meets somewhere on its chord over the step."""


def _times(interval: Any) -> tuple[float, float]:
    times: list[Any] = [0.0, interval] if isinstance(interval, Real) else list(interval)
    if len(times) != 2 or not all(isinstance(t, Real) for t in times) or not 0 <= times[0] <= times[1] < math.inf:
        raise InputError(f"times must be finite with 0 <= start <= end, but are {interval}")
    return float(times[0]), float(times[1])


class Frame:
    """The grid, the flow of the center, and the generators of which slice k uses those of the first k steps."""

    def __init__(self, problem: Problem, interval: Any, steps: int) -> None:
        if not isinstance(steps, Integral | int) or steps < 1:
            raise InputError(f"steps must be a whole number above 0, but is {steps}")
        start, end = _times(interval)
        self.problem, self.A, self.push = problem, compact(problem.system.A), problem.center_push
        self.target = Polytope(compact(problem.target.H), problem.target.d)
        self.grid = Grid(self.A, window(start, end, int(steps)))
        self.last = len(self.grid.times) - 1
        self.first = self.last if start == end else self.last - int(steps)
        self.step: Flow = self.grid.flows[-1]
        if not is_tame(self.transition(self.last)):
            raise InputError(f"exp(A t) overflows before t = {end:g}: the system is unstable; shorten the time")
        self.families: list[Matrix] = []
        self.boxes: Array | None = None
        """Half-widths of a box that is added at each grid point."""
        self.fixed: Matrix = np.zeros((problem.system.states, 0))
        """Generators that every slice has."""

    def _solution(self, matrix: Matrix, bounds: Zonotope, grid: Grid | None) -> ParticularSolution:
        V = compact(matrix) @ compact(bounds.generators)
        return ParticularSolution(grid or self.grid, V[:, np.flatnonzero(row_sizes(V.T))])

    def inputs(self, grid: Grid | None = None) -> ParticularSolution:
        """Return the particular solution of the inputs around their center."""
        return self._solution(self.problem.system.B, self.problem.inputs, grid)

    def disturbances(self, grid: Grid | None = None) -> ParticularSolution:
        """Return the particular solution of the disturbances around their center."""
        return self._solution(self.problem.system.E, self.problem.disturbances, grid)

    def add_inner(self, solution: ParticularSolution) -> None:
        """Make the slices' zonotope the inner approximation of a particular solution."""
        self.families = [solution.inner_generators]

    def add_outer(self, solution: ParticularSolution) -> None:
        """Make the slices' zonotope the outer approximation of a particular solution."""
        self.families, self.boxes = [solution.inner_generators, solution.slope_generators], solution.remainders

    def transition(self, k: int) -> Matrix:
        """Return exp(A t) at grid point k."""
        return Flow(self.A, self.grid.times[k]).transition

    @cached_property
    def target_box(self) -> tuple[Array, Array]:
        """The corners of the box around the target."""
        return self.target.box()

    @cached_property
    def centers(self) -> Array:
        """y(0) at each grid point."""
        return self.grid.trajectory(np.zeros(len(self.push)), self.push)

    @cached_property
    def step_back(self) -> tuple[Matrix, Array]:
        """M and c of the map y -> M y + c, which undoes one step of the center's flow."""
        back = backward_transition(self.A, self.step.dt)
        return back, -(back @ (self.step.integral @ self.push))

    def generators(self, k: int, blocks: int | None = None) -> Matrix:
        """Return the generators at grid point k. With `blocks`, steps are merged into that many: a subset."""
        parts = [family[:, : family.shape[1] // self.last * k] for family in self.families if family.shape[1]]
        if blocks is not None and blocks < k:
            block_of = np.arange(blocks).repeat(np.diff(block_edges(blocks, k)))
            merging = sparse.csr_array((np.ones(k), (np.arange(k), block_of)))
            parts = [
                part @ sparse.csr_array(sparse.kron(merging, sparse.identity(part.shape[1] // k))) for part in parts
            ]
        if self.boxes is not None:
            parts.append(diagonal(self.boxes[k])[:, np.flatnonzero(self.boxes[k])])
        return compact(side_by_side([self.fixed, *parts]))

    def reaches(self, directions: Matrix) -> Array:
        """Return the zonotope's support along each row, one grid point a row."""
        total = np.tile(row_sizes(directions @ self.fixed), (self.last + 1, 1))
        for family in self.families:
            total += self.grid.running_sums(abs(directions @ family))
        return total if self.boxes is None else total + dense(abs(directions) @ self.boxes.T).T

    def pulled_back(self, directions: Matrix, ks: Sequence[int]) -> list[Matrix]:
        """Return the directions times exp(-A t) at these grid points."""
        if len(ks) == 1:
            return [directions @ backward_transition(self.A, self.grid.times[ks[0]])]
        backward_transition(self.A, self.grid.times[-1])  # raises if the flow below would overflow
        count, rows = directions.shape[0], self.backward_rows(directions)
        return [rows[k * count : (k + 1) * count] for k in ks]

    def backward_rows(self, directions: Matrix | None = None) -> Matrix:
        """Return the directions, by default the axes, times exp(-A t) at all grid points, one above the other."""
        columns = identity(len(self.push)) if directions is None else directions.T
        return compact(Grid(-self.A.T, self.grid.stretches).transitions(compact(columns)).T)
