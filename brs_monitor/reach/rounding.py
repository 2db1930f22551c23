"""How much a flow magnifies rounding, and what the six algorithms allow for it.

An unstable mode grows in every state that it is coupled to. What the slower modes do is then a small difference of
large numbers, and keeps only the digits that the growth leaves over.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from brs_monitor.errors import InputError
from brs_monitor.reach.flow import Flow, is_tame
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Matrix, row_sizes

HARMLESS_GROWTH = 1e5
"""Up to this growth, rounding stays near 1e-9 of a set's size, and the set takes its boundary in."""

HARMLESS_CONDITION = 1e3
"""Up to this magnification by flowing forward and back, supports take no allowance."""

MOST_BLUR = 1e-2
"""An answer is refused if the allowance for rounding is more than this share of what it is measured against."""

POWER_ITERATIONS = 32


def magnification(*factors: Matrix) -> float:
    """Estimate the spectral radius of |M1| |M2| ...: its norm in the units of the states that make it least."""
    sizes = [abs(factor) for factor in reversed(factors)]
    vector, logarithms = np.ones(sizes[0].shape[1]), []
    for _ in range(POWER_ITERATIONS):
        for size in sizes:
            vector = size @ vector
        largest = vector.max()
        if largest == 0:
            return 0.0
        vector = vector / largest
        logarithms.append(math.log(largest))
    return math.exp(np.mean(logarithms[POWER_ITERATIONS // 2 :]))


def _jittered(A: Matrix) -> Matrix:
    """Return A with each entry off by up to `tolerance.JITTER` of itself."""
    jittered = sparse.csr_array(A, copy=True)
    jittered.data *= 1 + tolerance.JITTER * np.random.default_rng(0).uniform(-1, 1, len(jittered.data))
    return jittered


@dataclass(frozen=True)
class Rounding:
    """The rounding of the flow up to some time."""

    growth: float
    """The most that the flow magnifies a state on the way, and at least 1."""
    share: float
    """A generous bound on the error of a sum, as a share of the size of its terms."""

    @property
    def magnified(self) -> bool:
        """Whether the flow grows so much that each answer must allow for that error on its safe side."""
        return self.growth > HARMLESS_GROWTH

    @classmethod
    def of(cls, A: Matrix, time: float, steps: int) -> Rounding:
        """Return the rounding of exp(A time) in `steps` steps, or refuse growth that floating point cannot carry."""
        flow, speed = Flow(A, time), float(row_sizes(A).max())
        if not is_tame(flow.transition):
            raise InputError(f"exp(A t) overflows before t = {time:g}: the system is unstable; shorten the time")
        growth, earlier = max(1.0, magnification(flow.transition)), flow
        while earlier.dt * speed > 1:  # a stable flow may peak on the way
            earlier = earlier.half
            growth = max(growth, magnification(earlier.transition))
        if growth <= HARMLESS_GROWTH:
            return cls(growth, tolerance.rounding(steps, 0.0))
        sensitivity = magnification(Flow(_jittered(A), time).transition - flow.transition) / growth
        share = tolerance.rounding(steps, time * magnification(A)) + tolerance.JITTER_FACTOR * sensitivity
        if not share * growth <= MOST_BLUR:
            raise InputError(
                f"exp(A t) grows by a factor of {growth:.1e} before t = {time:g}, which is more than floating point "
                "can carry: the system is unstable; shorten the time"
            )
        return cls(growth, share)
