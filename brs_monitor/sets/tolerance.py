"""The one tolerance policy.

The monitor never accepts anything "within tolerance": it subtracts `rounding` times the size of every term from
each clearance and then asks for more than zero. The set classes are closed sets and take their boundary in, to
within the same kind of rounding.
"""

from __future__ import annotations

import sys

EPSILON = sys.float_info.epsilon

BOUNDARY = 16 * EPSILON
"""A point counts as on a set's boundary within this share of the coordinates' size."""

COMPUTED = 1e-12
"""A result of many operations, such as a corner or a sum of generators, is trusted to this share of the set's width."""

SOLVER = 1e-9
"""Feasibility tolerance of a linear program whose rows are scaled to unit size."""

LARGEST = 1e60
"""A state or a table entry beyond this is an overflow. Products of three such numbers stay finite."""

HOPELESS = -1e100
"""The clearance of a row that overflowed. No sum of table entries makes up for it."""

JITTER, JITTER_FACTOR = 1e-13, 8.0
"""The flow is computed again with each entry of A off by up to this share. The difference, times the factor, is
allowed for as well: it shows where the flow amplifies rounding, as an unstable mode that no face sees does."""

NEVER = 1e250
"""Stands for infinity in the tables: it survives being multiplied by zero."""


def rounding(steps: int, stiffness: float) -> float:
    """Return a generous bound on the relative error of exp(A t) after `steps` products; `stiffness` is |A| t."""
    return 1e-12 + 16 * EPSILON * (steps + stiffness)
