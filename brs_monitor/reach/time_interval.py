"""The two time-interval sets: the paper's Algorithms 2 and 3, repaired as docs/algorithms.md derives."""

from __future__ import annotations

import numpy as np

from brs_monitor.errors import InputError, UnboundedSetError
from brs_monitor.progress import track
from brs_monitor.reach.flow import Flow, backward_transition
from brs_monitor.reach.frame import Frame, Slice
from brs_monitor.reach.grid import Grid, Stretch
from brs_monitor.reach.result import ReachSet
from brs_monitor.reach.system import Problem
from brs_monitor.reach.time_point import ae_outer, ea_inner
from brs_monitor.sets.arrays import Array, box_support, compact, identity, row_sizes

MOST_BACKWARD_GROWTH = 1e6
"""Beyond this norm of exp(-A dt), a step cannot be swept backward to any useful accuracy."""


def _speeds(frame: Frame) -> Array:
    """Bound |A x + push| over the target's box."""
    return np.maximum(
        box_support(frame.A, *frame.target_box) + frame.push, box_support(-frame.A, *frame.target_box) - frame.push
    )


def _can_step_back(frame: Frame) -> bool:
    """The test is on the powers' growth, so that it does not depend on the units of the states."""
    back = Flow(-frame.A, frame.step.dt).transition
    return bool(row_sizes(back @ back).max() < MOST_BACKWARD_GROWTH * row_sizes(back).max())


@np.errstate(over="ignore", invalid="ignore")
def ae_outer_interval(problem: Problem, interval: tuple[float, float] | float, steps: int = 100) -> ReachSet:
    """Enclose the states that the disturbance can drive into the target within `interval`, whatever the input.

    Slice k holds all that can be in the target during step k under the center input. All slices are cut by one box,
    whose every face comes from the input that pushes hardest against it. The target must be bounded.
    """
    frame = Frame(problem, interval, steps, inner=False)
    if frame.first == frame.last or frame.target.is_empty():
        return ae_outer(problem, float(frame.grid.times[-1]), steps)
    if not np.isfinite(frame.target_box).all():
        raise UnboundedSetError("ae_outer_interval needs a bounded target; bound it, or use ae_outer or the monitor")
    if not _can_step_back(frame):
        raise InputError("the system is too stiff for ae_outer_interval at this step; use more steps, or the monitor")
    backward_transition(frame.A, frame.grid.times[-1])  # raises if the box below would overflow
    one_back = Grid(-frame.A, [Stretch(0.0, frame.step.dt, 1)])
    bend = one_back.flows[0].sag(identity(problem.system.states)) @ _speeds(frame)
    within_step = frame.disturbances(one_back).outer(1)
    frame.add_outer(frame.disturbance_columns, bend)
    frame.fixed = within_step.generators[:, np.flatnonzero(row_sizes(within_step.generators.T))]
    slices = [Slice(k, frame.target, swept=True) for k in range(frame.first, frame.last)]
    return ReachSet(frame, slices, _limit(frame, bend))


def _limit(frame: Frame, bend: Array) -> tuple[Array, Array]:
    """Return the box beyond whose faces one input signal keeps the state out of the target at all times."""
    n, back = len(bend), Grid(-frame.A, frame.grid.stretches)
    axes, rows = identity(n), frame.backward_rows()
    inputs, centers = frame.inputs(back), back.trajectory(np.zeros(n), -frame.push)
    gained = inputs.inner_supports(axes)
    # Within a step the input may first push the wrong way, by at most half the gap between its two bounds.
    wrong_way = np.diff(inputs.outer_supports(axes) - gained, axis=0) / 2
    spread = frame.disturbances(back).outer_supports(axes)[1:] + (abs(rows) @ bend).reshape(-1, n)[:-1]
    blur = frame.rounding.share * (spread + gained[1:] + np.maximum.accumulate(np.abs(centers))[1:])
    corners = []
    for sign in track((-1.0, 1.0), "box"):
        ends = frame.target.supports(sign * rows).reshape(-1, n) + sign * centers
        steps = np.maximum(ends[:-1], ends[1:]) + spread - gained[:-1] + wrong_way + blur
        corners.append(sign * steps[frame.first :].max(axis=0))
    return corners[0], corners[1]


@np.errstate(over="ignore", invalid="ignore")
def ea_inner_interval(problem: Problem, interval: tuple[float, float] | float, steps: int = 100) -> ReachSet:
    """Return states that some input puts in the target at some time in `interval`, under every disturbance.

    The slices are the time-point sets of all grid points and, between each two, a set that arrives during that step.
    The latter is left out where the target is unbounded along a direction that the flow shears, or A is very stiff.
    """
    frame = Frame(problem, interval, steps, inner=True)
    if frame.first == frame.last or frame.target.is_empty():
        return ea_inner(problem, float(frame.grid.times[-1]), steps)
    target = frame.target
    frame.add_inner(frame.inputs())
    offsets = target.d - frame.at_most(frame.disturbances(), target.H)
    shrink = _sweep_error(frame) if _can_step_back(frame) else np.full(len(target.d), np.inf)
    slices = []
    for k in track(range(frame.first, frame.last + 1), "slices"):
        slices.append(Slice(k, target.with_offsets(offsets[k])))
        if k < frame.last and np.isfinite(shrink).all():
            slices.append(Slice(k, target.with_offsets(offsets[k + 1] - shrink), True, offsets[k + 1]))
    return ReachSet(frame, slices)


def _sweep_error(frame: Frame) -> Array:
    """Bound, face by face, how far the flow carries a point of the hull from the matching point of the target.

    Let p and p' lie in the target and let q flow to p' in one step. After s dt, the point (1 - s) p + s q is at
    (1 - s) p + s p' + s (1 - s) (exp(A dt) - I) (p - q), give or take the sag of its path.
    """
    target, (back, shift) = frame.target, frame.step_back
    shear = compact(target.H @ frame.step.change)
    twist = target.supports(shear) + target.supports(-shear @ back) - shear @ shift
    speeds = _speeds(frame)
    speeds = np.maximum(speeds, box_support(back, -speeds, speeds))
    sags = compact(Flow(frame.A.T, frame.step.dt).sag(compact(target.H.T)).T)
    return np.asarray(np.maximum(twist, 0.0) / 4 + box_support(sags, -speeds, speeds))
