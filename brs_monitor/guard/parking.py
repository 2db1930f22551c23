"""Bounds under which a vehicle can no longer be left at rest."""

from __future__ import annotations

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import dense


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
