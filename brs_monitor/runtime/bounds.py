"""The bounds in force, and a monitor that is never optimistic about them."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from time import monotonic
from typing import NamedTuple

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.monitor import Monitor
from brs_monitor.runtime.settings import BOUND_KINDS, Settings
from brs_monitor.scenario import Scenario
from brs_monitor.sets import Zonotope
from brs_monitor.tables import Tables

RECOMPUTING = "recomputing the sets for new bounds"


class InForce(NamedTuple):
    """One consistent view: it is replaced whole, so a reader needs no lock."""

    monitor: Monitor
    scenario: Scenario
    """With the bounds last asked for."""
    problem: str
    """Why the monitor must not be used, or empty."""
    recomputing: bool


def bounds_of(scenario: Scenario, kind: str) -> Zonotope:
    """Return a scenario's input or disturbance bounds."""
    return scenario.inputs if kind == "input" else scenario.disturbances


def _inside(small: Zonotope, large: Zonotope) -> bool:
    """A test that is exact for a box as the larger set, and otherwise errs toward no."""
    if small is large:
        return True
    (low, high), (lower, upper) = small.box(), large.box()
    return large.is_box() and bool(((lower <= low) & (high <= upper)).all())


def still_sound(old: Scenario, new: Scenario) -> bool:
    """Say whether proofs for the old bounds hold for the new. Until the reaction time, more input attacks harder."""
    return (
        _inside(old.inputs, new.inputs)
        and _inside(new.disturbances, old.disturbances)
        and (old.reaction_time == 0 or _inside(new.inputs, old.inputs))
    )


def _carried_over(kind: str, requested: Zonotope, old_file: Zonotope, new_file: Zonotope) -> Zonotope:
    """Return requested bounds for a new file. An entry that repeats the old file's yields to a more cautious one."""
    if requested.dimension != new_file.dimension or not new_file.is_box():
        return requested
    cautious = (np.maximum, np.minimum) if kind == "input" else (np.minimum, np.maximum)
    sides = zip(requested.box(), old_file.box(), new_file.box(), cautious, strict=True)
    return Zonotope.from_box(*(np.where(asked == old, pick(asked, new), asked) for asked, old, new, pick in sides))


class BoundsKeeper:
    """Takes requests for bounds; the latest wins.

    With `on_swap`, a thread of its own recomputes and then calls that. Without, requests recompute at once.
    """

    patience = 0.005
    """For how many seconds after the tables become unusable `settled` waits for new ones."""

    def __init__(self, tables: Tables, settings: Settings, on_swap: Callable[[], None] | None = None) -> None:
        self.recomputes = 0
        self.requested: dict[str, Zonotope] = {}
        """The bounds that take the place of the file's."""
        self.last_state: Sequence[float] | None = None
        """New monitors are warmed up on this state."""
        self._file, self._on_swap, self._changed = tables, on_swap, threading.Condition()
        self._held = {kind: f"waiting for {kind} bounds (bounds.required)" for kind in settings.required_bounds}
        self._failure, self._closed, self._scenario = "", False, tables.scenario
        self.requested = self.checked(
            {kind: settings.bounds(kind) for kind in BOUND_KINDS if any(settings.bounds(kind))}
        )
        self._monitor = Monitor(tables.with_bounds(**self.requested) if self.requested else tables)
        self._scenario, self._version, self._done = self._monitor.tables.scenario, 0, 0
        self._unusable_since: float | None = None
        self._publish()
        if on_swap is not None:
            threading.Thread(target=self._work, name="recompute", daemon=True).start()

    def checked(
        self, corners: Mapping[str, tuple[Sequence[float] | None, Sequence[float] | None]]
    ) -> dict[str, Zonotope]:
        """Return the boxes with these corners, or raise. None keeps the corner in force; empty takes the file's."""
        boxes = {}
        for kind, given in corners.items():
            original, now = bounds_of(self._file.scenario, kind), bounds_of(self._scenario, kind)
            sides = [(corner, now if corner is None else original) for corner in given]
            try:
                if all(corner is not None and len(corner) == 0 for corner in given):
                    boxes[kind] = original
                elif any(not corner and not fallback.is_box() for corner, fallback in sides):
                    raise InputError("the bounds are no box now, so set lower and upper together")
                else:
                    boxes[kind] = Zonotope.from_box(*(c or fallback.box()[i] for i, (c, fallback) in enumerate(sides)))
                self._scenario.with_bounds(**{kind: boxes[kind]})
            except InputError as error:
                raise InputError(f"invalid {kind} bounds: {error}") from None
        return boxes

    def request(self, boxes: Mapping[str, Zonotope]) -> None:
        """Put checked bounds in force."""
        with self._changed:
            old, new = self._scenario, self._scenario.with_bounds(**boxes)
            self.requested |= boxes
            for kind in boxes:
                self._held.pop(kind, None)
            if self._failure or not (still_sound(old, new) and still_sound(new, old)):
                self._scenario, self._version = new, self._version + 1
            self._publish()
        self._catch_up()

    def request_flat(self, kind: str, values: Sequence[float]) -> str:
        """Take all lower bounds and then all upper ones. Invalid ones hold the fail-safe flags; return why."""
        size, values = bounds_of(self._scenario, kind).dimension, list(values)
        try:
            if len(values) != 2 * size:
                raise InputError(
                    f"invalid {kind} bounds: expected {size} lower and {size} upper, but got {len(values)} numbers"
                )
            self.request(self.checked({kind: (values[:size], values[size:])}))
        except InputError as error:
            self.hold(kind, str(error))
            return str(error)
        return ""

    def settled(self, longest: float = math.inf) -> InForce:
        """Return the view in force. If its tables have only just become unusable, first wait a moment for new ones.

        Most recomputes end within it, and then a change of the bounds raises no alarm by itself.
        """
        if self.in_force.problem == RECOMPUTING:
            with self._changed:
                left = (self._unusable_since or 0.0) + self.patience - monotonic()
                self._changed.wait_for(lambda: self.in_force.problem != RECOMPUTING, min(left, longest))
        return self.in_force

    @property
    def unknown(self) -> bool:
        """Whether the true bounds may be others than those last asked for."""
        return bool(self._held)

    def hold(self, key: str, reason: str) -> None:
        """Keep the flags fail-safe until the reason is empty or, if the key is a kind, such bounds are requested."""
        with self._changed:
            self._held[key] = reason
            if not reason:
                del self._held[key]
            self._publish()

    def replace_tables(self, tables: Tables) -> None:
        """Go over to the tables of another file. Bounds that were requested stay in force."""
        with self._changed:
            old, new = self._scenario, tables.scenario
            if new.state_names != old.state_names or new.system.B.shape != old.system.B.shape:
                raise InputError("the new tables have other states or inputs; restart or reconfigure the node for them")
            kept = {
                kind: _carried_over(kind, bounds, bounds_of(self._file.scenario, kind), bounds_of(new, kind))
                for kind, bounds in self.requested.items()
                if bounds is not bounds_of(self._file.scenario, kind)
            }
            self._scenario = new.with_bounds(**kept) if kept else new
            self.requested, self._file, self._monitor = kept, tables, Monitor(tables)
            self._version += 1
            if not kept:
                self._done, self._failure = self._version, ""
            self._publish()
        self._catch_up()

    def close(self) -> None:
        """End the thread. `on_swap` is not called after this."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _publish(self) -> None:
        usable = still_sound(self._monitor.tables.scenario, self._scenario)
        self._unusable_since = None if usable else self._unusable_since or monotonic()
        problem = next(iter(self._held.values()), "" if usable else self._failure or RECOMPUTING)
        self.in_force = InForce(self._monitor, self._scenario, problem, self._done != self._version)

    def _catch_up(self) -> None:
        if self._on_swap is not None:
            with self._changed:
                self._changed.notify_all()
        elif self._done != self._version:
            self._recompute()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._done != self._version)
                if self._closed:
                    return
            self._recompute()

    def _recompute(self) -> None:
        with self._changed:
            version, file, wanted, monitor, failure = self._version, self._file, self._scenario, self._monitor, ""
        try:
            monitor = monitor.with_bounds(wanted.inputs, wanted.disturbances)
            monitor.deadline = None
            if self._on_swap is not None and self.last_state is not None:
                monitor.check(self.last_state)
        except Exception as error:  # whatever it was, the flags must fail safe and the thread must live
            failure = f"the sets for the new bounds could not be computed: {error!r}"
        with self._changed:
            if file is self._file:
                self._monitor, self._done, self._failure = monitor, version, failure
                self.recomputes += 1
                self._publish()
                self._changed.notify_all()
            if self._on_swap is not None and not self._closed:
                self._on_swap()
