"""How large each remainder of a model's equations is, beside the disturbance and the input. No proof rests on this."""

from __future__ import annotations

from typing import NamedTuple

from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import row_sizes

MOST_OF_INPUT = 0.5
"""A remainder above this share of what the input can add earns a warning."""


class Remainder(NamedTuple):
    """The most that each cause adds to one state's derivative, about the centers of the bounds."""

    state: str
    radius: float
    disturbance: float
    input: float

    @property
    def share(self) -> float:
        """Its share of the whole disturbance on that state, itself included."""
        return self.radius / (self.radius + self.disturbance) if self.radius else 0.0


def remainders(scenario: Scenario) -> list[Remainder]:
    """Return one for each equation that is not linear."""
    linearisation, system = scenario.linearisation, scenario.system
    if linearisation is None:
        return []
    radii = linearisation.radii(scenario.inputs, scenario.disturbances)
    disturbances = row_sizes(system.E @ scenario.disturbances.generators)
    inputs = row_sizes(system.B @ scenario.inputs.generators)
    return [
        Remainder(scenario.state_names[state], float(radius), float(disturbances[state]), float(inputs[state]))
        for state, radius in zip(linearisation.nonlinear_states, radii, strict=True)
    ]


def remainder_warnings(scenario: Scenario) -> list[str]:
    """Return a sentence for each remainder that takes most of the input."""
    return [
        f"the remainder of the equation for '{each.state}' is {each.radius / each.input:.0%} of what the input can "
        "add to it, which costs false alarms; narrow the range of its nonlinear terms in 'keep_in' or the bounds"
        for each in remainders(scenario)
        if each.radius > MOST_OF_INPUT * each.input > 0
    ]
