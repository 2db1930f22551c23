"""The guard: a wanted command in, the nearest one that still has an escape out.

A command is proven in one of two ways. Either `_prove` has found an escape that holds although this command and those
in flight act for one more reaction time. Or it is the command of the last escape that was found so. A search that fails
therefore costs freedom, and never safety.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from brs_monitor.errors import DeadlineError, InputError, SolverError
from brs_monitor.guard.commands import Box, History, InputChannels
from brs_monitor.guard.decision import Decision, Mode
from brs_monitor.guard.easing import Easing, default_look_ahead, smoothed
from brs_monitor.guard.fallback import Fallback
from brs_monitor.monitor import FeedbackEscape
from brs_monitor.monitor.budget import Budget, deadline_after
from brs_monitor.monitor.escape.proof import GAVE_UP, EscapeOutcome, EscapeProof, Refutation
from brs_monitor.monitor.escape.search import EscapeSearch
from brs_monitor.sets import Zonotope, tolerance
from brs_monitor.sets.arrays import Array
from brs_monitor.tables import Tables
from brs_monitor.tables.rest.table import RestTable

MOST_PROGRAMS = 24
SMALLER_STEPS = (0.4, 0.1)
"""If a command has no escape, these shares of the way to it from the last escape's own command are tried."""
ERROR_HEADROOM = 1.25
"""An escape is proven for this many times the extra error, so that it bears later estimates that are a little worse."""
_REASONS = {
    Mode.PASSED: "the command has an escape",
    Mode.LIMITED: "the command was beyond the input or rate bounds",
    Mode.EASED: "the command was eased to keep an escape in reach",
}


class _Sample(NamedTuple):
    """One call of `filter`, with a usable estimate."""

    stamp: float
    state: Array
    extra_error: Array | None
    allowed: Box
    in_flight: Box
    budget: Budget


class Guard:
    """Filters the commands of one vehicle. It is not for several threads at once.

    The caller holds each command until the next takes effect, and the command in force never rests on an estimate that
    is older than the scenario's `reaction_time`. Within that, periods and latencies may be anything.

    One call solves at most `most_programs` linear programs, so its work is bounded and repeatable. A `deadline` in
    seconds bounds its time too. `look_ahead` is the time in seconds over which the guard eases in. `command` is the one
    that is in force at the start, if that is known.
    """

    def __init__(
        self,
        tables: Tables,
        *,
        look_ahead: float | None = None,
        most_programs: int = MOST_PROGRAMS,
        deadline: float | None = None,
        command: ArrayLike | None = None,
    ) -> None:
        _check_tables(tables)
        for name, seconds in (("look_ahead", look_ahead), ("deadline", deadline)):
            if seconds is not None and not 0 < seconds < math.inf:
                raise InputError(f"{name} must be above 0 seconds or None, but is {seconds}")
        if not most_programs >= 0:
            raise InputError(f"most_programs must be at least 0, but is {most_programs}")
        self.look_ahead = look_ahead or default_look_ahead(tables)
        self.most_programs, self.deadline = most_programs, deadline
        self._tables, self._channels = tables, InputChannels(tables.scenario)
        self._history = History(tables.scenario, self._channels)
        self._search = EscapeSearch(tables.escapes, {})
        self._easing = Easing(tables, self._channels, EscapeSearch(tables.escapes, {}), self.look_ahead)
        self._fallback: Fallback | None = None
        self._is_proven = False
        """Whether every command since the fallback was found is one that its proof allows for."""
        self._is_stopping = False
        self._first_command = None if command is None else _numbers(command, len(tables.scenario.input_names))
        if command is not None and self._first_command is None:
            raise InputError(f"command must be {len(tables.scenario.input_names)} finite numbers, but is {command}")

    @property
    def tables(self) -> Tables:
        """The tables in use."""
        return self._tables

    @property
    def escape(self) -> FeedbackEscape | None:
        """The escape that covers the last command, if one does. Its times count from `escape_stamp`."""
        return self._fallback.escape if self._fallback is not None and self._is_proven else None

    @property
    def escape_stamp(self) -> float | None:
        """The stamp of the estimate that `escape` starts from."""
        return self._fallback.stamp if self._fallback is not None and self._is_proven else None

    def set_bounds(self, input: Zonotope | None = None, disturbance: Zonotope | None = None) -> None:
        """Go on under other bounds."""
        self.use(self._tables.with_bounds(input, disturbance))

    def use(self, tables: Tables) -> None:
        """Go on with other tables for the same vehicle. The commands in flight are kept, and all is proven anew."""
        _check_tables(tables)
        old, new = self._tables.scenario, tables.scenario
        if (old.state_names, old.input_names) != (new.state_names, new.input_names):
            raise InputError("these tables have other states or inputs; make a new Guard for them")
        self._tables, self._channels = tables, InputChannels(new)
        self._history = self._history.for_bounds(new, self._channels)
        self._search = EscapeSearch(tables.escapes, self._search.hand_over())
        ahead = EscapeSearch(tables.escapes, self._easing.search.hand_over())
        self._easing = Easing(tables, self._channels, ahead, self.look_ahead)
        self._is_proven = self._is_stopping = False

    def filter(
        self,
        stamp: float,
        estimate: ArrayLike | None,
        wanted: ArrayLike | None,
        *,
        extra_error: ArrayLike | None = None,
    ) -> Decision:
        """Return the command for the estimate that was taken at `stamp`, in seconds.

        Pass None for an estimate that is stale, with the present time, and None for `wanted` if there is none.
        `extra_error` adds half-widths to the scenario's `state_error`, for this estimate and those of its escape.
        """
        scenario, history = self._tables.scenario, self._history
        state = _numbers(estimate, len(scenario.state_names))
        error = None if extra_error is None else _numbers(extra_error, len(scenario.state_names))
        pilot = _numbers(wanted, len(scenario.input_names), largest=math.inf)
        if not math.isfinite(stamp):
            return self._blind(max(history.last_stamp, 0.0), pilot, "the stamp is not finite")
        if self._first_command is not None:
            history.add(stamp, self._channels.of(self._first_command), follows_unknown=False)
            self._first_command = None
        if stamp < history.last_stamp:
            return self._blind(stamp, pilot, "the stamp is older than the last one")
        if state is None:
            return self._blind(stamp, pilot, "the estimate is missing, not finite or of the wrong length")
        if extra_error is not None and (error is None or min(error) < 0):
            return self._blind(stamp, pilot, "the state error is negative or not finite")
        if history.is_late(stamp):
            self._is_proven = False

        budget = Budget(deadline_after(self.deadline), self.most_programs // 2)
        extra = None if error is None else np.array(error)
        sample = _Sample(stamp, np.array(state), extra, history.allowed(stamp), history.in_flight(stamp), budget)
        if pilot is None:
            return self._stop(sample)
        self._is_stopping = False

        within_bounds, is_wanted = self._channels.nearest_to(pilot)
        limited = sample.allowed.clip(within_bounds)
        nearest = self._easing.nearest(state, limited, sample.allowed, budget)
        eased = nearest.command
        if eased is not limited and history.last is not None:
            eased = sample.allowed.clip(smoothed(nearest, history.last))
        budget.most_solves = self.most_programs
        outcome = self._prove(sample, eased)
        if not outcome.safe:
            return self._without_wanted(sample, pilot, eased, outcome)
        if eased is limited and is_wanted and limited == within_bounds:
            history.add(stamp, eased)
            return Decision(np.array(pilot), False, True, _REASONS[Mode.PASSED], Mode.PASSED)
        mode = Mode.LIMITED if eased is limited else Mode.EASED
        return self._send(stamp, eased, pilot, mode, _REASONS[mode])

    def _features(self, sample: _Sample, command: list[float]) -> Array:
        """Return the features of the estimate, with credit for the hull of a command and those in flight."""
        part, bounds = self._tables.features, self._channels.bounds
        boxes = sample.in_flight.hull(Box(command, command)), Box(command, command)
        credit: list[float] = []
        for box in boxes[: part.credit_groups]:
            credit += [radius - highest for radius, highest in zip(bounds.upper, box.upper, strict=True)]
            credit += [radius + lowest for radius, lowest in zip(bounds.upper, box.lower, strict=True)]
        features = part.of(sample.state, None if sample.extra_error is None else ERROR_HEADROOM * sample.extra_error)
        features[part.credit] = credit
        return features

    def _prove(self, sample: _Sample, command: list[float]) -> EscapeOutcome:
        """Search for an escape after this command, and make it the fallback. The command must then be sent.

        The proof holds for any input between the commands in flight, this one and the escape's first, for one reaction
        time. No other command can be in force until then, and from then on only those of the escape or of a later one.
        """
        features = self._features(sample, command)
        try:
            outcome = self._search.find(features, sample.budget)
        except (DeadlineError, SolverError):
            return GAVE_UP
        if isinstance(outcome, EscapeProof):
            self._fallback, self._is_proven = Fallback(self._search, outcome, features, sample.stamp), True
        return outcome

    def _escape_command(self, sample: _Sample) -> list[float] | None:
        """Return the fallback's command, within the rate bounds, for as long as its proof stands."""
        if self._fallback is None or not self._is_proven:
            return None
        error = self._tables.scenario.state_error + (0.0 if sample.extra_error is None else sample.extra_error)
        command = self._fallback.command(sample.stamp, sample.state, error)
        self._is_proven = command is not None and self._fallback.bears(error)
        return None if command is None else sample.allowed.clip(self._channels.of(command))

    def _without_wanted(
        self, sample: _Sample, pilot: list[float], eased: list[float], outcome: EscapeOutcome
    ) -> Decision:
        """Go part of the way from the fallback's command to one that has no escape; else follow the fallback."""
        safe = self._escape_command(sample)
        start = self._recovery_command(sample) if safe is None else safe
        for share in SMALLER_STEPS:
            command = [a + share * (b - a) for a, b in zip(start, eased, strict=True)]
            if isinstance(outcome, Refutation) and not outcome.holds(self._features(sample, command)):
                outcome = self._prove(sample, command)
                if outcome.safe:
                    return self._send(sample.stamp, command, pilot, Mode.EASED, _REASONS[Mode.EASED])
        why = "the command has no escape" if isinstance(outcome, Refutation) else "no escape was found in time"
        if safe is not None:
            return self._send(sample.stamp, safe, pilot, Mode.ESCAPING, f"{why}; following the last one")
        return self._recover(sample, pilot, start)

    def _stop(self, sample: _Sample) -> Decision:
        """Find an escape that brakes and stays, once, and follow it."""
        command = self._escape_command(sample)
        if command is None or not self._is_stopping:
            held = command or self._recovery_command(sample)
            outcome = self._prove(sample, held)
            if isinstance(outcome, EscapeProof):
                features, command = self._features(sample, held), held
                stillest = self._search.witness_proof(features, outcome, sample.budget)
                self._fallback, self._is_stopping = Fallback(self._search, stillest, features, sample.stamp), True
            elif command is None:
                return self._recover(sample, None, held)
        assert command is not None
        return self._send(sample.stamp, command, None, Mode.STOPPING, "there is no usable command; coming to rest")

    def _recovery_command(self, sample: _Sample) -> list[float]:
        """Return the command nearest to that of the preferred stop which violates the known cuts least."""
        table, braking = self._tables.escapes[0], [0.0] * len(self._channels.radii)
        if isinstance(table, RestTable):
            rate = table.features.rate_rows.dot(table.features.of(sample.state))
            braking = table.shape.paths.preferred[: len(braking)].dot(rate).tolist()
        braking = sample.allowed.clip(braking)
        return self._easing.nearest(sample.state.tolist(), braking, sample.allowed, sample.budget).command

    def _recover(self, sample: _Sample, pilot: list[float] | None, command: list[float]) -> Decision:
        if self._prove(sample, command).safe:
            return self._send(sample.stamp, command, pilot, Mode.EASED, "the command has no escape; braking instead")
        reason = "no escape is known from this state; steering for the least violation"
        return self._send(sample.stamp, command, pilot, Mode.RECOVERING, reason)

    def _blind(self, stamp: float, pilot: list[float] | None, why: str) -> Decision:
        """Follow the last escape without its feedback. Without one, send the input that would hold a plant at rest."""
        self._is_proven = self._is_stopping = False
        if self._fallback is None:
            command = self._idle_command()
        else:
            command = self._channels.of(self._fallback.nominal_command(max(stamp, self._history.last_stamp)))
        command = self._history.allowed(stamp).clip(command)
        return self._send(stamp, command, pilot, Mode.BLIND, f"{why}; following the last escape without feedback")

    def _idle_command(self) -> list[float]:
        table = self._tables.escapes[0]
        with suppress(StopIteration):
            assert self._tables.scenario.forever is not None
            parked = self._tables.scenario.forever.parked.values()
            return self._channels.of(next(each.command.tolist() for each in parked if each.command is not None))
        if not isinstance(table, RestTable):
            return [0.0] * len(self._channels.radii)
        return list(np.linalg.lstsq(table.shape.plant.B, -table.features.center_push, rcond=None)[0].tolist())

    def _send(self, stamp: float, point: list[float], pilot: list[float] | None, mode: Mode, reason: str) -> Decision:
        self._history.add(stamp, point)
        command = self._channels.command(point)
        return Decision(np.array(command), command != pilot, self._is_proven, reason, mode)


def _check_tables(tables: Tables) -> None:
    if not isinstance(tables, Tables):
        raise TypeError("Guard takes Tables; use precompute(scenario) or Tables.open(path)")
    scenario = tables.scenario
    if scenario.forever is None:
        raise InputError("a guard needs escapes that never run out; add 'promise: forever' to the scenario")
    if not scenario.reaction_time > 0:
        raise InputError("a guard needs a 'reaction_time' above 0: its period, plus the longest latency")
    if not scenario.input_names or not tables.escapes:
        raise InputError("a guard needs an input, and a region under 'avoid' or 'keep_in'")


def _numbers(values: ArrayLike | None, size: int, largest: float = tolerance.LARGEST) -> list[float] | None:
    """Return so many finite numbers below `largest`, or None if that is not what was given."""
    try:
        array = np.asanyarray(values, dtype=float)
    except (TypeError, ValueError):
        return None
    if array.shape != (size,):
        if values is None or array.size != size or array.squeeze().ndim > 1:
            return None
        array = array.reshape(size)
    if type(array) is not np.ndarray:
        array = np.asarray(np.ma.filled(array, np.nan)).reshape(size)
    numbers: list[float] = array.tolist()
    return numbers if all(abs(number) < largest for number in numbers) else None
