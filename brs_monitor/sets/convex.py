"""What every convex set can do once it has a support function."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.sets.arrays import Array, Matrix, as_vector, identity, stacked


class ConvexSet(ABC):
    """A closed convex set. `M @ S` is its image under a matrix."""

    __array_ufunc__ = None  # makes NumPy leave `M @ S` to the set

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of coordinates."""

    @abstractmethod
    def supports(self, directions: Matrix) -> Array:
        """Return max {l . s | s in the set} for each row l: -inf if the set is empty, inf where it is unbounded."""

    @abstractmethod
    def contains(self, point: ArrayLike) -> bool:
        """Say whether the point lies in the set or on its boundary."""

    @abstractmethod
    def is_empty(self) -> bool:
        """Say whether the set has no point."""

    def support(self, direction: ArrayLike) -> float:
        """Return the support along one direction."""
        return float(self.supports(as_vector(direction, "direction", self.dimension)[None, :])[0])

    @property
    def magnitudes(self) -> Array:
        """For each coordinate, the size of the finite numbers that make up a support, and so of its rounding."""
        return np.asarray(np.nan_to_num(np.abs(self.box()), posinf=0.0).max(axis=0))

    def box(self) -> tuple[Array, Array]:
        """Return the lower and the upper corner of the tightest enclosing box."""
        axes = identity(self.dimension)
        reach = self.supports(stacked([-axes, axes]))
        return -reach[: self.dimension], reach[self.dimension :]
