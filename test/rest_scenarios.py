"""Scenarios with `promise: forever` that several tests share."""

from functools import cache

import numpy as np
from builders import DOUBLE_INTEGRATOR, box, planar, tables_of

FOREVER = {"promise": "forever", "reaction_time": 0.05}


def corridor(push=0.2, rate=None, **changes):
    """A cart with an input of at most one, between walls at -1 and 1."""
    bounds = {"input": box(-1, 1), "disturbance": box(-push, push)} | ({"input_rate": rate} if rate else {})
    lane = {"lane": {"where": "-1 <= x <= 1"}}
    return {"model": DOUBLE_INTEGRATOR, "bounds": bounds, "horizon": 4, "keep_in": lane} | FOREVER | changes


def pole():
    """Half a metre long, and upright."""
    return FOREVER | {
        "model": {"states": ["angle", "rate"], "A": [[0, 1], [9.81 / 0.5, 0]], "B": [0, 1], "E": [0, 1]},
        "bounds": {"input": box(-12, 12), "disturbance": box(-0.3, 0.3)},
        "horizon": 1,
        "reaction_time": 0.02,
        "state_error": [0.002, 0.01],
        "keep_in": {"upright": {"where": ["-0.5 <= angle <= 0.5", "-2.5 <= rate <= 2.5"]}},
    }


def random_plant(seed):
    """Stable for even seeds and unstable for odd ones; with zonotopes, rate bounds and dead inputs by turns."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(1, 4)), 2
    A, B = rng.normal(size=(n, n)), 2 * rng.normal(size=(n, m))
    A += np.eye(n) * ((0.5 if seed % 2 else -0.3) - np.linalg.eigvals(A).real.max())
    bounds = {"input": box(-rng.uniform(0.7, 1, m), rng.uniform(0.7, 1, m)), "disturbance": box([-1, -0.5], [0.5, 1])}
    if seed % 4 == 1:
        bounds["input"] = {"center": rng.normal(size=m) / 10, "generators": np.c_[np.eye(m), rng.normal(size=m)]}
    elif seed % 4 == 2:
        bounds["input_rate"] = box(-rng.uniform(15, 40, m), rng.uniform(15, 40, m))
    elif seed % 8 == 4:
        bounds["input"] = box([-1, 0.1], [1, 0.1])
    return FOREVER | {
        "model": {"A": A, "B": B, "E": rng.normal(size=(n, 2)) / 12, "drift": rng.normal(size=n) / 10},
        "bounds": bounds,
        "horizon": 1.6,
        "steps": int(rng.choice([32, 50])),
        "reaction_time": float(rng.choice([0.04, 0.08])),
        "state_error": np.full(n, rng.choice([0, 0.01])),
        "keep_in": {"room": box(-rng.uniform(1, 2, n), rng.uniform(1, 2, n))},
    }


def parking_cart():
    return corridor(0.05, parked={"where": "-0.4 <= v <= 0.4", "command": [0.8]}, horizon=2)


NAMED = {
    "corridor": lambda: corridor(state_error=[0.01, 0.01]),
    "slewing": lambda: corridor(0.1, box(-6, 9), state_error=[0.005, 0.005]),
    "late": lambda: corridor(0.1, reaction_time=0.2),
    "ringing": lambda: corridor(0.02, gain=[[-1.0, -0.5]], horizon=2, state_error=[0.002, 0.002]),
    "pole": pole,
    "hover": lambda: corridor(
        model=DOUBLE_INTEGRATOR | {"drift": [0, -9.81]}, bounds={"input": box(0, 14), "disturbance": box(-0.7, 0.3)}
    ),
    "parking": parking_cart,
    "boxes": lambda: planar({"a": ([4, 4], [7, 9]), "b": ([9, 2], [11, 6]), "c": ([8, 11], [14, 13])}, **FOREVER),
}


@cache
def shared_tables(name):
    """Return the tables of a named scenario, or of the random plant with this seed."""
    return tables_of(NAMED[name]() if name in NAMED else random_plant(name))


def edge_state(monitor, inside, direction):
    return edge_verdict(monitor, inside, direction)[0]


def edge_verdict(monitor, inside, direction):
    """Return about the last safe state on a ray from a safe one, and its verdict."""
    inside, direction = np.array(inside, float), np.array(direction, float)
    verdict = monitor.check(inside)
    assert not verdict.unsafe
    for step in 16 * 0.5 ** np.arange(20):
        if not (further := monitor.check(inside + step * direction)).unsafe:
            inside, verdict = inside + step * direction, further
    return inside, verdict
