"""Particular solutions: all that a signal a(t) in [-1, 1]^q can add to the state through x' = A x + V a."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from brs_monitor.reach.flow import Flow
from brs_monitor.reach.grid import Grid
from brs_monitor.sets import Zonotope
from brs_monitor.sets.arrays import Array, Matrix, compact, diagonal, maximum, minimum, side_by_side


class StepEffect:
    """The effect of each column of V along each row of H over one step: g(s) = H exp(A s) V."""

    def __init__(self, flow: Flow, H: Matrix, V: Matrix) -> None:
        self._flow, self._H, self._V = flow, H, V

    @cached_property
    def lower(self) -> Matrix:
        """|integral of g|, which a constant signal reaches."""
        return abs(self._H @ (self._flow.integral @ self._V))

    @cached_property
    def _chord(self) -> tuple[Matrix, Matrix, Matrix]:
        """g(0), g(dt), and how far g strays from the line between them."""
        flow, H, V = self._flow, self._H, self._V
        return H @ V, H @ (flow.transition @ V), abs(H) @ flow.sag(flow.A @ V)

    @cached_property
    def upper(self) -> Matrix:
        """A bound on the integral of |g|, which no signal exceeds. It is exact where g keeps its sign.

        That integral is `lower` plus twice the smaller of the areas above and below zero. Each area lies under a
        convex function, so the trapezoid rule bounds it.
        """
        start, end, stray = self._chord
        above = maximum(stray + start, 0.0) + maximum(stray + end, 0.0)
        below = maximum(stray - start, 0.0) + maximum(stray - end, 0.0)
        by_areas = self.lower + minimum(above, below) * self._flow.dt
        return minimum(by_areas, abs(self._H) @ self._flow.sweep(self._V))

    @property
    def sag(self) -> Matrix:
        """How far the running integral of |g| strays from its chord: at most dt / 4 times the range of g."""
        start, end, stray = self._chord
        return minimum((abs(end - start) + 2 * stray) * (self._flow.dt / 4), self.upper)


class ParticularSolution:
    """Inner and outer approximations at every point of a grid. Point k uses the generators of the first k steps."""

    def __init__(self, grid: Grid, V: Matrix) -> None:
        self._grid, self.width = grid, int(V.shape[1])
        self._starts = grid.starts(compact(V))[0]

    def _each_step(self, function: Callable[[Flow, Matrix], Matrix]) -> Matrix:
        return side_by_side([function(flow, V) for flow, V in zip(self._grid.flows, self._starts, strict=True)])

    def _running_sums(self, function: Callable[[Flow, Matrix], Matrix]) -> Array:
        return self._grid.running_sums(self._each_step(function))

    @cached_property
    def inner_generators(self) -> Matrix:
        """What a signal that is constant on each step adds: exp(A t_k) G(dt) V, side by side."""
        return self._each_step(lambda flow, V: flow.integral @ V)

    @cached_property
    def slope_generators(self) -> Matrix:
        """What a signal can add to that by switching within a step, to first order."""
        return self._each_step(lambda flow, V: flow.change @ V * (flow.dt / 4))

    @cached_property
    def remainders(self) -> Array:
        """The half-widths of a box around all higher orders, one grid point a row.

        On a step, exp(A s) V is its mean, plus the slope of its chord, plus its sag less the sag's mean.
        """
        return self._running_sums(lambda flow, V: flow.sag(flow.A @ V) * (2 * flow.dt))

    def inner_supports(self, H: Matrix) -> Array:
        """Return the inner approximation's support along each row of H, one grid point a row."""
        return self._running_sums(lambda flow, V: StepEffect(flow, H, V).lower)

    def outer_supports(self, H: Matrix) -> Array:
        """Return a bound on the exact solution's support along each row of H, one grid point a row."""
        return self._running_sums(lambda flow, V: StepEffect(flow, H, V).upper)

    def inner(self, k: int) -> Zonotope:
        """Return a zonotope inside the solution at grid point k."""
        return Zonotope(np.zeros(self.inner_generators.shape[0]), self.inner_generators[:, : k * self.width])

    def outer(self, k: int) -> Zonotope:
        """Return a zonotope around the solution at grid point k."""
        inner = self.inner(k)
        more = side_by_side([self.slope_generators[:, : k * self.width], diagonal(self.remainders[k])])
        return inner + Zonotope(inner.center, more)
