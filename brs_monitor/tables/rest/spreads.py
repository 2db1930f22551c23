"""How much of each clearance the error e = x - z can take, at every time, for each unit of each of its causes.

For any one pattern of ages the error is linear in its causes, so their bounds add up. Each bound has two parts: the
direct response of the loop in `loop.py`, and the response to the mismatch of `mismatch.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brs_monitor.sets.arrays import Array
from brs_monitor.tables.rest.ending import Ending, Limits
from brs_monitor.tables.rest.envelopes import Cells
from brs_monitor.tables.rest.loop import (
    Kernels,
    Loop,
    UnboundedError,
    kernels_of,
)
from brs_monitor.tables.rest.mismatch import Mismatch
from brs_monitor.tables.rest.plant import ChannelPlant

ALLOWANCE = 1e-9
"""Every spread is raised by this share, for rounding."""
RAMP_PULSES = 8


@dataclass(frozen=True)
class Spreads:
    """The losses of the faces' clearances. Those by checkpoint have chords above the loss, and a last entry for ever.

    Where there is a first axis of two, it is for an input that is above its nominal value and for one that is below.
    """

    gain: Array
    """(channels, states): the K that they hold for."""
    disturbances: Array
    """(faces, checkpoints, disturbance channels): for each unit of radius."""
    estimates: Array
    """(faces, checkpoints, states): for each unit of error, in the first estimate and in all later ones."""
    takeover: Array
    """(2, faces, checkpoints, channels): for each unit by which the commands in flight are off the first input. Under
    rate bounds two more follow, with what is lost besides for each unit by which the last of them is off."""
    lateness: Array
    """(2, faces, channels, steps + 1): an envelope, by step, for a unit change of the input that comes late."""
    leftover: Array
    """(faces, states): for each unit of rate that the nominal path still has when it is frozen at its end."""


@np.errstate(all="ignore")
def spreads_of(plant: ChannelPlant, gain: Array, normals: Array, limits: Limits, ending: Ending) -> Spreads:
    """Return the spreads under a gain, or raise `UnboundedError`."""
    loop, cells = Loop.of(plant, gain, normals, limits), Cells(ending.duration, ending.steps)
    kernels = kernels_of(loop, cells, for_ever=ending.parked is None)
    mismatch = Mismatch(plant.reaction_time, loop, kernels, cells)
    channels = len(gain)

    impulses = np.maximum(*kernels.peaks).clip(min=0.0)
    from_mismatch = mismatch.response(impulses, jumps=np.abs(loop.D[loop.feedback_rates]))
    first_error = (impulses + from_mismatch)[:, loop.states]
    lasting = _lasting(loop, kernels, cells, mismatch, from_mismatch)
    disturbances, noise = lasting[:, loop.disturbances], lasting[:, loop.inputs]
    late = _pulses(loop, kernels, cells, np.full((1, channels), plant.reaction_time))
    late = late + mismatch.response(late[0] + late[1])

    def at_checkpoints(envelopes: Array) -> Array:
        return limits.over_whole_steps(cells.at_checkpoints(envelopes[loop.faces])) * (1 + ALLOWANCE)

    takeover = np.array([at_checkpoints(side) for side in late])
    if plant.input_rate is not None:  # the last command's gap to the escape closes along a ramp, a mean of pulses
        lengths = plant.reaction_time + np.outer(np.arange(1, RAMP_PULSES + 1) / RAMP_PULSES, plant.slew_times)
        ramp = _pulses(loop, kernels, cells, lengths)
        ramp = ramp + mismatch.response(ramp[0] + ramp[1])
        whole_ramp = np.array([at_checkpoints(side) for side in ramp]) + _catching_up(plant, limits, ending)
        takeover = np.concatenate([takeover, np.maximum(whole_ramp - takeover, 0.0)])

    in_the_command = np.abs(limits.commands)[:, None]
    leftover = mismatch.with_constant((kernels.masses.sum(axis=-1) + np.abs(loop.D))[:, loop.states])[loop.faces] * (
        1 + ALLOWANCE
    )
    spreads = Spreads(
        gain=gain,
        disturbances=at_checkpoints(disturbances),
        estimates=at_checkpoints(first_error) + (at_checkpoints(noise) + in_the_command) @ np.abs(gain),
        takeover=takeover,
        lateness=cells.by_step(late[:, loop.faces]) * (1 + ALLOWANCE),
        leftover=leftover if ending.parked is None else 0 * leftover,
    )
    if not all(np.isfinite(array).all() for array in vars(spreads).values()):
        raise UnboundedError
    return spreads


def _lasting(loop: Loop, kernels: Kernels, cells: Cells, mismatch: Mismatch, from_mismatch: Array) -> Array:
    """Return (outputs, inputs and disturbances, cells): the response to any push in [-1, 1] that lasts from time 0.

    Let g be the true response to an impulse. It is within `from_mismatch` of the loop's. The worst push gives the
    integral of |g|, which has two bounds. One takes the mismatch of the worst rate that any push causes. The other is

        integral of |g|  =  integral of g  +  2 * integral of the negative part of g,

    or the same for -g. Its first term is the response to a constant push, whose rate and mismatch die out. So where g
    keeps its sign, as it does for a position, the ages cost next to nothing.
    """
    pushes = slice(loop.states.start)
    at_once = loop.D[:, pushes, None]
    positive, negative = (masses[:, pushes] for masses in kernels.signed_masses)
    by_worst_rate = kernels.masses[:, pushes].cumsum(axis=-1) + np.abs(at_once)
    bound = by_worst_rate + mismatch.response(by_worst_rate)

    step_at_starts = at_once + (positive - negative).cumsum(axis=-1) - (positive - negative)
    steps = step_at_starts + positive, negative - step_at_starts
    step_mismatch = mismatch.response(np.maximum(*steps))
    mismatch_masses = from_mismatch[:, pushes] * cells.length
    mismatch_masses[..., -1] = mismatch.mass_beyond(kernels.masses[:, pushes], loop.D[:, pushes])
    for sign, step, other_masses, other_peaks in (
        (1, steps[0], negative, kernels.peaks[1]),
        (-1, steps[1], positive, kernels.peaks[0]),
    ):
        other_part = other_masses + mismatch_masses
        by_peaks = np.maximum(other_peaks[:, pushes] * cells.length + mismatch_masses, 0.0)
        other_part[..., :-1] = np.minimum(other_part, by_peaks)[..., :-1]
        other_sum = other_part.cumsum(axis=-1) + np.maximum(-sign * at_once, 0.0)
        bound = np.fmin(bound, step + step_mismatch + 2 * other_sum)
    return np.asarray(bound)


def _pulses(loop: Loop, kernels: Kernels, cells: Cells, lengths: Array) -> Array:
    """Return (2, outputs, channels, cells): the mean direct loss to input errors in [0, 1], and to those in [-1, 0].

    `lengths` is (pulses, channels), and says for how long after time 0 each error may last.
    """
    losses = np.zeros((2, *kernels.masses[:, loop.inputs].shape))
    for side, part, sign in ((0, 1, -1.0), (1, 0, 1.0)):  # an input that is too high loses by the negative part
        for (_, channel), length in np.ndenumerate(lengths):
            masses, peaks = kernels.signed_masses[part][:, channel], kernels.peaks[part][:, channel].clip(min=0.0)
            at_once = np.outer(np.maximum(sign * loop.D[:, channel], 0), cells.edges < length)
            losses[side, :, channel] += cells.pulse_response(masses, peaks, length) + at_once
    return losses / len(lengths)


def _catching_up(plant: ChannelPlant, limits: Limits, ending: Ending) -> Array:
    """Return (2, faces, checkpoints, channels): the share of the rate bounds that closing a unit gap takes.

    A command that is too high must fall, so it loses at the face of the lower rate bound. A checkpoint of such a face
    stands for the step that it starts.
    """
    slew_times = np.where(plant.slew_times > 0, plant.slew_times, np.inf)
    while_closing = (ending.times[:, None] <= plant.slew_times) | (plant.slew_times >= ending.duration)
    faces = np.array([np.maximum(limits.slopes, 0), np.maximum(-limits.slopes, 0)])
    return np.asarray(faces[:, :, None] * (while_closing / slew_times))
