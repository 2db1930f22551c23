"""How each face of the regions responds over time. Nothing here depends on the size of the bounds.

All of it works forward: a face h is carried to h exp(A t), so nothing is inverted and regions may be unbounded.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from brs_monitor.errors import ScenarioError
from brs_monitor.progress import track
from brs_monitor.reach.flow import Flow
from brs_monitor.reach.grid import Grid, Stretch
from brs_monitor.reach.particular import StepEffect
from brs_monitor.scenario import limits
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, Matrix, dense, side_by_side
from brs_monitor.tables.checkpoints import choose_checks

SAMPLES = 4
"""Exact samples in each interval between checkpoints; a remainder bounds what lies between them."""


@dataclass(frozen=True)
class Response:
    """Arrays by face and checkpoint, or by face and interval between checkpoints, then by state or channel.

    A channel is a column V through which a signal in [-1, 1] acts. A sag is a bound on how far a curve strays from
    its chord within an interval.
    """

    times: Array
    normals: Array
    """h exp(A t)."""
    normal_errors: Array
    """How far amplified rounding may have moved the normals by then."""
    integrals: Array
    """The integral of that from 0: what a constant push adds to h x."""
    integral_sags: Array
    pulse_sags: Array
    """The sag of what any signal that is constant on each step adds."""
    spreads_upper: Array
    """Bounds on the integral of |h exp(A s) V|: the most that any signal adds."""
    spreads_lower: Array
    spread_sags: Array

    def arrays(self) -> dict[str, Array]:
        """Return the arrays by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def _samples(flow: Flow, V: Matrix) -> Iterator[Matrix]:
    for _ in range(SAMPLES):
        yield V
        V = flow.transition @ V


def _sag(gains: Sequence[Matrix], remainders: Sequence[Matrix]) -> Array:
    """Bound a curve's sag from what it gains between samples and from its sag between them."""
    curve = np.cumsum([dense(gain) for gain in gains], axis=0)
    chord = np.arange(1, SAMPLES + 1)[:, None, None] / SAMPLES * curve[-1]
    return np.asarray(np.abs(curve - chord).max(axis=0) + np.max([dense(r) for r in remainders], axis=0))


def _interval(flow: Flow, dual: Flow, H: Array, faces: Matrix, V: Matrix, width: int) -> list[Array]:
    """Return one interval's share of each array, for all steps at once. `faces` and `V` hold the steps side by side.

    Remainders are taken on the side that has already been carried forward. There the fast modes have died out, so
    stiff systems lose nothing.
    """
    fine, fine_dual = flow.half.half, dual.half.half
    steps, count = faces.shape[1] // len(H), len(H)
    rows = list(_samples(fine_dual, faces))
    by_state = [
        faces,
        dual.integral @ faces,
        _sag([fine_dual.integral @ row for row in rows], [fine_dual.sag(row) for row in rows]),
    ]
    pulses = dense(V).copy()
    pulses[:, width:] -= dense(V)[:, : V.shape[1] - width]
    columns = list(_samples(fine, pulses))
    pulse_sag = _sag([H @ (fine.integral @ c) for c in columns], [np.abs(H) @ fine.sag(c) for c in columns])
    effects = [StepEffect(fine, H, column) for column in _samples(fine, V)]
    upper, lower, sags = [dense(e.upper) for e in effects], [dense(e.lower) for e in effects], [e.sag for e in effects]
    by_channel = [
        pulse_sag.reshape(count, steps, width).cumsum(axis=1),
        np.sum(upper, axis=0),
        np.sum(lower, axis=0),
        _sag(upper, sags),
    ]
    return [
        *(dense(array).reshape(-1, steps, count).transpose(2, 1, 0) for array in by_state),
        *(array.reshape(count, steps, width) for array in by_channel),
    ]


def _running_sum(gains: Array) -> Array:
    return np.concatenate([np.zeros_like(gains[:, :1]), gains.cumsum(axis=1)], axis=1)


def _normal_errors(A: Matrix, H: Array, stretches: Sequence[Stretch], faces: Array) -> Array:
    """Return the allowance by face and grid point, from a second flow of a slightly different A."""
    jitter = 1 + tolerance.JITTER * np.sin(np.arange(1.0, A.shape[0] ** 2 + 1) ** 2).reshape(A.shape)
    gaps = np.abs(dense(Grid((dense(A) * jitter).T, stretches).transitions(H.T)) - faces)
    return tolerance.JITTER_FACTOR * np.maximum.accumulate(gaps.reshape(len(faces), -1, len(H)).T, axis=1)


def _check_size(faces: int, stretches: Sequence[Stretch], width: int) -> int:
    entries = faces * sum(stretch.steps for stretch in stretches) * width
    if entries > limits.TABLE_ENTRIES:
        raise ScenarioError(
            f"steps: a table would hold {entries:.2g} numbers, more than {limits.TABLE_ENTRIES:.0g}; "
            "use fewer steps, faces or states"
        )
    return entries


@np.errstate(all="ignore")  # an unstable system may overflow; the tables then prove nothing from that time on
def respond(
    A: Matrix,
    H: Array,
    channels: Array,
    stretches: Sequence[Stretch],
    pushes: Array | None = None,
    last_depths: Sequence[int] = (),
) -> Response:
    """Return the response of the faces H.

    With `pushes`, steps are split where the response to those columns bends; `last_depths` fixes the split of the
    last stretch.
    """
    width = channels.shape[1]
    entries = _check_size(len(H), stretches, H.shape[1] + width)
    grid, dual_grid = Grid(A, stretches), Grid(A.T, stretches)
    (all_faces, last_faces), all_columns = dual_grid.starts(H.T), grid.starts(channels)[0]
    times, parts = [], []
    for stretch, flow, dual, faces, V in zip(
        stretches, grid.flows, dual_grid.flows, all_faces, all_columns, strict=True
    ):
        depths = last_depths if stretch is stretches[-1] else ()
        depths = depths or ([0] if pushes is None else choose_checks(dual, dense(faces), len(H), pushes, entries))
        shares = []
        for depth in track(depths, "tables"):
            piece, dual_piece = flow.halved(depth), dual.halved(depth)
            shares.append(_interval(piece, dual_piece, H, faces, V, width))
            faces, V = dual_piece.transition @ faces, piece.transition @ V
        shape = (len(H), stretch.steps * len(depths))
        parts.append(
            [np.stack(share, axis=2).reshape(*shape, share[0].shape[2]) for share in zip(*shares, strict=True)]
        )
        phases = np.cumsum([0.0, *(0.5**depth for depth in depths[:-1])])
        times.append(stretch.start + stretch.dt * (np.arange(stretch.steps)[:, None] + phases).ravel())
    normals, gains, sags, pulse_sags, upper, lower, spread_sags = (
        np.concatenate(part, axis=1) for part in zip(*parts, strict=True)
    )
    checkpoints = np.append(np.concatenate(times), stretches[-1].end)
    errors = _normal_errors(A, H, stretches, dense(side_by_side([*all_faces, last_faces])))
    return Response(
        times=checkpoints,
        normal_errors=errors[:, np.minimum(grid.times.searchsorted(checkpoints), len(grid.times) - 1)],
        normals=np.concatenate([normals, dense(last_faces).T[:, None, :]], axis=1),
        integrals=_running_sum(gains),
        integral_sags=sags,
        pulse_sags=pulse_sags,
        spreads_upper=_running_sum(upper),
        spreads_lower=_running_sum(lower),
        spread_sags=spread_sags + (upper - lower),
    )
