"""The nominal paths that come to rest, as linear functions of the estimate's rate and of the nominal input.

The nominal path obeys z' = A z + B s + push from the estimate, and s is linear between knots. Its rate y = z' obeys
y' = A y + B s', from y(0) = x' + B s(0), where x' = A x + push. So a path depends on the estimate through x' alone, and
it is at rest where y = 0.

All inputs that end at rest are the preferred one for this x', plus one that takes a path from rest to rest. Both kinds
are built under stabilising feedback, so that no number grows although A may be unstable.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from brs_monitor.reach.flow import Flow
from brs_monitor.sets.arrays import Array, dense
from brs_monitor.tables.rest.ending import Ending
from brs_monitor.tables.rest.plant import ChannelPlant, reciprocal

SETTLING_SHARE = 1 / 6
"""The preferred stop slows down with about this share of the duration as its time constant."""
SLOPE_WEIGHT = 0.05
END_WEIGHT = 100.0
RIDGE = 1e-9
"""Makes the choice among inputs that do the same unique."""
WEAKEST_MODE = 1e-5
"""A mode that the input moves this much less than the easiest is not brought to rest. The tables pay for its rate."""


@dataclass(frozen=True)
class NominalPaths:
    """A nominal input is `preferred @ x' + extra`: a vector of values, knot by knot and channel by channel."""

    preferred: Array
    """(values, states): the stop that brakes smoothly and stays."""
    projector: Array
    """(values, values): onto the extras, which take a path from rest to rest."""
    rest_rows: Array
    """(conditions, values): an input is an extra if these vanish on it."""
    moves: Array
    """(checkpoints, states, states + values): z - x is this times [x', extra]."""
    rates: Array
    """(checkpoints, states, states + values): y is this times [x', extra]."""
    rate_weights: Array
    """(states,): one over a typical rate, for the states that the inputs bring to rest; else zero."""


class _Stage(NamedTuple):
    """The best change of the input for a rate y is -feedback y. Adding `unit @ a` to it costs |a|^2."""

    feedback: Array
    unit: Array


def ramp_system(A: Array, B: Array) -> Array:
    """Return the matrix of [y, s']' = [A y + B s', 0]."""
    return np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], len(A) + B.shape[1]))])


def nominal_paths(plant: ChannelPlant, ending: Ending) -> NominalPaths:
    """Return the paths. Inputs are worked out in units of their radii, and those without a radius stay at zero."""
    n, B = len(plant.A), plant.unit_inputs
    settling = 1 / max(1 / (SETTLING_SHARE * ending.duration), plant.growth_rate)
    weights = reciprocal(plant.typical_rates(settling)) * ending.held
    step = Flow(ramp_system(plant.A, B), ending.duration / ending.steps)
    stages = _best_stages(step, B, np.diff(ending.knots), weights, settling)
    inputs, moves, rates = _run(step, B, ending, stages)

    # The columns are x' and then the stages' a. Mend the first by the cheapest a, and keep the a that end at rest.
    end_rates = (weights[:, None] * rates[-1])[weights > 0]
    left, sizes, right = np.linalg.svd(end_rates[:, n:])
    strong = int((sizes > WEAKEST_MODE * sizes.max(initial=0.0)).sum())
    mending = right[:strong].T @ (left[:, :strong].T @ end_rates[:, :n] / sizes[:strong, None])
    to_preferred = np.vstack([np.eye(n), -mending])
    to_extras = np.vstack([np.zeros((n, len(right) - strong)), right[strong:].T])

    extras = inputs @ to_extras
    from_input = np.linalg.pinv(extras)
    scales = np.tile(plant.input_radii, len(ending.knots))
    in_units = np.diag(reciprocal(scales))[scales > 0]
    in_channels = np.diag(scales)[:, scales > 0]
    other_inputs = np.linalg.svd(extras)[0][:, extras.shape[1] :]
    columns = np.hstack([to_preferred, to_extras @ from_input @ in_units])
    return NominalPaths(
        preferred=in_channels @ inputs @ to_preferred,
        projector=in_channels @ extras @ from_input @ in_units,
        rest_rows=np.vstack([other_inputs.T @ in_units, np.eye(len(scales))[scales == 0]]),
        moves=moves @ columns,
        rates=rates @ columns,
        rate_weights=weights,
    )


def _best_stages(step: Flow, B: Array, block_steps: Array, weights: Array, settling: float) -> list[_Stage]:
    """Return the first input and each block's change that minimise the weighted rates and slopes (Riccati)."""
    n, width = B.shape
    rate_cost = np.diag(weights**2)
    cost_to_go = END_WEIGHT * rate_cost
    stages = []

    def stage(transition: Array, effect: Array, own_cost: float) -> Array:
        """Add the stage of y -> transition y + effect change, and return the cost to go before it."""
        curvature = effect.T @ cost_to_go @ effect
        curvature += (own_cost + RIDGE * (1 + np.trace(curvature))) * np.eye(width)
        feedback: Array = np.asarray(np.linalg.solve(curvature, effect.T @ cost_to_go @ transition))
        stages.append(_Stage(feedback, np.linalg.inv(np.linalg.cholesky(curvature)).T))
        closed = transition - effect @ feedback
        return np.asarray(closed.T @ cost_to_go @ closed + own_cost * feedback.T @ feedback)

    for count in block_steps[::-1].tolist():
        length, block = count * step.dt, np.linalg.matrix_power(dense(step.transition), count)
        cost_to_go = stage(block[:n, :n], block[:n, n:] / length, SLOPE_WEIGHT * settling / length)
        cost_to_go += rate_cost * length / settling
    stage(np.eye(n), B, 0.0)
    return stages[::-1]


def _run(step: Flow, B: Array, ending: Ending, stages: list[_Stage]) -> tuple[Array, Array, Array]:
    """Return the inputs at the knots, and the moves and rates at the checkpoints, over the columns x' and each a."""
    n = len(B)
    transition, integral = dense(step.transition)[:n], dense(step.integral)[:n]
    units = linalg.block_diag(np.eye(n), *(stage.unit for stage in stages))
    start_rate, *additions = np.split(units, n + B.shape[1] * np.arange(len(stages)))

    inputs = [additions[0] - stages[0].feedback @ start_rate]
    rates, moves = [start_rate + B @ inputs[0]], [0 * start_rate]
    for count, stage, addition in zip(np.diff(ending.knots).tolist(), stages[1:], additions[1:], strict=True):
        change = addition - stage.feedback @ rates[-1]
        inputs.append(inputs[-1] + change)
        for _ in range(count):
            rate_and_slope = np.vstack([rates[-1], change / (count * step.dt)])
            moves.append(moves[-1] + integral @ rate_and_slope)
            rates.append(transition @ rate_and_slope)
    return np.vstack(inputs), np.array(moves), np.array(rates)
