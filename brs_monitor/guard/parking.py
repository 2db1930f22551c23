"""When the parked command stops a vehicle without any feedback, and the bounds under which nothing does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array, dense
from brs_monitor.sets.polytope import Polytope


class Brake(NamedTuple):
    """A parked command that brings the vehicle into its region from any state, as a car's brakes do.

    Not every one does: zero thrust parks an aircraft only once it has landed.
    """

    command: list[float]
    region: Polytope
    is_hardest: bool
    """Whether no input within the bounds gets there sooner."""

    @classmethod
    def of(cls, scenario: Scenario) -> Brake | None:
        """Return the first such command. Each face's value must decay or stay by itself, and be pushed inward."""
        linear = scenario.enclosed
        system, pushes = linear.system, linear.disturbances
        for parked in scenario.forever.parked.values() if scenario.forever else ():
            if parked.command is None or not parked.is_possible(scenario.inputs):
                continue
            polytope = parked.region.polytope
            faces = dense(polytope.H)
            by_state, by_input = faces @ dense(system.A), faces @ dense(system.B)
            growth = (by_state * faces).sum(axis=1) / (faces**2).sum(axis=1)
            at_face = growth * polytope.d + faces @ system.push(parked.command, pushes.center)
            if np.allclose(by_state, growth[:, None] * faces) and (growth <= 0).all() and (at_face < 0).all():
                least = by_input @ scenario.inputs.center - _reach(by_input, dense(scenario.inputs.generators))
                return cls(parked.command.tolist(), polytope, bool(np.allclose(by_input @ parked.command, least)))
        return None


def _reach(rows: Array, generators: Array) -> Array:
    return np.asarray(np.abs(rows @ generators).sum(axis=1))


def check_parking(scenario: Scenario) -> None:
    """Refuse input bounds within which every command moves a vehicle that should park."""
    parked = [each for each in scenario.forever.parked.values() if each.command is not None] if scenario.forever else []
    if not parked or any(each.is_possible(scenario.inputs) for each in parked):
        return
    system = scenario.system
    push = system.push(np.zeros(len(scenario.input_names)), scenario.disturbances.center)
    holding = np.linalg.lstsq(dense(system.B), -push, rcond=None)[0]
    if scenario.integrals is not None or not scenario.inputs.contains(holding):
        raise InputError(
            f"the input bounds exclude the parked command {np.asarray(parked[0].command).tolist()}, so the guard would "
            "drive the vehicle with no pilot; widen them to hold it"
        )
