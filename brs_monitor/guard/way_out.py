"""Which moves a vehicle without an escape may make. They are unproven, so they are few.

It may only move away from what blocks it, through space that is known to be free, and not for long.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from brs_monitor.monitor.escape.among import Among
from brs_monitor.sets.arrays import Array
from brs_monitor.surroundings.scene import Scene
from brs_monitor.tables import Tables
from brs_monitor.tables.obstacles import Obstacle

CREEPING = 0.25
"""Without an escape, the vehicle may move away from what is nearest at this share of the wanted command."""
ASIDE = 0.15
"""A move may turn out this share of its length to either side."""
FARTHEST_RADII = 2.0
"""What still blocks a body after so many of its radii is no thing that it can leave behind."""
STANDING = 1e-4
"""A move shorter than this share of the room to spare is a turn on the spot."""


def distance_from(regions: Sequence[Obstacle], state: Array) -> float:
    """Return about how far a state is from the nearest region."""
    return min((float((each.H.dot(state) - each.d).max()) for each in regions), default=math.inf)


class WayOut:
    """`regions` are those of the position, and `spare` is the room that easing leaves in each state."""

    def __init__(self, tables: Tables, regions: Sequence[Obstacle], spare: Array) -> None:
        scenario = tables.scenario
        moving = scenario.body.axes if scenario.body else scenario.integrals.states if scenario.integrals else ()
        self._body, self._regions, self._spare = scenario.body, regions, float(spare.max())
        self._axes = list(moving)
        self._errors = float(np.linalg.norm(scenario.state_error[self._axes]))

    def allows(self, start: Array, state: Array, end: Array, among: Among | None) -> bool:
        """Say whether it may go from a state to another. `start` is where it began to move without an escape."""
        scene = None if among is None else among.scene
        if scene is not None and (scene.moves or scene.refuses or self._touches(scene)):
            return False
        way = (end - state)[self._axes]
        block = None if scene is None or scene.last_block is None else scene.last_block.place
        if math.hypot(*way) <= STANDING * self._spare:  # a round body needs no space to turn in
            return block is not None or bool(self._regions)
        if (
            self._body is not None
            and math.dist(start[self._axes], end[self._axes]) > FARTHEST_RADII * self._body.radius
        ):
            return False

        near = [each for each in self._regions if distance_from([each], state) < self._spare + math.hypot(*way)]
        if not all(distance_from([each], end) > distance_from([each], state) for each in near):
            return False
        if scene is None or block is None:
            return bool(near) and (scene is None or scene.leads_away(way, self._errors, ASIDE))
        toward = block - scene.standpoint.position[: len(block)]
        leaves_block = toward.dot(way[: len(block)]) < -ASIDE * math.hypot(*way) * math.hypot(*toward)
        return bool(leaves_block) and scene.leads_away(way, self._errors, ASIDE)

    @staticmethod
    def _touches(scene: Scene) -> bool:
        return scene.observed().distance(scene.standpoint.position, within=1.0) <= 0
