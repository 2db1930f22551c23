"""Escapes of a scenario with integrated states. Those are not linear in a signal, so no program can serve them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brs_monitor.monitor.escape.among import Among, sweep_under
from brs_monitor.monitor.escape.library import Trial
from brs_monitor.monitor.escape.proof import Refutation
from brs_monitor.monitor.escape.signals import Signals
from brs_monitor.monitor.escape.tube import Tube, bottleneck
from brs_monitor.sets import tolerance
from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings.scene import Gap
from brs_monitor.tables.escape import EscapeTable


class Failure(NamedTuple):
    """Why none of the signals is an escape."""

    refutation: Refutation
    is_blocked: bool
    """Whether a signal stops within its limits, and meets something. A longer stop would meet it too."""


def failure(table: EscapeTable, gap: Gap) -> Failure:
    """Return a failure by this gap. Its cut is a constant, and answers for one state only."""
    cut = max(gap.size, -tolerance.LARGEST) * np.eye(1, table.features.size, table.features.one)
    return Failure(Refutation(cut, (gap.name,), exhaustive=False), is_blocked=gap.name is not None)


def by_quickest(signals: Signals, features: Array, among: Among | None) -> Trial | Failure:
    """Return the first of the quickest signals whose tube has a positive margin and a positive gap."""
    table, gaps = signals.table, []
    base = table.clearances(features)
    for signal in signals.quickest(features):
        effects = table.carried(signal.effects, signal.offsets, features)
        tube = Tube(table, base + effects)
        if not tube.margin > 0:
            keeps_limits = (tube.clearances[: table.limits] > 0).all()
            name = bottleneck(table, tube.clearances).obstacle.name if keeps_limits else None
            gaps.append(Gap(tube.margin if tube.margin <= 0 else -np.inf, name))
            continue
        gap = Gap(np.inf)
        if among is not None:
            gap = among.scene.gap(sweep_under(table, signal, effects, features, among.scene.moves).later(among.delay))
        if gap.size > 0:
            return Trial(signal, tube)
        gaps.append(gap)
    return failure(table, max(gaps, key=lambda gap: gap.size))
