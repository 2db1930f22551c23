"""The paper's scalable platoon study, for any number of trucks.

Truck j has the state (e, e', a): e'' = a_(j-1) - a_j and a_j' = GAMMA (u_j - a_j). The leader's a_0 is the disturbance.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from brs_monitor.reach import LinearSystem, Problem
from brs_monitor.scenario.scenario import Scenario, bounds_to_dict
from brs_monitor.sets import Polytope, Zonotope

GAMMA = 2.0
HORIZON = 2.0
_FACES = np.array([[1, 0, 0], [-1, 0, 0], [-1, -2, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
_UNSAFE = (0, 20, 7, 10, -3, 5, -1)
_GOAL = (20, 0, 0, 1.5, 1.5, 1, 1)


def platoon_problem(trucks: int, *, goal: bool) -> Problem:
    """Return the sparse problem with the target of the EA sets (`goal`) or of the AE sets."""
    each, own, ahead = (
        sparse.identity(trucks),
        [[0, 1, 0], [0, 0, -1], [0, 0, -GAMMA]],
        [[0, 0, 0], [0, 0, 1], [0, 0, 0]],
    )
    A = sparse.kron(each, own) + sparse.kron(sparse.eye(trucks, k=-1), ahead)
    system = LinearSystem(A, sparse.kron(each, [[0], [0], [GAMMA]]), np.eye(3 * trucks, 1, k=-1))
    target = Polytope(sparse.kron(each, _FACES), np.tile(_GOAL if goal else _UNSAFE, trucks))
    return Problem(system, target, Zonotope.from_box([-5] * trucks, [1] * trucks), Zonotope.from_box([-0.5], [0.5]))


def platoon_scenario(trucks: int, steps: int = 100) -> Scenario:
    """Return the platoon as a monitor scenario with both targets."""
    unsafe, goal = platoon_problem(trucks, goal=False), platoon_problem(trucks, goal=True)
    return Scenario.from_dict(
        {
            "model": {"A": goal.system.A, "B": goal.system.B, "E": goal.system.E},
            "bounds": {"input": bounds_to_dict(goal.inputs), "disturbance": bounds_to_dict(goal.disturbances)},
            "horizon": HORIZON,
            "steps": steps,
            "avoid": {"collision": {"H": unsafe.target.H, "d": unsafe.target.d}},
            "goals": {"formation": {"H": goal.target.H, "d": goal.target.d}},
        }
    )
