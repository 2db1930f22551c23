"""A search for escapes that shares no mathematics with the package: random bang-bang inputs on a fine grid."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import expm

from brs_monitor import Scenario
from brs_monitor.sets.arrays import dense

TIMES, SIGNALS, CHUNK = 1000, 2000, 100


def _integral(values: np.ndarray, dt: float) -> np.ndarray:
    return cumulative_trapezoid(values, dx=dt, axis=0, initial=0)


def _later(values: np.ndarray, steps: int) -> np.ndarray:
    return np.concatenate([np.zeros_like(values[:steps]), values[: len(values) - steps]])


def found_by_sampling(scenario: Scenario, states: np.ndarray) -> np.ndarray:
    """Say for which states some input with up to two switches stays outside the one region at all sampled times."""
    (region,), system, rng = scenario.avoid.values(), scenario.system, np.random.default_rng(0)
    dt, H = region.end / TIMES, dense(region.polytope.H)
    normals = H @ expm(dense(system.A) * dt * np.arange(TIMES + 1)[:, None, None])
    inputs = normals @ dense(system.B @ scenario.inputs.generators)
    disturbances = normals @ dense(system.E @ scenario.disturbances.generators)
    delay, first = int(np.ceil(scenario.reaction_time / dt)), int(region.start / dt)
    gains, attack = _integral(inputs, dt), _integral(np.abs(inputs).sum(axis=2), dt)
    offsets = _integral(normals @ scenario.center_push - np.abs(disturbances).sum(axis=2), dt) - region.polytope.d
    offsets -= attack - _later(attack, delay) + np.abs(normals) @ scenario.state_error

    def random_push() -> np.ndarray:
        starts = [delay, *np.sort(rng.integers(delay, TIMES, rng.integers(3)))]
        jumps = np.diff(rng.choice([-1.0, 1.0], (len(starts), gains.shape[2])), axis=0, prepend=0)
        return sum(_later(gains @ jump, start) for start, jump in zip(starts, jumps, strict=True))[first:].T

    found = np.zeros(len(states), dtype=bool)
    for _ in range(SIGNALS // CHUNK):
        pushes = np.array([random_push() for _ in range(CHUNK)])
        for i in np.flatnonzero(~found):
            found[i] = (pushes + (normals @ states[i] + offsets)[first:].T).max(axis=1).min(axis=1).max() > 0
    return found
