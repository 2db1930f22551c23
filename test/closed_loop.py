"""A sampled plant and an attacker for commands with feedback. None of the product's flow code is used.

Time runs in ticks. Disturbances are constant on each tick, so the plant's motion from tick to tick is exact.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from brs_monitor.sets.arrays import dense

EARLY = -1
"""In a schedule: a command from before time 0 is still in force."""
SCHEDULES = ("prompt", "latest", "slowest", "random", "bursts")


class Plant:
    """The model of a scenario, with `delay` ticks to its reaction time, which must be above zero."""

    def __init__(self, scenario, delay=4):
        self.scenario, self.delay, self.tick = scenario, delay, scenario.reaction_time / delay
        system = scenario.system
        self.A, self.B, self.E = dense(system.A), dense(system.B), dense(system.E)
        n = len(self.A)
        flow = expm(np.block([[self.A, np.eye(n)], [np.zeros((n, 2 * n))]]) * self.tick)
        self.transition, integral = flow[:n, :n], flow[:n, n:]
        self.by_input, self.by_disturbance = integral @ self.B, integral @ self.E
        self.by_drift = integral @ system.drift

    def ticks(self, horizons):
        return int(np.ceil(horizons * self.scenario.horizon[1] / self.tick))

    def step(self, state, command, disturbance):
        return self.transition @ state + self.by_input @ command + self.by_disturbance @ disturbance + self.by_drift

    def limited(self, command, wanted):
        """Return the mean input over a tick and the input at its end, as it moves toward `wanted` within its rates."""
        rate = self.scenario.forever.input_rate
        if rate is None:
            return wanted, wanted
        gap = wanted - command
        speed = np.where(gap > 0, rate.upper, rate.lower)
        moving = np.minimum(gap / speed, self.tick)
        end = command + speed * moving
        return end - speed * moving**2 / (2 * self.tick), end


def schedule(kind, ticks, delay, rng):
    """Return, for each tick, the tick of the estimate that the command in force rests on. No age exceeds `delay`."""
    now = np.arange(ticks)
    oldest = now - (delay - 1)
    if kind == "random":
        sources = np.maximum.accumulate(now - rng.integers(0, 2 * delay, ticks).clip(max=delay - 1))
    elif kind == "bursts":
        sources = np.maximum.accumulate(np.where(now // rng.integers(delay, 6 * delay) % 2, now, oldest))
    else:
        sources = {"prompt": now, "latest": oldest, "slowest": (now + 1) // delay * delay - 1}[kind]
    return np.where(now < delay, EARLY, sources) if kind != "prompt" else sources


@dataclass(frozen=True)
class Attack:
    """All that the world chooses. Each array has a row for each tick."""

    sources: np.ndarray
    disturbances: np.ndarray
    errors: np.ndarray
    """The estimate less the state."""
    early_inputs: np.ndarray

    @classmethod
    def calm(cls, scenario, sources):
        rows = (scenario.disturbances.center, 0 * scenario.state_error, scenario.inputs.center)
        return cls(sources, *(np.tile(row, (len(sources), 1)) for row in rows))


class Run(NamedTuple):
    """Each has a row for each tick."""

    states: np.ndarray
    estimates: np.ndarray
    inputs: np.ndarray


def simulate(plant, first_estimate, controller, attack, *, limited=True):
    """Run `controller(time, estimate)` against an attack. It is called once for each estimate that is used."""
    state, command = first_estimate - attack.errors[0], attack.early_inputs[0]
    states, inputs, last_source = [], [], EARLY
    for now, source in enumerate(attack.sources.tolist()):
        states.append(state)
        if source == EARLY:
            wanted = attack.early_inputs[now]
        elif source != last_source:
            wanted, last_source = controller(source * plant.tick, states[source] + attack.errors[source]), source
        mean, command = plant.limited(command, wanted) if limited else (wanted, wanted)
        inputs.append(mean)
        state = plant.step(state, mean, attack.disturbances[now])
    return Run(np.array(states), np.array(states) + attack.errors, np.array(inputs))


class Sensitivities(NamedTuple):
    """How linear targets depend on what the world chooses, each as (ticks, targets, entries)."""

    disturbances: np.ndarray
    errors: np.ndarray
    early_inputs: np.ndarray

    def worst_losses(self, scenario):
        """Return the most by which each target can fall below its value in a calm run."""
        return (
            np.abs(self.disturbances @ dense(scenario.disturbances.generators)).sum(axis=(0, 2))
            + np.abs(self.early_inputs @ dense(scenario.inputs.generators)).sum(axis=(0, 2))
            + np.abs(self.errors).sum(axis=0) @ scenario.state_error
        )

    def worst_attack(self, scenario, sources, target):
        """Return the attack that makes one target least."""

        def corners(weights, zonotope):
            generators = dense(zonotope.generators)
            return zonotope.center - np.where(weights[:, target] @ generators < 0, -1, 1) @ generators.T

        early = corners(self.early_inputs, scenario.inputs)
        errors = -np.sign(self.errors[:, target]) * scenario.state_error
        return Attack(sources, corners(self.disturbances, scenario.disturbances), errors, early)


def sensitivities(plant, gain, sources, ticks, on_state, on_input=None, on_disturbance=None):
    """Run the adjoint of the loop under a gain, for targets that weigh the state, input and disturbance at a tick."""
    count, targets = len(sources), np.arange(len(ticks))
    by_state, by_input, by_disturbance = (
        np.zeros((count, len(ticks), matrix.shape[1])) for matrix in (plant.A, plant.B, plant.E)
    )
    for array, weights in ((by_state, on_state), (by_input, on_input), (by_disturbance, on_disturbance)):
        array[ticks, targets] = 0.0 if weights is None else weights
    by_error, costate = np.zeros(by_state.shape), np.zeros(by_state.shape[1:])
    for now in range(max(ticks), -1, -1):
        by_disturbance[now] += costate @ plant.by_disturbance
        by_input[now] += costate @ plant.by_input
        if sources[now] != EARLY:
            by_error[sources[now]] += by_input[now] @ gain
        costate = costate @ plant.transition + by_state[now] + by_error[now]
    by_error[0] -= costate  # the first estimate is given, so its error moves the state
    return Sensitivities(by_disturbance, by_error, by_input * (sources == EARLY)[:, None, None])


def region_faces(scenario):
    """Return the normals along which a state moves away from a face of some region."""
    normals = [-dense(region.polytope.H) for region in scenario.keep_in.values()]
    return np.vstack(normals + [dense(region.polytope.H) for region in scenario.avoid.values()])


def clearance(scenario, states):
    """Return for each state a number that is above zero if and only if it keeps to all regions."""

    def outside(region):
        return (states @ dense(region.polytope.H).T - region.polytope.d).max(axis=1)

    parts = [*map(outside, scenario.avoid.values()), *(-outside(region) for region in scenario.keep_in.values())]
    return np.min(parts, axis=0)


def attack_escape(scenario, estimate, escape, rng, *, horizons=20, runs=2):
    """Assert that an escape bears the worst attacks on some faces and on its command. Return the least clearance."""
    plant, estimate = Plant(scenario), np.asarray(estimate, float)
    end = plant.ticks(horizons) if escape.parked is None else int(escape.times[-1] / plant.tick + 1e-9) + 1
    normals = np.vstack([region_faces(scenario), escape.gain, -escape.gain])
    times = np.unique(np.r_[np.linspace(1, min(plant.ticks(1.2), end - 1), 12), end - 1].astype(int))
    ticks, on_state = np.repeat(times, len(normals)), np.tile(normals, (len(times), 1))

    def checked_command(time, later_estimate):
        path, nominal_input = escape.nominal(time)
        unclipped = nominal_input + escape.model.gain @ (later_estimate - path)
        assert np.all(np.abs(unclipped) <= escape.model.axes.radii + 1e-9), f"the command saturates at {time}"
        return escape.command(time, later_estimate)

    least = np.inf
    for kind in ["latest", *rng.choice(SCHEDULES, runs - 1)]:
        sources = schedule(kind, end, plant.delay, rng)
        weights = sensitivities(plant, escape.gain, sources, ticks, on_state)
        worst_states = np.array([escape.nominal(tick * plant.tick)[0] for tick in ticks])
        worst_states -= on_state * (weights.worst_losses(scenario) / (on_state**2).sum(axis=1).clip(1e-300))[:, None]
        of_regions = np.arange(len(ticks)) % len(normals) < len(normals) - 2 * len(escape.gain)
        nearest = np.where(of_regions, clearance(scenario, worst_states), np.inf).argmin()
        target = nearest if kind == "latest" else len(ticks) - 1 - rng.integers(len(normals))
        run = simulate(plant, estimate, checked_command, weights.worst_attack(scenario, sources, target))
        least = min(least, clearance(scenario, run.states).min())
        assert least > 0, f"a region is violated by {-least} under the schedule '{kind}'"
        if escape.parked is not None:
            parked = scenario.forever.parked[escape.parked].region.polytope
            assert np.all(dense(parked.H) @ run.states[-1] <= parked.d + 1e-9)
    return least
