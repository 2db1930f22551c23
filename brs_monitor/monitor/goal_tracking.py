"""Plans that follow a moving state without a program.

A fixed plan to a small goal fails as soon as the state moves. But a least-squares change of its factors undoes the
move, for as long as they stay within their bounds. That change is linear in the state, so one product checks it.
"""

from __future__ import annotations

import numpy as np

from brs_monitor.monitor.goal_proof import GoalProof, block_effects
from brs_monitor.reach.grid import block_edges
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array, unit_scales

MOST_SIZE = 0.97
"""A plan whose factors must be larger has too little room to follow anything."""
NEWTON_STEPS = 8
DAMPING = 1e-2
WEAKEST_DIRECTION = 1e-7


class Tracker:
    """Follows states at the slice and with the blocks of one proof."""

    def __init__(self, proof: GoalProof) -> None:
        self.table, self.slice, self.shape = proof.table, proof.slice, proof.factors.shape
        table, part = proof.table, proof.table.features
        effects, rows = block_effects(table, block_edges(len(proof.factors), proof.slice)), table.rows[proof.slice]
        scales = unit_scales(effects)[:, None]
        left, sizes, right = np.linalg.svd(effects / scales, full_matrices=False)
        rank = int((sizes > WEAKEST_DIRECTION * sizes[0]).sum())
        self._basis = right[:rank].T
        """Orthonormal columns: factors with the same coordinates in it have the same effect."""
        undo = -(left[:, :rank] / sizes[:rank]).T @ (rows[:, part.state] / scales)
        self._feedback = np.zeros((effects.shape[1], part.size))
        self._feedback[:, part.state] = gain = self._basis @ undo
        # The slacks, and the room of each factor below 1 and above -1, before the plan's constant part is added.
        self._rows = np.vstack([rows + effects @ self._feedback, -self._feedback, self._feedback])
        self._rows[len(rows) :, part.one] = 1.0
        self._rows[:, part.magnitude] -= tolerance.BOUNDARY * np.vstack(
            [np.abs(effects) @ np.abs(gain), *np.abs([gain, gain])]
        )
        self._effects, self._damping = effects, DAMPING * np.eye(rank)

    def _draw_in(self, wanted: Array) -> Array | None:
        """Return factors with these coordinates that stay off their bounds, by Newton's method on clip(basis y)."""
        basis, y, least = self._basis, wanted, 0.0
        for _ in range(NEWTON_STEPS):
            free = basis.dot(y)
            sizes = np.abs(free)
            least = max(least, y.dot(wanted) / (sizes.sum() or 1.0))  # by duality, some factor must be this large
            if least > MOST_SIZE:
                break
            ceiling = (1 + least) / 2
            clipped = np.minimum(np.maximum(free, -ceiling), ceiling)
            missing = wanted - clipped.dot(basis)
            factors: Array = clipped + basis.dot(missing)
            if np.abs(factors).max() < (1 + ceiling) / 2:
                return factors
            loose = basis[sizes < ceiling]
            y = y + np.linalg.solve(loose.T.dot(loose) + self._damping, missing)
        return None

    def follow(self, proof: GoalProof, features: Array) -> GoalProof | None:
        """Return a verified plan that leaves the goal the slack that `proof` would if its factors had no bounds."""
        factors = self._draw_in(proof.factors_for(features).ravel().dot(self._basis))
        if factors is None:
            return None
        one, feedback, rows = self.table.features.one, self._feedback.copy(), self._rows.copy()
        feedback[:, one] = constant = factors - self._feedback.dot(features)
        rows[:, one] += np.concatenate([self._effects.dot(constant), -constant, constant])
        followed = GoalProof(self.table, self.slice, proof.remaining, proof.factors, rows, feedback)
        return followed if followed.holds(features) else None
