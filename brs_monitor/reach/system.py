"""The plant, and the question that the reachability algorithms answer about it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import InputError
from brs_monitor.sets import Polytope, Zonotope
from brs_monitor.sets.arrays import Array, as_matrix, as_vector


class LinearSystem:
    """x' = A x + B u + E w + drift. The matrices may be sparse; all but A are optional."""

    def __init__(self, A: Any, B: Any = None, E: Any = None, drift: ArrayLike | None = None) -> None:
        self.A = as_matrix(A, "A")
        self.states = n = int(self.A.shape[0])
        if self.A.shape != (n, n) or n == 0:
            raise InputError(f"A must be square, but has shape {self.A.shape}")
        self.B = as_matrix(() if B is None else B, "B", rows=n)
        self.E = as_matrix(() if E is None else E, "E", rows=n)
        self.drift = as_vector(np.zeros(n) if drift is None else drift, "drift", n)

    def push(self, u: Array, w: Array) -> Array:
        """Return B u + E w + drift."""
        return np.asarray(self.B @ u + self.E @ w + self.drift)

    def check_bounds(self, inputs: Zonotope, disturbances: Zonotope) -> None:
        """Raise an error unless the two sets fit B and E."""
        for what, bounds, name, matrix in (("input", inputs, "B", self.B), ("disturbance", disturbances, "E", self.E)):
            if not isinstance(bounds, Zonotope):
                raise InputError(f"the {what} bounds must be a Zonotope, such as Zonotope.from_box(lower, upper)")
            if bounds.dimension != matrix.shape[1]:
                raise InputError(
                    f"the {what} bounds have {bounds.dimension} entries, but {name} has {matrix.shape[1]} columns"
                )


@dataclass(frozen=True, init=False)
class Problem:
    """A system, its target set and its bounds. Bounds that are left out are zero."""

    system: LinearSystem
    target: Polytope
    inputs: Zonotope
    disturbances: Zonotope
    center_push: Array = field(init=False, repr=False, compare=False)
    """B cen(U) + E cen(W) + drift."""

    def __init__(
        self,
        system: LinearSystem,
        target: Polytope,
        inputs: Zonotope | None = None,
        disturbances: Zonotope | None = None,
    ) -> None:
        inputs = inputs or Zonotope(np.zeros(system.B.shape[1]))
        disturbances = disturbances or Zonotope(np.zeros(system.E.shape[1]))
        system.check_bounds(inputs, disturbances)
        if not isinstance(target, Polytope) or target.dimension != system.states:
            raise InputError(f"target must be a Polytope in {system.states} dimensions")
        push = system.push(inputs.center, disturbances.center)
        vars(self).update(system=system, target=target, inputs=inputs, disturbances=disturbances, center_push=push)
