"""States that fail only between two checkpoints, or only by rounding. Each edge is known in closed form."""

import math
from fractions import Fraction

import numpy as np
import pytest
from builders import box, monitor_of


@pytest.mark.parametrize(
    ("plant", "bounds", "edge"),
    [
        ({"drift": [1, 0, 10]}, {}, -1.25),
        ({"drift": [1, 0, 0], "B": [0, 0, 1]}, {"input": box(-10, 10)}, -1.25),
        (
            {"drift": [1, 0, 0], "A": np.diag([0, 0, -4]) + np.diag([0, 1], k=1), "E": [0, 1, -4]},
            {"disturbance": box(-1, 1)},
            (1 - math.exp(-2)) / 4,
        ),
    ],
    ids=["center", "input", "disturbance"],
)
def test_an_arrival_between_two_slices_pays_for_the_bend(plant, bounds, edge):
    """The gate is open in the middle of a step of 1 s. By then z gains 5 t^2, or loses (1 - e^-4t) / 4."""
    model = {"states": ["clock", "z", "v"], "A": np.diag([0, 1], k=1)} | plant
    gate = {"gate": {"where": ["0.4999 <= clock <= 0.5001", "z >= 0"]}}
    monitor = monitor_of({"model": model, "bounds": bounds, "horizon": 100, "goals": gate})
    assert not monitor.check([0, edge - 0.01, 0]).steerable
    assert monitor.check([0, edge + 1, 0]).steerable


def swing(rate, limit, **changes):
    """From [0, v], x is v sin(rate t)."""
    model = {"states": ["x", "v"], "A": [[0, rate], [-rate, 0]]}
    return monitor_of(
        {"model": model, "horizon": 1, "steps": 1, "keep_in": {"a": {"where": f"x <= {limit}"}}} | changes
    )


@pytest.mark.parametrize("rate", [2.0, 2.5, 3.0])
def test_the_error_of_the_estimate_peaks_between_two_checkpoints(rate):
    assert swing(rate, 1 - 1e-6).check([0, 0], extra_error=[0, 1]).unsafe
    assert swing(rate, 1 - 1e-6, state_error=[0, 1]).check([0, 0]).unsafe
    assert not swing(rate, 3).check([0, 0], extra_error=[0, 1]).unsafe


@pytest.mark.parametrize("turns", [4, 8, 128])
def test_a_swing_that_is_at_zero_at_every_sample_is_not_missed(turns):
    assert swing(2 * math.pi * turns, 0.99).check([0, 1]).unsafe


@pytest.mark.parametrize("steps", [1, 3, 7])
def test_a_braking_cart_turns_between_two_checkpoints(steps):
    model = {"states": ["x", "v"], "A": [[0, 1], [0, 0]], "B": [0, 1]}
    data = {"model": model, "bounds": {"input": box(-2, 2)}, "horizon": 3, "steps": steps}
    monitor = monitor_of(data | {"avoid": {"wall": {"where": "x >= 10"}}})
    for speed in np.random.default_rng(0).uniform(0.5, 5.5, 20):
        assert monitor.check([10 - speed**2 / 4, speed]).unsafe
        assert not monitor.check([7 - speed**2 / 4, speed]).unsafe


@pytest.mark.parametrize("seed", range(4))
def test_a_region_counts_from_its_start_to_its_end_off_the_grid_too(seed):
    start, end = np.random.default_rng(seed).uniform([0.2, 0.6], [0.4, 0.8])
    clock = {"model": {"A": 0, "drift": 1}, "horizon": 1, "steps": 5}
    for side, late in (({"lower": start}, -1e-6), ({"upper": end}, 1e-6)):
        regions = {"window": side | {"horizon": [start, end]}, "room": box(-9, 9)}
        monitor = monitor_of(clock | {"keep_in": regions})
        assert monitor.check([late]).unsafe
        assert not monitor.check([-math.copysign(0.3, late)]).unsafe


def test_rounding_never_hides_that_a_drift_just_reaches_a_wall():
    """The wall is at the last float that the state reaches in exact arithmetic."""
    for drift, end in np.random.default_rng(0).uniform(0.5, 3, (40, 2)):
        reached = Fraction(drift) * Fraction(end)
        wall = float(reached) if Fraction(float(reached)) <= reached else math.nextafter(float(reached), 0)
        regions = {"avoid": {"wall": {"lower": wall}}, "goals": {"short": {"upper": wall, "horizon": [end, end]}}}
        verdict = monitor_of({"model": {"A": 0, "drift": drift}, "horizon": end} | regions).check([0])
        assert (verdict.unsafe, verdict.steerable) == (True, False)
