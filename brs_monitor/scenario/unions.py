"""Unions of convex parts. A part is a matrix of rows [h, c], and holds the states x with h . x + c <= 0 for all."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.scenario import limits
from brs_monitor.sets import Polytope
from brs_monitor.sets.arrays import Array

Parts = list[Array]


def check_count(count: int) -> None:
    """Refuse a region of too many parts, before they are made."""
    if count > limits.REGION_PARTS:
        raise InputError(
            f"it takes {count} convex parts, more than the limit of {limits.REGION_PARTS}; simplify it, or split it up"
        )


def intersection(unions: Sequence[Parts]) -> Parts:
    """Return a part for each way to choose one from every union."""
    check_count(math.prod(map(len, unions)))
    return [np.vstack(choice) for choice in itertools.product(*unions)]


def polytope_of(part: Array) -> Polytope:
    """Return a part as H x <= d."""
    return Polytope(part[:, :-1] + 0.0, 0.0 - part[:, -1])
