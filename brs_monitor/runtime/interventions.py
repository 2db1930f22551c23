"""Say how much the guard intervenes, for each command and over time."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from brs_monitor.runtime.guarding import Guarded
from brs_monitor.scenario import Scenario


def intervention(guarded: Guarded, scenario: Scenario) -> float:
    """Return the largest change to an input as a share of its range, at most 1. Without a wanted command it is 1."""
    if guarded.wanted is None:
        return 1.0
    if not guarded.decision.changed:
        return 0.0
    lower, upper = scenario.inputs.box()
    change = np.abs(guarded.decision.command - guarded.wanted)
    return float((change / np.maximum(upper - lower, change).clip(min=np.finfo(float).tiny)).max())


def command_values(guarded: Guarded, scenario: Scenario) -> dict[str, Any]:
    """Return one command as plain data, for `~/status`."""
    decision = guarded.decision
    return {
        "command": decision.command.tolist(),
        "wanted": None if guarded.wanted is None else list(map(float, guarded.wanted)),
        "proven": decision.proven,
        "changed": decision.changed,
        "intervention": intervention(guarded, scenario),
        "mode": decision.mode.value,
        "command_reason": decision.reason,
    }


class Interventions:
    """Totals since the start, and shares since the last summary."""

    def __init__(self) -> None:
        self._totals: Counter[str] = Counter()
        self._summarised: Counter[str] = Counter()

    def record(self, guarded: Guarded) -> None:
        """Count one command."""
        self._totals["commands"] += 1
        self._totals["changed_commands"] += guarded.decision.changed
        self._totals["unproven_commands"] += not guarded.decision.proven

    def summary(self) -> dict[str, float]:
        """Return the figures, and start a new period."""
        period, self._summarised = self._totals - self._summarised, self._totals.copy()
        count = max(period["commands"], 1)
        shares = {f"{kind}_share": period[f"{kind}_commands"] / count for kind in ("changed", "unproven")}
        return {**self._totals, **shares}
