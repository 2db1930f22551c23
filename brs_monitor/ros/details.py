"""Decide when the witnesses and the status go out, so that they never starve the states."""

from __future__ import annotations

import time
from collections.abc import Callable

from brs_monitor.ros.command_topics import CommandTopics
from brs_monitor.ros.outputs import Outputs
from brs_monitor.runtime import Report, Supervisor
from brs_monitor.runtime.pacing import LONGEST_REST, Pacer
from brs_monitor.runtime.plans import PlanFinder


class Details:
    """Publishes those of the supervisor's last report: at once if its gist is new, and otherwise as time allows."""

    def __init__(
        self, outputs: Outputs, supervisor: Supervisor, commands: CommandTopics | None, wake: Callable[[], None]
    ) -> None:
        self._outputs, self._supervisor, self._commands = outputs, supervisor, commands
        self._pacer, self._plans = Pacer(), PlanFinder(wake)
        self._published: tuple[object, ...] = ()
        """The gist of the last report whose details went out."""
        self._is_escape_owed = self._is_summary_owed = False

    def update(self, now: int, *, has_news: bool) -> None:
        """Publish what is due. `has_news` says that there has been a report since the last call."""
        report, started = self._supervisor.last, time.perf_counter()
        is_proven = self._commands and self._commands.is_proven
        gist = report.unsafe, report.steerable, report.condition, report.model_holds, is_proven
        is_urgent = gist != self._published
        if has_news or is_urgent:
            self._is_escape_owed = self._is_summary_owed = True
        self._publish_found_plan(now)
        if not (self._is_summary_owed and (is_urgent or self._pacer.is_due(started))):
            return
        self._published = gist
        if self._is_escape_owed:
            self._is_escape_owed = False
            self._outputs.escape(report, self._supervisor)
        self._summarise(report, now)
        # A switch that watches the escape's stamp must get the next one well within the reaction time.
        longest_rest = min(report.scenario.reaction_time / 2 or LONGEST_REST, LONGEST_REST)
        self._pacer.worked(started, time.perf_counter(), longest_rest)

    def hurry(self) -> None:
        """Make the next update publish, whatever came before."""
        self._published = ()

    def close(self) -> None:
        """End the thread."""
        self._plans.close()

    def _summarise(self, report: Report, now: int) -> None:
        self._is_summary_owed = False
        if not self._outputs.wants_summary:
            return
        if (complete := self._plans.at_once(report)) is not None:
            self._publish_summary(complete, now)
        elif self._plans.is_free:
            tables = self._supervisor.bounds.in_force.monitor.tables
            self._plans.start(report, tables, self._supervisor.settings.deadline or None)
        else:
            self._is_summary_owed = True

    def _publish_found_plan(self, now: int) -> None:
        """Publish a report whose plan the thread has found, unless the flags or the bounds have changed since."""
        in_force, last, was_busy = self._supervisor.bounds.in_force, self._supervisor.last, self._plans.is_busy
        found = self._plans.take(in_force.monitor.tables)
        if found is not None and not in_force.problem and (found.unsafe, True) == (last.unsafe, last.steerable):
            self._publish_summary(found, now)
        elif was_busy and not self._plans.is_busy:
            self._is_summary_owed = True

    def _publish_summary(self, report: Report, now: int) -> None:
        self._outputs.summary(report, self._supervisor, now, self._commands.status if self._commands else dict)
