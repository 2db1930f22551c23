"""The one owner of the bounds in force. Parameters, topics and logs only tell it what was asked for.

The rule: each side of the bounds, lower or upper, is the one last asked for by any route, or else the file's. An entry
that only repeated the file's when it was asked for yields to a later file that is more cautious there.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.runtime.axes import axis_names, same_axes
from brs_monitor.runtime.settings import BOUND_KINDS, Settings
from brs_monitor.scenario import Scenario
from brs_monitor.sets import Zonotope
from brs_monitor.sets.arrays import Array

Corners = tuple[Sequence[float] | None, Sequence[float] | None]
"""A lower and an upper side. None leaves that side as it is, and an empty one goes back to the file's."""

_LOWER, _UPPER = 0, 1
_BOTH = frozenset((_LOWER, _UPPER))
_MORE_CAUTIOUS = {"input": (np.maximum, np.minimum), "disturbance": (np.minimum, np.maximum)}
"""For the lower and the upper side: less input, and more disturbance."""


def bounds_of(scenario: Scenario, kind: str) -> Zonotope:
    """Return a scenario's input or disturbance bounds."""
    return scenario.inputs if kind == "input" else scenario.disturbances


@dataclass(frozen=True)
class _Side:
    """A lower or an upper side that was asked for."""

    values: tuple[float, ...]
    file: Scenario | None
    """The file that it was meant for. None stands for the next one to be opened."""
    by_message: bool = False
    """A message cannot be refused as a parameter can, so a bad one holds the fail-safe flags instead."""
    part_of: Zonotope | None = None
    """The whole set, if that is no box."""


_Sides = tuple[_Side | None, _Side | None]


class BoundsRequests:
    """What has been asked for. It needs no tables, so it can last as long as a node. One thread uses it."""

    def __init__(self, settings: Settings) -> None:
        self._file: Scenario | None = None
        self._on_change: Callable[[], None] | None = None
        self._checks: list[Callable[[Scenario], None]] = []
        self._sides = {kind: self._sides_of(settings.bounds(kind), (None, None)) for kind in BOUND_KINDS}
        self._holds: dict[str, str] = {}
        self._lost: dict[str, set[int]] = {kind: set() for kind in BOUND_KINDS}
        """The sides that a lost or invalid message may have asked for, and that nobody has asked for since."""
        self._misfits: dict[str, str] = {}
        self.bounds: dict[str, Zonotope] = {}
        """The bounds that take the place of the open file's."""
        self.received: set[str] = set()
        """The kinds that have been asked for while running, as `bounds.required` demands."""
        self.changes = 0
        """Grows with every change, for those who show the bounds."""

    @property
    def problem(self) -> str:
        """Why the true bounds may be others than `bounds`, or empty."""
        return next(iter([*self._holds.values(), *self._misfits.values()]), "")

    def corners(self, kind: str) -> tuple[list[float], list[float]]:
        """Return the box in force or, without a file, the sides asked for. Anything else is empty."""
        if self._file is None:
            lower, upper = (list(side.values) if side else [] for side in self._sides[kind])
            return lower, upper
        bounds = self.bounds.get(kind, bounds_of(self._file, kind))
        if kind in self._misfits or not bounds.is_box():
            return [], []
        return bounds.box()[_LOWER].tolist(), bounds.box()[_UPPER].tolist()

    def open(self, file: Scenario) -> None:
        """Go over to a file. Parameters that have never fitted one raise; other misfits become the `problem`."""
        for kind, sides in self._sides.items():
            if all(side.file is None and not side.by_message for side in sides if side):
                _resolve(kind, sides, file, self._checks)
        for kind, (lower, upper) in self._sides.items():
            self._sides[kind] = _meant_for(lower, file), _meant_for(upper, file)
        self._file = file
        self._update()

    def check_file(self, file: Scenario) -> None:
        """Raise unless all that was asked for fits another file."""
        for kind, sides in self._sides.items():
            _resolve(kind, sides, file, self._checks)

    def watch(self, on_change: Callable[[], None]) -> None:
        """Call this after every change, until the file is closed."""
        self._on_change = on_change

    def vet_inputs(self, check: Callable[[Scenario], None]) -> None:
        """Until the file is closed, count input bounds as invalid if this raises for the scenario with them."""
        self._checks.append(check)
        if any(self._sides["input"]):
            self._update()

    def close(self) -> None:
        """Let go of the file, the watcher and the checks. Every request and every hold stays."""
        self._file, self._on_change, self._checks = None, None, []
        self._update()

    def check(self, corners: Mapping[str, Corners]) -> dict[str, Zonotope]:
        """Return the bounds that asking for these sides would give, or raise. Without a file, nothing can be told."""
        if self._file is None:
            return {}
        return {
            kind: _resolve(kind, self._sides_of(given, self._sides[kind]), self._file, self._checks)
            for kind, given in corners.items()
        }

    def ask(self, corners: Mapping[str, Corners]) -> None:
        """Take sides as parameters give them, or raise and change nothing."""
        self.check(corners)
        if self._file is not None:
            self.received.update(corners)
        for kind, given in corners.items():
            self._take(kind, self._sides_of(given, self._sides[kind]), {i for i in _BOTH if given[i] is not None})
        self._update()

    def ask_sets(self, sets: Mapping[str, Zonotope]) -> None:
        """Take whole sets, which need not be boxes, or raise and change nothing."""
        asked: dict[str, _Sides] = {}
        for kind, bounds in sets.items():
            whole = None if bounds.is_box() else bounds
            lower, upper = (_Side(tuple(corner.tolist()), self._file, part_of=whole) for corner in bounds.box())
            is_the_files = self._file is not None and bounds is bounds_of(self._file, kind)
            asked[kind] = (None, None) if is_the_files else (lower, upper)
            if self._file is not None:
                _resolve(kind, asked[kind], self._file, self._checks)
        self.received.update(sets)
        self._accept(asked)

    def ask_flat(self, kind: str, values: Sequence[float]) -> str:
        """Take a message: all lower bounds and then all upper ones. An invalid one is a hold; return why."""
        size = len(values) // 2 if self._file is None else bounds_of(self._file, kind).dimension
        lower, upper = (_Side(tuple(half), self._file, by_message=True) for half in (values[:size], values[size:]))
        try:
            if len(values) != 2 * size:
                raise InputError(
                    f"invalid {kind} bounds: expected {size} lower and {size} upper, but got {len(values)} numbers"
                )
            if self._file is not None:
                _resolve(kind, (lower, upper), self._file, self._checks)
            elif not all(-np.inf < low <= high < np.inf for low, high in zip(lower.values, upper.values, strict=True)):
                raise InputError(f"invalid {kind} bounds: they must be finite, and no lower one above its upper one")
        except InputError as error:
            self.hold(kind, str(error))
            return str(error)
        self.received.add(kind)
        self._accept({kind: (lower, upper)})
        return ""

    def hold(self, key: str, reason: str) -> None:
        """Call the bounds unknown until the reason is empty or, if the key is a kind, both sides are asked for."""
        if key in self._lost:
            self._lost[key] = set(_BOTH if reason else ())
        if reason == self._holds.get(key, ""):
            return
        if reason:
            self._holds[key] = reason
        else:
            del self._holds[key]
        self._update()

    def _sides_of(self, given: Corners, present: _Sides) -> _Sides:
        def side(index: int) -> _Side | None:
            values = given[index]
            if values is None:
                return present[index]
            return _Side(tuple(values), self._file) if len(values) else None

        return side(_LOWER), side(_UPPER)

    def _accept(self, asked: Mapping[str, _Sides]) -> None:
        for kind, sides in asked.items():
            self._take(kind, sides, _BOTH)
        self._update()

    def _take(self, kind: str, sides: _Sides, asked_for: Set[int]) -> None:
        self._sides[kind] = sides
        self._lost[kind] -= asked_for
        if not self._lost[kind]:
            self._holds.pop(kind, None)

    def _update(self) -> None:
        self.bounds, self._misfits = {}, {}
        for kind, sides in self._sides.items():
            if self._file is not None and any(sides):
                try:
                    self.bounds[kind] = _resolve(kind, sides, self._file, self._checks)
                except InputError as error:
                    self._misfits[kind] = str(error)
        self.changes += 1
        if self._on_change is not None:
            self._on_change()


def _meant_for(side: _Side | None, file: Scenario) -> _Side | None:
    return replace(side, file=file) if side and side.file is None else side


def _resolve(kind: str, sides: _Sides, file: Scenario, checks: Sequence[Callable[[Scenario], None]]) -> Zonotope:
    """Return the bounds that the rule gives for these sides and this file, or raise."""
    if not any(sides):
        return bounds_of(file, kind)
    try:
        for side in sides:
            if side is None or side.file is None or side.file is file:
                continue
            if not same_axes(kind, side.file, file):
                raise InputError(
                    f"they were asked for the axes {', '.join(axis_names(side.file, kind))}, which the new file "
                    f"reorders or replaces; set {kind}.lower and {kind}.upper together, to new values or to []"
                )
        bounds = _join(kind, sides, file)
        changed = file.with_bounds(**{kind: bounds})
        for check in checks if kind == "input" else ():
            check(changed)
    except InputError as error:
        raise InputError(f"invalid {kind} bounds: {error}") from None
    return bounds


def _join(kind: str, sides: _Sides, file: Scenario) -> Zonotope:
    lower, upper = sides
    if lower and upper and lower.part_of is not None and lower.part_of is upper.part_of:
        return lower.part_of
    return Zonotope.from_box(_corner(kind, _LOWER, lower, file), _corner(kind, _UPPER, upper, file))


def _corner(kind: str, index: int, side: _Side | None, file: Scenario) -> Array:
    present = bounds_of(file, kind)
    of_a_box = present.is_box() if side is None else side.part_of is None
    if not of_a_box:
        raise InputError("the bounds are no box now, so set lower and upper together")
    if side is None:
        return present.box()[index]
    asked = np.array(side.values, dtype=float)
    if side.file is None or side.file is file or len(asked) != present.dimension:
        return asked
    repeated = asked == bounds_of(side.file, kind).box()[index]
    more_cautious = _MORE_CAUTIOUS[kind][index](asked, present.box()[index])
    return np.where(repeated, more_cautious, asked)
