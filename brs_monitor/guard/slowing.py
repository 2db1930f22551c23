"""Easing for a vehicle with integrated states, whose position is not linear in the command. No proof rests on it.

A command is comfortable if, held for the look-ahead time, it leads to a state that still has an escape, with some room
to spare if it brings the vehicle closer to anything. One that is not is scaled toward the command that parks the
vehicle. All inputs shrink together, so a wheeled base keeps its arc.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from brs_monitor.errors import DeadlineError, SolverError
from brs_monitor.guard.commands import Box, InputChannels, idle_command
from brs_monitor.guard.push import expected_push
from brs_monitor.guard.request import Request
from brs_monitor.guard.way_out import CREEPING, WayOut, distance_from
from brs_monitor.monitor.escape.among import Among
from brs_monitor.monitor.escape.search import EscapeSearch
from brs_monitor.reach.flow import Flow
from brs_monitor.sets.arrays import Array, dense
from brs_monitor.surroundings.scene import Scene
from brs_monitor.tables import Tables
from brs_monitor.tables.rest.plant import ChannelPlant

SUBSTEPS = 6
FIRST_SHARE, BISECTIONS = 0.06, 4
"""The least share of the way from the slowest command to the fastest that is tried, and the halvings beyond it."""
SPARE_ERRORS, SPARE_RADIUS = 2.0, 0.08
"""The room to spare is this many state errors, and this share of the body's radius."""
SPARE_NOISE = 0.5
"""It also has this share of the noise of the surroundings."""
STANDING = 0.05
"""Below this share of its radius, an input that moves the vehicle counts as having stopped it."""
SAME_DISTANCE = 1e-4
"""A share of the room to spare."""


class Slowing:
    """Searches from the state after the look-ahead."""

    def __init__(self, tables: Tables, channels: InputChannels, search: EscapeSearch, look_ahead: float) -> None:
        scenario = tables.scenario
        assert scenario.integrals is not None
        self.search, self.look_ahead = search, look_ahead
        self.tables, self.channels, self._integrals = tables, channels, scenario.integrals
        plant, push = ChannelPlant.of(scenario), expected_push(scenario)
        flow, n = Flow(plant.A, look_ahead / SUBSTEPS), len(plant.A)
        step = np.eye(n + len(channels.radii) + 1)
        step[:n] = np.column_stack([dense(flow.transition), flow.integral @ plant.B, flow.integral @ push])
        self._ahead = np.array([np.linalg.matrix_power(step, count)[:n] for count in range(SUBSTEPS + 1)])
        """(substeps + 1, states, states + channels + 1): the linear states on the way, from [x, s, 1]."""
        self._weights = np.convolve(np.full(SUBSTEPS, flow.dt), [0.5, 0.5])

        self.spare = np.zeros(n)
        body_radius = scenario.body.radius if scenario.body else 0.0
        states = self._integrals.states
        self.spare[states] = SPARE_ERRORS * scenario.state_error[states] + SPARE_RADIUS * body_radius
        self.regions = [each for each in tables.escapes[0].regions if each.H[:, states].any()]
        self._way_out = WayOut(tables, self.regions, self.spare)
        self.idle = idle_command(tables, channels)
        self.moves = [self._moves_alone(channel) for channel in range(len(channels.radii))]
        """For each channel, whether it moves the vehicle by itself, as a speed does and a rate of turn does not."""
        self._holding = -np.linalg.pinv(plant.B) @ np.column_stack([plant.A, push])
        """(channels, states + 1): the command under which the linear states change least, from [x, 1]."""
        self._has_rate_bounds = plant.input_rate is not None

    def _moves_alone(self, channel: int) -> bool:
        command, start = list(self.idle), [0.0] * len(self.spare)
        command[channel] = self.channels.radii.item(channel) * (1 if command[channel] <= 0 else -1)
        moved, parked = (self.ahead(start, each)[self._integrals.states] for each in (command, self.idle))
        return not np.allclose(moved, parked)

    def ahead(self, state: list[float], command: list[float]) -> Array:
        """Return about the state after the look-ahead."""
        on_the_way = self._ahead.dot([*state, *command, 1.0])
        others = np.concatenate([self.channels.command(command), self.tables.scenario.disturbances.center])
        end: Array = on_the_way[-1].copy()
        end[self._integrals.states] += self._weights.dot(self._integrals.values(on_the_way, others))
        return end

    def grow_older(self, seconds: float) -> None:
        """Do nothing: no earlier call leaves anything to forget."""

    def nearest(self, request: Request) -> list[float]:
        """Return the limited command itself if it is comfortable, else the largest share of the wanted one that is."""
        if (first := self._first_command(request)) is not None:
            return request.limited if first == request.limited else first
        trial = _Trial(self, request)
        if trial.is_comfortable(request.limited):
            return request.limited
        slow, fast = (_toward(target, request) for target in (self.idle, request.wanted))
        if fast != request.limited and trial.is_comfortable(fast):
            return fast
        slow = self._fastest_between(slow, fast, trial)
        if self._stands(slow):
            parts = zip(self.idle, request.wanted, self.moves, strict=True)
            on_the_spot = request.allowed.clip([idle if moves else wanted for idle, wanted, moves in parts])
            if on_the_spot == slow or trial.is_comfortable(on_the_spot):
                return on_the_spot
        return slow

    def _first_command(self, request: Request) -> list[float] | None:
        """Under rate bounds, and if the command in force is not known, return the one that keeps the present motion.

        Any other may be a step, which the vehicle cannot follow.
        """
        if request.last is not None or not self._has_rate_bounds:
            return None
        return request.allowed.clip(self._holding.dot([*request.state, 1.0]).tolist())

    def _stands(self, command: list[float]) -> bool:
        sizes = zip(command, self.idle, self.channels.radii.tolist(), self.moves, strict=True)
        return all(abs(value - idle) <= STANDING * radius for value, idle, radius, moves in sizes if moves)

    def _fastest_between(self, slow: list[float], fast: list[float], trial: _Trial) -> list[float]:
        """Bisect for the last comfortable command on a line. A vehicle that is held up takes one trial."""
        low, high = FIRST_SHARE, 1.0
        if not trial.is_comfortable(_between(slow, fast, low)):
            return slow
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if trial.is_comfortable(_between(slow, fast, middle)) else (low, middle)
        return _between(slow, fast, low)

    def recovery(self, request: Request) -> list[float]:
        """Return the way to the command that parks the vehicle."""
        return self._first_command(request) or _toward(self.idle, request)

    def leeway(self, recovery: list[float], request: Request, start: list[float]) -> list[float]:
        """Once the vehicle stands, creep as the pilot wants if that leads away. `start` is where the creeping began."""
        if request.last is None or not np.allclose(recovery, self.idle):
            return recovery
        creeping = _toward(_between(self.idle, request.wanted, CREEPING), request)
        state, end = np.array(request.state), self.ahead(request.state, creeping)
        return creeping if self._way_out.allows(np.array(start), state, end, request.among) else recovery


@dataclass(frozen=True)
class _Trial:
    """Judges commands for one request."""

    slowing: Slowing
    request: Request

    def is_comfortable(self, command: list[float]) -> bool:
        """Say whether the state after the look-ahead has an escape, with only this command in flight."""
        slowing, request = self.slowing, self.request
        end, part = slowing.ahead(request.state, command), slowing.tables.features
        error = slowing.spare * self._nears_a_region(end) + (
            0.0 if request.extra_error is None else request.extra_error
        )
        features = part.of(self._with_room_to_spare(end), error)
        radii = slowing.channels.radii
        features[part.credit] = np.concatenate([radii - command, radii + command] * part.credit_groups)
        among = request.among and Among(request.among.scene, slowing.look_ahead)
        try:
            return slowing.search.find(features, request.budget, among).safe
        except (DeadlineError, SolverError):
            return False

    def _is_less(self, after: float, before: float) -> bool:
        return after < before - SAME_DISTANCE * float(self.slowing.spare.max())

    def _nears_a_region(self, end: Array) -> bool:
        regions = self.slowing.regions
        return self._is_less(distance_from(regions, end), distance_from(regions, np.array(self.request.state)))

    def _with_room_to_spare(self, end: Array) -> Array:
        """Return the state moved on along its way, and toward the nearest thing if it nears that.

        Room on all sides would reach into the blind sector behind. The room grows with the sensors' noise, so that the
        next scan leaves an escape too.
        """
        among, body = self.request.among, self.slowing.tables.scenario.body
        if among is None or body is None:
            return end
        axes, moved = list(body.axes), end.copy()
        spare = float(self.slowing.spare[axes].max()) + SPARE_NOISE * among.scene.noise
        way = end[axes] - among.scene.standpoint.position
        if not self._is_less(0.0, length := math.hypot(*way)):
            return end
        moved[axes] += spare * way / length
        toward = self._observed.direction_of_nearest(end[axes], within=body.radius)
        if toward is not None and self._is_less(0.0, closing := float(toward.dot(way))):
            moved[axes] += spare * (1 - closing / length) * toward
        return moved

    @cached_property
    def _observed(self) -> Scene:
        assert self.request.among is not None
        return self.request.among.scene.observed()


def _between(start: list[float], end: list[float], share: float) -> list[float]:
    return [a + share * (b - a) for a, b in zip(start, end, strict=True)]


def _toward(target: list[float], request: Request) -> list[float]:
    """Return the allowed command that is furthest along the straight line from the last one to a target."""
    allowed: Box = request.allowed
    if request.last is None:
        return allowed.clip(target)
    reached = allowed.clip(target)
    moves = zip(request.last, target, reached, strict=True)
    share = min([1.0, *((end - last) / (aim - last) for last, aim, end in moves if aim != last)])
    return allowed.clip([last + max(share, 0.0) * (aim - last) for last, aim in zip(request.last, target, strict=True)])
