"""The four time-point sets. X is the target, and Z_U and Z_W are the particular solutions around their centers."""

from __future__ import annotations

from typing import Any

import numpy as np

from brs_monitor.reach.enclosure import warn_if_faces_are_loose
from brs_monitor.reach.frame import Frame, Slice
from brs_monitor.reach.result import ReachSet
from brs_monitor.reach.system import Problem
from brs_monitor.sets import Polytope
from brs_monitor.sets.arrays import Array


def _single(frame: Frame, faces: Polytope, change: Array) -> ReachSet:
    return ReachSet(frame, [Slice(frame.last, faces.with_offsets(faces.d + change))])


@np.errstate(over="ignore", invalid="ignore")
def ae_outer(problem: Problem, time: float, steps: int = 100, directions: Any = ()) -> ReachSet:
    """Enclose the states that the disturbance can put in the target at `time`, whatever the input.

    The set is (X + outer Z_W) - inner Z_U, with the sum taken along the target's faces and any extra `directions`.
    """
    frame = Frame(problem, (time, time), steps, inner=False)
    faces = frame.target.with_directions(directions)
    if frame.target.is_empty():
        return _single(frame, faces.with_offsets(np.zeros(len(faces.d))), np.full(len(faces.d), -np.inf))
    disturbances, inputs = frame.disturbances(), frame.inputs()
    spread = frame.at_most(disturbances, faces.H)[-1]
    warn_if_faces_are_loose(faces.with_offsets(faces.d + spread), frame.target, disturbances.inner_generators)
    return _single(frame, faces, spread - frame.at_least(inputs, faces.H)[-1])


@np.errstate(over="ignore", invalid="ignore")
def ae_inner(problem: Problem, time: float, steps: int = 100) -> ReachSet:
    """Return states that the disturbance can put in the target at `time`, whatever the input.

    The set is (X - outer Z_U) + inner Z_W.
    """
    frame = Frame(problem, (time, time), steps, inner=True)
    frame.add_inner(frame.disturbances())
    return _single(frame, frame.target, -frame.at_most(frame.inputs(), frame.target.H)[-1])


@np.errstate(over="ignore", invalid="ignore")
def ea_outer(problem: Problem, time: float, steps: int = 100) -> ReachSet:
    """Enclose the states that some input puts in the target at `time` under every disturbance.

    The set is (X - inner Z_W) + outer Z_U.
    """
    frame = Frame(problem, (time, time), steps, inner=False)
    frame.add_outer(frame.input_columns)
    return _single(frame, frame.target, -frame.at_least(frame.disturbances(), frame.target.H)[-1])


@np.errstate(over="ignore", invalid="ignore")
def ea_inner(problem: Problem, time: float, steps: int = 100) -> ReachSet:
    """Return states that some input puts in the target at `time` under every disturbance.

    The set is (X - outer Z_W) + inner Z_U.
    """
    frame = Frame(problem, (time, time), steps, inner=True)
    frame.add_inner(frame.inputs())
    return _single(frame, frame.target, -frame.at_most(frame.disturbances(), frame.target.H)[-1])
