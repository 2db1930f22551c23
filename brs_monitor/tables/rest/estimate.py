"""A quick estimate of the error that a gain leaves. No proof rests on it: it only serves to choose gains."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from brs_monitor.sets.arrays import Array
from brs_monitor.tables.rest.loop import Loop, UnboundedError, geometric_sum
from brs_monitor.tables.rest.mismatch import MISMATCH_SHARE
from brs_monitor.tables.rest.plant import reciprocal
from brs_monitor.tables.rest.setting import Setting

BRAKING_SHARE = 1 / 3
"""A stop is taken to last this share of the duration. A soft gain takes little of the input until it is over."""
SAMPLES_AN_OCTAVE = 8


@dataclass(frozen=True)
class Estimate:
    """About what one gain's error takes of each clearance, once it has built up."""

    gain: Array
    from_disturbances: Array
    """(faces,)."""
    from_estimates: Array
    """(faces,)."""
    while_braking: Array
    """(faces,): the mean of both while they still build up."""
    at_takeover: Array
    """(faces,): the peak that commands in flight cause, if they are one radius off."""

    @property
    def total(self) -> Array:
        return self.from_disturbances + self.from_estimates


def estimate_of(setting: Setting, gain: Array) -> Estimate:
    """Return the estimate, or raise `UnboundedError`."""
    plant = setting.plant
    loop = Loop.of(plant, gain, setting.layout.normals, setting.limits)
    duration = setting.ending.duration
    if setting.ending.parked is None:
        if not loop.decay_rate() * duration > 1e-6:
            raise UnboundedError
        duration = 8 / loop.decay_rate()
    times, responses = _sampled_responses(loop, duration)
    widths, sizes = np.convolve(np.diff(times), [0.5, 0.5]), np.abs(responses)
    at_once = loop.D[:, : loop.states.start]
    masses = np.tensordot(widths, sizes, axes=1) + np.abs(at_once)
    integrals, peaks = np.tensordot(widths, responses, axes=1), sizes.max(axis=0)
    still_to_come = np.minimum(times / (BRAKING_SHARE * setting.ending.duration), 1.0)
    built_up = 1 - np.tensordot(widths * still_to_come, sizes, axes=1) * reciprocal(masses)

    weight = MISMATCH_SHARE * plant.reaction_time
    by_inputs, rates = masses[:, loop.inputs], loop.feedback_rates
    mismatch = by_inputs @ geometric_sum(weight * by_inputs[rates], weight * masses[rates])
    # Where a response keeps its sign, only a mismatch that outgrows it counts: see `spreads._lasting`.
    changing_sign = 1 - np.abs(integrals + at_once) * reciprocal(masses)
    counted = np.minimum(2 * changing_sign + mismatch * reciprocal(masses + mismatch), 1.0)
    whole = (masses + counted * mismatch)[loop.faces]
    noise = np.abs(gain) @ plant.state_error
    pulses = peaks[loop.faces, loop.inputs] * (plant.reaction_time + plant.slew_times / 2)
    pulses += np.abs(loop.D[loop.faces, loop.inputs]) + np.abs(setting.limits.slopes) * reciprocal(plant.slew_times)
    radii, in_the_command = np.concatenate([noise, plant.disturbance_radii]), np.abs(setting.limits.commands) @ noise
    return Estimate(
        gain=gain,
        from_disturbances=whole[:, loop.disturbances] @ plant.disturbance_radii,
        from_estimates=whole[:, loop.inputs] @ noise + in_the_command,
        while_braking=(whole * built_up[loop.faces]) @ radii + in_the_command,
        at_takeover=pulses @ plant.input_radii,
    )


def _sampled_responses(loop: Loop, duration: float) -> tuple[Array, Array]:
    """Return ever wider spaced times, and (times, outputs, inputs and disturbances) impulse responses at them."""
    fastest = max(float(np.abs(np.linalg.eigvals(loop.A)).max()), 1 / duration)
    octaves = min(math.ceil(math.log2(2 * fastest * duration)), 40)
    dt = duration / (SAMPLES_AN_OCTAVE * 2**octaves)
    transition, columns = linalg.expm(loop.A * dt), loop.sources[:, : loop.states.start]
    samples, widths = [columns], []
    for octave in range(octaves + 1):
        for _ in range(SAMPLES_AN_OCTAVE):
            samples.append(transition @ samples[-1])
            widths.append(dt)
        if octave:
            transition, dt = transition @ transition, 2 * dt
    return np.cumsum([0.0, *widths]), loop.C @ np.array(samples)
