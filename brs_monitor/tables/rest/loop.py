"""The loop that the error e = x - z runs in, and bounds on its impulse responses.

The feedback in force at time t is K e(t - age), for an age from 0 to the reaction time that may change at will. Let f
be K e behind a first-order lag with the time constant a. Then, with the feedback's rate r = K e',

    K e(t - age) = f(t) + mismatch(t),      mismatch(t) = integral over s >= 0 of (exp(-s / a) - [s < age]) r(t - s).

So the loop is time-invariant in [e, f], and the mismatch is one more push through B. The lag stands for the middle
age, and leaves a mismatch of 0.63 times that of no lag at all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from brs_monitor.reach.flow import Flow
from brs_monitor.reach.particular import StepEffect
from brs_monitor.sets.arrays import Array, dense
from brs_monitor.tables.rest.ending import Limits
from brs_monitor.tables.rest.envelopes import Cells
from brs_monitor.tables.rest.plant import ChannelPlant

LAG_SHARE = 0.6
"""a, as a share of the reaction time."""
FAR_DECAYS = 16.0
FAR_HALVINGS = 8
"""Beyond its grid, a response is followed for so many time constants, on 2 to this power cells."""


class UnboundedError(Exception):
    """With this gain and this reaction time, no bound on the error can be proven."""


@dataclass(frozen=True)
class Loop:
    """[e, f]' = A [e, f] + sources @ push, with the outputs C [e, f] + D push.

    The outputs are what the error adds to each face's clearance, and then the feedback's rate r. The sources are the
    input's channels, the disturbance's channels, and the states.
    """

    A: Array
    sources: Array
    C: Array
    D: Array
    faces: slice
    feedback_rates: slice
    inputs: slice
    disturbances: slice
    states: slice

    @classmethod
    def of(cls, plant: ChannelPlant, gain: Array, normals: Array, limits: Limits) -> Loop:
        """Return the loop under a (channels, states) gain, for faces with these normals and limits."""
        (n, m), p, faces = plant.B.shape, plant.E.shape[1], len(normals)
        pushes = np.hstack([plant.B, plant.E, np.eye(n)])
        if plant.reaction_time > 0:
            lag = LAG_SHARE * plant.reaction_time
            A = np.block([[plant.A, plant.B], [gain / lag, -np.eye(m) / lag]])
        else:
            A = plant.A + plant.B @ gain
        error = np.eye(n, len(A))
        rates, rates_at_once = gain @ A[:n], gain @ pushes
        on_faces = (normals + limits.commands @ gain) @ error + limits.slopes @ rates
        return cls(
            A=A,
            sources=error.T @ pushes,
            C=np.vstack([on_faces, rates]),
            D=np.vstack([limits.slopes @ rates_at_once, rates_at_once]),
            faces=slice(0, faces),
            feedback_rates=slice(faces, None),
            inputs=slice(0, m),
            disturbances=slice(m, m + p),
            states=slice(m + p, None),
        )

    def decay_rate(self) -> float:
        """Return how fast the slowest mode dies out; not above zero if it does not."""
        return -float(np.linalg.eigvals(self.A).real.max())


@dataclass(frozen=True)
class Kernels:
    """Bounds on g(t) = C exp(A t) sources, each as (outputs, sources, cells). The pairs are for g and for -g."""

    masses: Array
    """The integral of |g| over each cell."""
    signed_masses: tuple[Array, Array]
    """The integral of the positive part."""
    peaks: tuple[Array, Array]
    """An envelope. It is below zero where g is throughout."""


def kernels_of(loop: Loop, cells: Cells, *, for_ever: bool) -> Kernels:
    """Return the bounds. Unless they are `for_ever`, the last cell is zero, and they end with the grid."""
    near, beyond = _on_cells(loop, Flow(loop.A, cells.length), loop.sources, cells.count)
    if for_ever:
        tail = _beyond(loop, beyond, cells.duration)
    else:
        nothing = np.zeros((*loop.D.shape, 1))
        tail = Kernels(nothing, (nothing, nothing), (nothing, nothing))

    def joined(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
        return np.concatenate([first[0], second[0]], axis=-1), np.concatenate([first[1], second[1]], axis=-1)

    masses = np.concatenate([near.masses, tail.masses], axis=-1)
    return Kernels(masses, joined(near.signed_masses, tail.signed_masses), joined(near.peaks, tail.peaks))


def _on_cells(loop: Loop, flow: Flow, columns: Array, count: int) -> tuple[Kernels, Array]:
    """Return the bounds on so many cells, with no last one; and the columns as the flow has carried them by then."""

    def by_cell(array: Array) -> Array:
        return dense(array).reshape(len(loop.C), count, -1).transpose(0, 2, 1)

    starts = dense(flow.march(columns, count))
    masses = by_cell(StepEffect(flow, loop.C, starts).upper)
    integrals = by_cell(loop.C @ flow.integral @ starts)
    first, last = by_cell(loop.C @ starts), by_cell(loop.C @ flow.transition @ starts)
    sags = by_cell(np.abs(loop.C) @ flow.sag(loop.A @ starts))
    kernels = Kernels(
        masses,
        (np.maximum(masses + integrals, 0) / 2, np.maximum(masses - integrals, 0) / 2),
        (np.maximum(first, last) + sags, sags - np.minimum(first, last)),
    )
    return kernels, dense(flow.transition @ starts[:, -columns.shape[1] :])


def _beyond(loop: Loop, columns: Array, least_time: float) -> Kernels:
    """Return the bounds on C exp(A t) columns, for one cell that holds all t >= 0.

    One long period is cut into cells. With P the flow over it, all later periods start from columns that sum to at most
    (I - |P|)^-1 times those at its end, entry by entry.
    """
    decay = loop.decay_rate()
    if not decay > 0:
        raise UnboundedError
    period = Flow(loop.A, max(FAR_DECAYS / decay, least_time))
    far, at_end = _on_cells(loop, period.halved(FAR_HALVINGS), columns, 2**FAR_HALVINGS)
    identity, shrinking = np.eye(len(loop.A)), np.abs(dense(period.transition))
    later_starts = geometric_sum(shrinking, np.abs(at_end))
    within_period = np.maximum(identity, shrinking) + dense(period.sag(loop.A))
    later_mass = (np.abs(loop.C) @ dense(period.sweep(identity)) @ later_starts)[..., None]
    later_peak = (np.abs(loop.C) @ within_period @ later_starts)[..., None]
    masses, positive, negative = (each.sum(axis=-1, keepdims=True) for each in (far.masses, *far.signed_masses))
    highest, lowest = (np.maximum(each.max(axis=-1, keepdims=True), later_peak) for each in far.peaks)
    return Kernels(masses + later_mass, (positive + later_mass, negative + later_mass), (highest, lowest))


def spectral_radius(matrix: Array) -> float:
    """Return the greatest size of an eigenvalue; infinite if an entry is not finite."""
    if not np.isfinite(matrix).all():
        return math.inf
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0))


def geometric_sum(ratio: Array, first: Array) -> Array:
    """Return first + ratio first + ratio^2 first + ..., for matrices without a negative entry."""
    if not spectral_radius(ratio) < 0.99:
        raise UnboundedError
    return np.asarray(np.abs(np.linalg.solve(np.eye(len(ratio)) - ratio, first)))
