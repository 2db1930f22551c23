"""The algebra of envelopes, against brute force on a finer grid that runs on beyond the envelope's."""

import numpy as np
import pytest

from brs_monitor.tables.rest.envelopes import Cells, convolve

CELLS, FINE = Cells(duration=2.0, steps=40), 5
TICK = CELLS.length / FINE
ON_GRID = CELLS.count * FINE


def spiky(rng):
    """Return a function that is constant on ticks, for twice the duration."""
    return rng.exponential(size=2 * ON_GRID) * (rng.random(2 * ON_GRID) < rng.choice([0.001, 0.01, 1]))


def by_cell(values, reduce):
    return np.append(reduce(values[:ON_GRID].reshape(-1, FINE), axis=1), reduce(values[ON_GRID:]))


@pytest.mark.parametrize("seed", range(12))
def test_convolution(seed):
    rng = np.random.default_rng(seed)
    kernel, signal = spiky(rng), spiky(rng)
    bound = convolve(by_cell(kernel, np.sum)[None, None], by_cell(signal, np.max)[None, None])[0, 0]
    assert np.all(by_cell(np.convolve(kernel, signal), np.max) <= bound * (1 + 1e-12))


@pytest.mark.parametrize("ticks", [1, 4, 5, 13, 200, ON_GRID + 7])
@pytest.mark.parametrize("seed", range(4))
def test_pulse_response(seed, ticks):
    kernel = spiky(np.random.default_rng(seed))
    bound = CELLS.pulse_response(by_cell(kernel, np.sum) * TICK, by_cell(kernel, np.max), ticks * TICK)
    assert np.all(by_cell(np.convolve(kernel, np.ones(ticks)) * TICK, np.max) <= bound + 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_chords_lie_above_the_envelope_and_the_last_checkpoint_above_its_tail(seed):
    envelope = by_cell(spiky(np.random.default_rng(seed)), np.max)
    values = CELLS.at_checkpoints(envelope[None, None])[0, :, 0]
    chords = np.interp(CELLS.edges, np.linspace(0, CELLS.duration, CELLS.steps + 1), values)
    assert np.all(np.minimum(chords[:-1], chords[1:]) >= envelope[:-1] - 1e-12)
    assert values[-1] >= envelope[-1]
    assert np.all(np.append(np.repeat(CELLS.by_step(envelope)[:-1], CELLS.per_step), envelope[-1]) >= envelope)
