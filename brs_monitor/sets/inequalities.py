"""Linear inequalities over a box, on which the solver only proposes: every answer is checked in NumPy.

A point is checked by putting it in. Weights w >= 0 on the rows are checked by weak duality: every solution z has
cost . z <= w . limits + max {(cost - w matrix) . z | z in the box}. With a cost of zero, a negative right side shows
that there is no solution.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brs_monitor.errors import SolverError
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Matrix, box_support, diagonal, row_sizes, side_by_side
from brs_monitor.sets.lp import LinearProgram

ZOOMS = (1.0, 1e3, 1e6)
"""An answer that fails its check is corrected by programs for its residual, magnified by these factors."""

WANTED_MARGIN = 1e-6
"""How deep within the scaled and magnified rows a program looks for its point: well beyond the solver's tolerance."""


@dataclass(frozen=True)
class Decision:
    """What is proven about the inequalities. It may be neither."""

    solved: bool
    refuted: bool
    weights: Array
    """The solver's last weights on the rows. They are not negative, so any sum with them is a valid inequality."""


class Inequalities:
    """matrix z <= limits, with lower <= z <= upper."""

    def __init__(self, matrix: Matrix, limits: Array, lower: Array, upper: Array) -> None:
        sizes = row_sizes(matrix) + np.abs(limits)
        self._scales = np.where(sizes > 0, sizes, 1.0)
        self._matrix, self._limits = diagonal(1 / self._scales) @ matrix, limits / self._scales
        self._lower, self._upper = lower, upper

    def decide(self) -> Decision:
        """Look for a solution, or for weights that refute all, by maximising the least slack of the rows."""
        point, weights = np.clip(0.0, self._lower, self._upper), np.zeros(len(self._limits))
        if self._is_solution(point):
            return Decision(solved=True, refuted=False, weights=weights)
        no_cost = np.zeros(len(point))
        with_margin = side_by_side([self._matrix, np.ones((len(self._limits), 1))])
        program = LinearProgram()
        for zoom in ZOOMS:
            bounds = np.r_[zoom * (self._lower - point), -np.inf], np.r_[zoom * (self._upper - point), WANTED_MARGIN]
            slack = self._limits - self._matrix @ point
            try:
                solution = program.load(np.r_[no_cost, zoom], with_margin, bounds, zoom * slack).optimum()
            except SolverError:
                if zoom == ZOOMS[0]:
                    raise
                continue  # a correction that fails leaves the question open
            point = np.clip(point + solution.point[:-1] / zoom, self._lower, self._upper)
            weights = solution.duals
            if self._is_solution(point):
                return Decision(solved=True, refuted=False, weights=weights / self._scales)
            if self._upper_bound(no_cost, weights) < 0:
                return Decision(solved=False, refuted=True, weights=weights / self._scales)
        return Decision(solved=False, refuted=False, weights=weights / self._scales)

    def upper_bounds(self, costs: Array) -> Array:
        """Return a proven bound on cost . z over the solutions for each row of `costs`: -inf if there are none."""
        program = LinearProgram().load(
            np.zeros(len(self._lower)), self._matrix, (self._lower, self._upper), self._limits
        )
        bounds = []
        for cost in costs:
            size = np.abs(cost).max(initial=0.0) or 1.0
            program.set_cost(cost / size)
            solution = program.solve()
            if solution.value == -np.inf and self.decide().refuted:
                return np.full(len(costs), -np.inf)
            weights = solution.duals if np.isfinite(solution.value) else np.zeros(len(self._limits))
            bounds.append(size * self._upper_bound(cost / size, weights))
        return np.array(bounds)

    def _is_solution(self, point: Array) -> bool:
        terms = abs(self._matrix) @ np.abs(point) + np.abs(self._limits)
        return bool(np.all(self._matrix @ point - self._limits <= tolerance.BOUNDARY * terms))

    def _upper_bound(self, cost: Array, weights: Array) -> float:
        reduced = cost - self._matrix.T @ weights
        bound = weights @ self._limits + box_support(reduced[None], self._lower, self._upper)[0]
        farthest = np.nan_to_num(np.maximum(-self._lower, self._upper), posinf=0.0)
        terms = weights @ (abs(self._matrix) @ farthest + np.abs(self._limits))
        return float(bound + tolerance.BOUNDARY * terms)
