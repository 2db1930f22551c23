"""Ask the guard about a recorded vehicle, which did not follow it."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from brs_monitor.guard import Decision, Guard
from brs_monitor.guard.checks import numbers_of
from brs_monitor.guard.history import History
from brs_monitor.runtime import Sample
from brs_monitor.runtime.guarding import Guarding
from brs_monitor.tables import Tables


class _LoggedHistory(History):
    """Holds the log's commands in the place of the guard's, as the input bounds would have clipped them."""

    logged: list[float] | None = None
    """The log's newest command. Where it has none, any input may be in force."""

    def add(self, stamp: float, point: list[float], command: list[float]) -> None:
        self.add_logged(stamp)

    def add_logged(self, stamp: float) -> None:
        """Note that the log's newest command can be in force until one reaction time after this stamp."""
        channels = self._channels
        for point in channels.bounds if self.logged is None else [channels.nearest_to(self.logged)[0]]:
            super().add(stamp, point, channels.command(point))
        if self.logged is None:
            self.last = self._last_input = None


class ShadowGuard(Guard):
    """A guard whose decisions reach no vehicle. Tell it each command that does with `log`."""

    _history: _LoggedHistory

    def __init__(self, tables: Tables, *, look_ahead: float | None = None) -> None:
        super().__init__(tables, look_ahead=look_ahead)
        self._history = _LoggedHistory(tables.scenario, self._channels, None)
        self._last_stamp: float | None = None
        self._is_judged = True

    def log(self, command: Sequence[float] | None) -> None:
        """Note a command that the vehicle got, or None for one that cannot be read."""
        if not self._is_judged and self._last_stamp is not None:  # the one before came and went between two states
            self._history.add_logged(self._last_stamp)
            self._is_proven = False
        self._history.logged, self._is_judged = numbers_of(command, len(self.tables.scenario.input_names)), False

    def filter(
        self,
        stamp: float,
        estimate: ArrayLike | None,
        wanted: ArrayLike | None,
        *,
        extra_error: ArrayLike | None = None,
    ) -> Decision:
        """Decide as a guard does. The escape lapses unless the vehicle got the command that it covers."""
        decision = super().filter(stamp, estimate, wanted, extra_error=extra_error)
        self._last_stamp, self._is_judged = stamp, True
        if decision.changed:
            self._is_proven = self._is_stopping = False
        return decision


class Shadowing(Guarding):
    """The node's guard logic around a `ShadowGuard`."""

    _guard: ShadowGuard

    def reset(self) -> None:
        super().reset()
        self._guard = ShadowGuard(self._guard.tables, look_ahead=self._guard.look_ahead)

    def on_command(self, command: Sample, now: int, sent: int | None = None) -> None:
        super().on_command(command, now, sent)
        self._guard.log(None if command.problem else command.state)
