"""Find the variance that belongs to a field. Zero, negative, NaN and absent all mean unknown, and never exact."""

from __future__ import annotations

import math
from operator import attrgetter
from typing import Any

from brs_monitor.runtime.attitude import ANGLES, AXES, velocity_rotation
from brs_monitor.runtime.paths import FieldPath, Getter, has_path, is_array

_BLOCKS = {"position": 0, "linear": 0, "angular": 3}


def _entries(example: Any, path: str, first: int, weights: Getter) -> Getter | None:
    """Return a function from a message to w' C w, for the 3 by 3 block of C at `first`; it gives NaN if unknown.

    `path` holds a row-major matrix, or the diagonal alone. Only entries with a weight are read.
    """
    if not has_path(example, path) or not is_array(attrgetter(path)(example)):
        return None
    get = attrgetter(path)

    def variance(message: Any) -> float:
        C = get(message)
        size, used = math.isqrt(len(C)), [(first + i, w) for i, w in enumerate(weights(message)) if w]
        if len(C) == 3:
            terms = [(w * w, C[i], True) for i, w in used]
        elif size >= first + 3 and C[0] != -1:
            terms = [(v * w, C[i * size + j], i == j) for i, v in used for j, w in used]
        else:
            return math.nan
        # An unknown axis that a slight tilt mixes in must not hide what is known of the others.
        known = all(entry > 0 for weight, entry, diagonal in terms if diagonal and weight > 0.01)
        return sum(weight * float(entry) for weight, entry, _ in terms) if known else math.nan

    return variance


def _unit(axis: int) -> Getter:
    return lambda _: [float(i == axis) for i in range(3)]


def variance_getter(path: FieldPath, example: Any) -> Getter | None:
    """Return a function from a message to the variance of the raw field, or None if such messages carry none."""
    *parents, last = path.steps
    places: list[tuple[str, int]] = []
    if not parents and last in ANGLES:
        weights = _unit(ANGLES.index(str(last)))
        places = [("pose.covariance", 3), ("covariance", 3), ("orientation_covariance", 0), ("orientation_variance", 0)]
    elif parents == ["world_velocity"] and (turn := velocity_rotation(example)) is not None:
        weights = lambda message: turn(message)[AXES.index(str(last))]  # noqa: E731
        places = [("twist.covariance", 0), ("velocity_variance", 0)]
    elif parents and all(isinstance(step, str) for step in parents) and last in (*AXES, 0, 1, 2):
        weights, names = _unit(last if isinstance(last, int) else AXES.index(str(last))), list(map(str, parents))
        places = [(".".join(names) + suffix, 0) for suffix in ("_covariance", "_variance")]
        if names[-1] in _BLOCKS:
            places.append((".".join([*names[:-2], "covariance"]), _BLOCKS[names[-1]]))
    return next(filter(None, (_entries(example, place, first, weights) for place, first in places)), None)
