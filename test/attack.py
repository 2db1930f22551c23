"""Attack a witness by simulation, with SciPy's exponential and none of the product's flow code.

For each of many directions and each time on a fine grid, the disturbance, the state error and any input before the
witness starts all push as hard as they can. Every state found that way is one that the plant can really reach.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm

GRID = 600
SLACK = 1e-8


def _step(A, length):
    n = len(A)
    both = expm(np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]]) * length)
    return both[:n, :n], both[:n, n:]


def _nominal(scenario, x, signal, grid):
    system, A = scenario.system, scenario.system.A
    cuts, states, steps = np.union1d(grid, signal.times), [np.array(x, float)], {}
    for start, end in pairwise(cuts):
        u = signal.at((start + end) / 2)
        key = round(end - start, 14)
        transition, integral = steps[key] = steps.get(key) or _step(A, end - start)
        push = system.push(scenario.inputs.center if u is None else u, scenario.disturbances.center)
        states.append(transition @ states[-1] + integral @ push)
    return np.array(states)[np.searchsorted(cuts, grid)]


def reachable(scenario, x, signal, directions):
    """Return the times, and for each direction and time the state that is furthest along it."""
    system, grid = scenario.system, np.linspace(0, signal.times[-1], GRID + 1)
    transition, integral = _step(system.A, grid[1])
    powers = [np.eye(system.states)]
    for _ in range(GRID):
        powers.append(transition @ powers[-1])
    powers, nominal, early = np.array(powers), _nominal(scenario, x, signal, grid), grid <= signal.times[0]

    def hardest(generators, direction):
        return np.einsum("knq,kq->kn", generators, np.sign(direction @ generators))

    def summed(matrix, bounds, direction):
        pushes = hardest(powers[:-1] @ integral @ matrix @ bounds.generators, direction)
        return np.vstack([np.zeros(system.states), pushes.cumsum(axis=0)])

    states = []
    for direction in directions:
        inputs = summed(system.B, scenario.inputs, direction)
        inputs = inputs - inputs[np.maximum(np.arange(GRID + 1) - (early.sum() - 1), 0)]
        error = hardest(powers * scenario.state_error, direction)
        states.append(nominal + summed(system.E, scenario.disturbances, direction) + inputs + error)
    return grid, np.array(states)


def _check_inputs(scenario, signal):
    assert len(signal.times) == len(signal.inputs) + 1
    assert np.all(np.diff(signal.times) > 0)
    assert all(scenario.inputs.contains(u) for u in signal.inputs if len(u))


def check_escape(scenario, x, escape):
    """Fail if an attack gets the state into a region to avoid or out of one to keep in."""
    _check_inputs(scenario, escape)
    assert escape.times[0] == scenario.reaction_time
    assert escape.times[-1] == max(r.end for r in (*scenario.avoid.values(), *scenario.keep_in.values()))
    for group, name, region in scenario.regions():
        H, d = region.unit_faces()
        mixtures = np.random.default_rng(0).dirichlet(np.full(len(H), 0.3), 6) @ H
        if group != "goals":
            times, states = reachable(scenario, x, escape, H if group == "keep_in" else -np.r_[H, mixtures])
            excess = (states[:, (times >= region.start) & (times <= region.end)] @ H.T - d).max(axis=2)
            assert excess.max() <= SLACK if group == "keep_in" else excess.min() >= -SLACK, f"{name} from {x}"


def check_plan(scenario, x, steer):
    """Fail if an attack keeps the state out of the goal at the plan's end."""
    _check_inputs(scenario, steer)
    region = scenario.goals[steer.goal]
    assert steer.times[0] == 0
    assert region.start <= steer.times[-1] <= region.end
    H, d = region.unit_faces()
    assert (reachable(scenario, x, steer, H)[1][:, -1] @ H.T - d).max() <= SLACK, f"{steer.goal} from {x}"
