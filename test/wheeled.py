"""Vehicles with integrated states, and their true motion, which shares no code with the product."""

from functools import cache

import numpy as np
from builders import box, tables_of

LAG, RADIUS, REACTION, WHEELBASE = 0.1, 0.25, 0.1, 0.5
INPUTS, RATES = np.array([1.0, 0.5]), np.array([4.0, 4.0])
PUSHES, ERRORS = np.array([0.1, 0.01, 0.02]), np.array([0.01, 0.01, 0.02, 0.02, 0.02])
EQUATIONS = {
    "x": "v*cos(yaw + skid)",
    "y": "v*sin(yaw + skid)",
    "yaw": "turn",
    "v": "(v_cmd + slip - v)/lag",
    "turn": "(turn_cmd + spin - turn)/lag",
}
FENCED = {
    "keep_in": {"room": {"where": ["x <= 3", "y - x <= 3"]}},
    "avoid": {"block": {"where": ["x <= -3", "y <= 0"]}},
}
LOOSELY_PARKED = {"where": ["abs(v) <= 0.1", "abs(turn) <= 0.1"], "command": [0, 0]}
VARIANTS = {
    "ramp": {"bounds": {"input_rate": box(-RATES, RATES)}},
    "step": {},
    "gain": {"gain": [[0, 0, 0, -0.3, 0], [0, 0, 0, 0, -0.3]], "parked": LOOSELY_PARKED},
    "horizon": {"promise": "horizon", "parked": None, "horizon": 1},
    "direct": {"equations": {"x": "v_cmd*cos(yaw + skid)", "y": "v_cmd*sin(yaw + skid)"}},
    "current": {"equations": {"x": "v*cos(yaw + skid) + 0.5*turn + slip"}},
    "bicycle": {
        "equations": {"yaw": f"v*tan(turn)/{WHEELBASE}"},
        "keep_in": {"range": {"where": ["abs(v) <= 1.2", "abs(turn) <= 0.6"]}},
    },
}


def data(variant="step", **changes):
    changes = VARIANTS[variant] | changes
    model = {"inputs": ["v_cmd", "turn_cmd"], "disturbances": ["skid", "slip", "spin"]}
    model["constants"] = {"lag": LAG} | changes.pop("constants", {})
    model["equations"] = EQUATIONS | changes.pop("equations", {})
    whole = {
        "model": model,
        "bounds": {"input": box(-INPUTS, INPUTS), "disturbance": box(-PUSHES, PUSHES)} | changes.pop("bounds", {}),
        "promise": "forever",
        "horizon": 3,
        "steps": 40,
        "reaction_time": REACTION,
        "state_error": ERRORS,
        "parked": {"where": ["abs(v) <= 0.05", "abs(turn) <= 0.05"], "command": [0, 0]},
        "body": {"position": ["x", "y"], "radius": RADIUS},
    }
    return {key: value for key, value in (whole | changes).items() if value is not None}


@cache
def tables(variant="step", fenced=False):
    return tables_of(data(variant, **(FENCED if fenced else {})))


def fence_room(states):
    """Return how far each state is from violating `FENCED`."""
    x, y = states[..., 0], states[..., 1]
    return np.min([3 - x, 3 - y + x, np.maximum(x + 3, y)], axis=0)


def advance(variant, states, inputs, pushes, seconds):
    """Take one Runge-Kutta step. The last axis of each array holds its entries."""
    (v_cmd, turn_cmd), (skid, slip, spin) = np.transpose(inputs), np.transpose(pushes)

    def rates(states):
        _, _, yaw, v, turn = states.T
        speed = v_cmd if variant == "direct" else v
        columns = (
            speed * np.cos(yaw + skid) + (0.5 * turn + slip if variant == "current" else 0),
            speed * np.sin(yaw + skid),
            v * np.tan(turn) / WHEELBASE if variant == "bicycle" else turn,
            (v_cmd + slip - v) / LAG,
            (turn_cmd + spin - turn) / LAG,
        )
        return np.array(columns).T

    first = rates(states)
    second = rates(states + seconds / 2 * first)
    third = rates(states + seconds / 2 * second)
    return states + seconds / 6 * (first + 2 * second + 2 * third + rates(states + seconds * third))
