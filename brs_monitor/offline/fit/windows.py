"""Cut a stream of records into overlapping windows, and keep those on disk for later passes."""

from __future__ import annotations

import bisect
import os
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from brs_monitor.offline.fit.records import InputRecord, Record, StateRecord
from brs_monitor.offline.logs.span import Span
from brs_monitor.progress import track
from brs_monitor.scenario import Scenario
from brs_monitor.sets.arrays import Array

MOST_STEPS, FEWEST_STEPS = 500, 20
MATRIX_ENTRIES = 20_000
"""A large plant's windows are shorter, so that their transition matrices have about this many entries."""
OVERLAP_SHARE = 0.2
LOOK_AHEAD = 20
"""States to wait for before a window closes, because an input may be recorded after a state with a later stamp."""
MOST_INPUTS = 20_000
"""A window closes early when it holds so many inputs."""
GAP_FACTOR = 5
"""By default, a step is a gap if it is this many times the upper quartile of its window's steps."""
LONGEST_LATENCY = 1.0
"""Seconds. A window keeps the inputs of so long before its start, beyond the reaction time."""

_time_of = attrgetter("time")


class Window(NamedTuple):
    """Consecutive valid states, and the inputs in force between them."""

    times: Array
    """(steps + 1,), rising."""
    states: Array
    """(steps + 1, states), as is `errors`."""
    errors: Array
    durations: Array
    """(steps,): each step's length, or 0 for a gap."""
    fresh: Array
    """(steps,): 1 for the steps that this window reports on, and 0 for those that a neighbour does."""
    input_times: Array
    """(inputs logged,): when each came into force. The first is -inf."""
    inputs: Array
    """(inputs logged, inputs), with NaN where they are unknown."""

    def delayed(self, latency: float) -> Window:
        """Return the window with each input in force so many seconds later."""
        return self._replace(input_times=self.input_times + latency)

    def excerpt(self, kept: NDArray[np.bool_]) -> Window:
        """Return a window of only these steps. Each stretch between them becomes one gap."""
        samples = np.flatnonzero(np.append(kept, False) | np.append(False, kept))
        steps = samples[:-1]
        return self._replace(
            times=self.times[samples],
            states=self.states[samples],
            errors=self.errors[samples],
            durations=(self.durations * kept)[steps],
            fresh=self.fresh[steps],
        )


class Windows:
    """All windows of a log, in a file. Each pass reads them one at a time."""

    def __init__(self, scenario: Scenario, file: IO[bytes], span: Span, max_gap: float | None) -> None:
        self._scenario, self._file, self._span, self._max_gap = scenario, file, span, max_gap
        self._steps = min(max(MATRIX_ENTRIES // len(scenario.state_names) ** 2, FEWEST_STEPS), MOST_STEPS)
        self._states: list[StateRecord] = []
        self._inputs: list[InputRecord] = []
        self._last_input_time = -np.inf
        self._backdated: list[InputRecord] = []
        """The inputs since their time ran backward. The next state shows whether they are late or start a new run."""
        self._reported = 0
        self._places: list[int] = []
        self.origin: float | None = None
        self.samples = self.invalid_samples = self.gaps = self.steps = 0
        self.start, self.end = np.inf, -np.inf
        """The times of the first and the last sample within the span, in seconds from the log's first."""
        self.inputs_logged = False
        self._last_state_time = -np.inf
        self._unreadable: list[InputRecord] = []
        """The unreadable inputs that no state has followed yet."""
        self.invalid_inputs = 0
        self.first_invalid_input: InputRecord | None = None

    def fill(self, records: Iterable[Record]) -> None:
        """Take in a whole log."""
        for record in records:
            if isinstance(record, StateRecord):
                self._add_state(record)
            else:
                self._hear_input(record)
        self._take_backdated()
        self._close_run()

    def each(self, label: str) -> Iterator[Window]:
        """Yield the windows in order, under a progress bar."""
        for place in track(self._places, label):
            self._file.seek(place)
            yield Window(*(np.load(self._file) for _ in Window._fields))

    def _hear_input(self, record: InputRecord) -> None:
        if self._backdated or record.time < self._last_input_time:
            self._backdated.append(record)
        else:
            self._add_input(record)
        self._last_input_time = record.time
        if len(self._backdated) > MOST_INPUTS:
            self._take_backdated()

    def _take_backdated(self) -> None:
        for record in self._backdated:
            self._add_input(record)
        self._backdated.clear()

    def _add_input(self, record: InputRecord) -> None:
        self.inputs_logged |= record.values is not None
        if record.values is None:
            self._unreadable.append(record)
        bisect.insort(self._inputs, record, key=_time_of)
        if len(self._inputs) > MOST_INPUTS:
            last = self._states[-1:] if len(self._states) > 1 else []
            self._close_run()
            self._states = last
            self._forget_inputs(last[0].time if last else record.time)

    def _add_state(self, record: StateRecord) -> None:
        if self.origin is None:
            self.origin = record.time
        seconds, is_reset = record.time - self.origin, record.time < self._last_state_time
        self._last_state_time = record.time
        if not self._span.holds(seconds):
            self._leave_out(record, is_reset)
            return
        self.samples += 1
        self.start, self.end = min(self.start, seconds), max(self.end, seconds)
        if record.values is None or (self._states and record.time == self._states[-1].time):
            self.invalid_samples += 1
            return
        if self._states and record.time < self._states[-1].time:  # the clock was reset, so no older input applies
            self._close_run()
            self._inputs.clear()
            self.gaps += 1
        self._take_backdated()
        self._count_unreadable(record.time)
        self._states.append(record)
        if len(self._states) > self._steps + LOOK_AHEAD:
            margin = round(self._steps * OVERLAP_SHARE / 2)
            self._write(self._states[: self._steps + 1], self._steps - margin)
            del self._states[: self._steps - 2 * margin]
            self._reported = margin
            self._forget_inputs(self._states[0].time)

    def _leave_out(self, record: StateRecord, is_reset: bool) -> None:
        """Pass a state outside the span. The input that is in force stays so."""
        self._close_run()
        if is_reset:
            self._inputs.clear()
        self._take_backdated()
        self._forget_inputs(record.time)
        self._unreadable = [each for each in self._inputs[-1:] if each.values is None]

    def _count_unreadable(self, time: float) -> None:
        """Count those that were in force before a state at this time. One after the last state hides nothing."""
        assert self.origin is not None
        if earlier := [each for each in self._unreadable if each.time < time]:
            self.invalid_inputs += len(earlier)
            self.first_invalid_input = self.first_invalid_input or earlier[0]._replace(
                time=earlier[0].time - self.origin
            )
            self._unreadable = [each for each in self._unreadable if each.time >= time]

    def _forget_inputs(self, time: float) -> None:
        """Drop the inputs that cannot be in force from this time on."""
        oldest = time - self._scenario.reaction_time - LONGEST_LATENCY
        del self._inputs[: max(bisect.bisect_right(self._inputs, oldest, key=_time_of) - 1, 0)]

    def _close_run(self) -> None:
        if len(self._states) > 1:
            self._write(self._states, len(self._states) - 1)
        self._states, self._reported = [], 0

    def _write(self, states: list[StateRecord], report_until: int) -> None:
        assert self.origin is not None
        times = np.array([state.time for state in states])
        durations = np.diff(times)
        durations[durations > (self._max_gap or GAP_FACTOR * np.quantile(durations, 0.75, method="lower"))] = 0
        fresh = np.zeros(len(durations))
        fresh[self._reported : report_until] = 1
        self.gaps += int(fresh[durations == 0].sum())
        self.steps += int(fresh[durations > 0].sum())
        no_error, unknown = [0.0] * len(self._scenario.state_names), [np.nan] * len(self._scenario.input_names)
        extra_errors = [no_error if state.extra_error is None else state.extra_error for state in states]
        window = Window(
            times - self.origin,
            np.array([state.values for state in states], float),
            self._scenario.state_error + np.array(extra_errors),
            durations,
            fresh,
            np.array([-np.inf, *map(_time_of, self._inputs)]) - self.origin,
            np.array([unknown, *(unknown if each.values is None else each.values for each in self._inputs)], float),
        )
        self._places.append(self._file.seek(0, os.SEEK_END))
        for array in window:
            np.save(self._file, array)
