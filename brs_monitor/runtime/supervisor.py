"""Decide the flags over time: stamps, staleness, clock jumps, the release hold and the last proven escape."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import monotonic, perf_counter

from brs_monitor.errors import InputError
from brs_monitor.monitor import Monitor, Trouble, Verdict
from brs_monitor.runtime.bounds import BoundsKeeper, still_sound
from brs_monitor.runtime.report import Condition, Report
from brs_monitor.runtime.settings import Settings
from brs_monitor.runtime.source import Sample
from brs_monitor.tables import Tables

SECOND = 1e9
_CONDITIONS = {Trouble.STATE: Condition.INVALID, Trouble.DEADLINE: Condition.DEADLINE, Trouble.SOLVER: Condition.FAULT}
_OTHER_CLOCK = "check use_sim_time, or set state.use_receipt_time"


class Supervisor:
    """Each call takes `now`, the clock's reading in nanoseconds.

    `on_swap` makes it live: bounds are then recomputed in the background, a verdict's own time counts toward a
    state's age, and a clock that reads zero or stands still is not trusted.
    """

    def __init__(self, tables: Tables, settings: Settings, on_swap: Callable[[], None] | None = None) -> None:
        self.settings, self._live = settings, on_swap is not None
        self.bounds = BoundsKeeper(tables, settings, on_swap)
        self.not_ready = ""
        """While set, the reason why no verdict may be given yet."""
        self._clock: int | None = None
        self._clock_moved = monotonic()
        self.reset(0, "no state has arrived yet")

    def reset(self, now: int, reason: str) -> Report:
        """Forget all states and escapes, and return the fail-safe report."""
        self.last_proven: Report | None = None
        """The newest report that has an escape."""
        self._newest = -math.inf
        return self.interrupt(now, reason)

    def interrupt(self, now: int, reason: str) -> Report:
        """Return the fail-safe report, which then stands until the next state."""
        self._sample: Sample | None = None
        self._clear_since: int | None = None
        self._received, self._idle_reason = now, reason
        self._answered_by: Monitor | None = None
        return self._fail(Condition.NOT_READY, reason, now)

    def on_sample(self, sample: Sample, now: int) -> Report:
        """Return the report for a state."""
        self._read_clock(now)
        self._sample, self._received = sample, now
        return self._judge(sample, now)

    def on_tick(self, now: int) -> Report | None:
        """Return a report if one is due without a new state: a fail-safe one, or one that new tables have changed."""
        self._read_clock(now)
        last, in_force = self.last, self.bounds.in_force
        if fault := self._clock_fault(now):
            return self._fail(*fault, now)
        if self._sample is None:
            return self._fail(Condition.NOT_READY, in_force.problem or self.not_ready or self._idle_reason, now)
        if now > self.expiry and (last.condition is Condition.OK or now - self._received > self._timeout):
            return self._fail(Condition.STALE, f"stale: no fresh state for over {self.settings.timeout:g} s", now)
        if last.condition is Condition.OK and self._answered_by is in_force.monitor and not in_force.problem:
            return None
        if last.condition not in (Condition.OK, Condition.NOT_READY):
            return last
        report = self._judge(self._sample, now)
        same_flags = (report.unsafe, report.steerable) == (last.unsafe, last.steerable)
        return None if same_flags and report.condition is Condition.OK else report

    @property
    def _timeout(self) -> int:
        return round(self.settings.timeout * SECOND)

    @property
    def expiry(self) -> int:
        """When the last state turns stale: the timeout after its stamp or its arrival, whichever came first."""
        return min(self._received, self.last.stamp) + self._timeout

    def escape_holds(self, now: int) -> bool:
        """Say whether the last proven escape was proven for bounds that still hold, and has not run out."""
        proven, scenario = self.last_proven, self.bounds.in_force.scenario
        if proven is None or proven.scenario.system is not scenario.system or (escape := proven.verdict.escape) is None:
            return False
        if self.bounds.unknown:
            return False
        return still_sound(proven.scenario, scenario) and now <= proven.stamp + float(escape.times[-1]) * SECOND

    def _read_clock(self, now: int) -> None:
        if self._clock is not None and now < self._clock:
            self.reset(now, "the clock jumped back; waiting for a state")
        if now != self._clock:
            self._clock, self._clock_moved = now, monotonic()

    def _fail(self, condition: Condition, reason: str, stamp: int, age: float | None = None) -> Report:
        self._clear_since = None
        self.last = Report(Verdict(reason), condition, stamp, self.bounds.in_force.scenario, age)
        return self.last

    def _clock_fault(self, now: int) -> tuple[Condition, str] | None:
        if self._live and now == 0:
            return Condition.NOT_READY, "not ready: the clock reads 0; waiting for /clock"
        if self._live and monotonic() - self._clock_moved > self.settings.timeout:
            return Condition.STALE, "stale: the clock stands still; is the simulator paused?"
        return None

    def _stamp_fault(self, stamp: int, age: float) -> tuple[Condition, str] | None:
        if age > self.settings.timeout:
            if stamp == 0:
                return Condition.INVALID, "the state's stamp is zero; stamp it, or set state.use_receipt_time"
            return Condition.STALE, f"stale: the state's stamp is {age:.3f} s behind the clock; {_OTHER_CLOCK}"
        if age < -self.settings.future_tolerance:
            return Condition.INVALID, f"the state's stamp is {-age:.3f} s in the future; {_OTHER_CLOCK}"
        return None

    def _judge(self, sample: Sample, now: int) -> Report:
        started, settings = perf_counter(), self.settings
        monitor, scenario, problem, _ = self.bounds.settled(settings.deadline / 2 or math.inf)
        stamp = self._received if sample.stamp is None else sample.stamp
        age = (now - stamp) / SECOND
        if fault := self._clock_fault(now):
            return self._fail(*fault, now)
        if sample.problem:
            return self._fail(Condition.INVALID, sample.problem, stamp, age)
        if fault := self._stamp_fault(stamp, age):
            return self._fail(*fault, stamp, age)
        if problem or self.not_ready:
            return self._fail(Condition.NOT_READY, problem or self.not_ready, stamp, age)
        try:
            monitor.deadline = settings.deadline or None
            verdict = monitor.check(sample.state, sample.extra_error)
        except InputError as error:
            return self._fail(Condition.INVALID, str(error), stamp, age)
        except Exception as error:  # no query may end the node
            return self._fail(Condition.FAULT, f"the query failed: {error!r}", stamp, age)
        if verdict.trouble is not None:
            return self._fail(_CONDITIONS[verdict.trouble], verdict.reason, stamp, age)
        self.bounds.last_state, self._answered_by, warning = sample.state, monitor, sample.warning
        if self._live:
            age += perf_counter() - started
        if 0 < scenario.reaction_time < age:
            warning = f"the state is {age:.3f} s old, more than the reaction time of {scenario.reaction_time:g} s"
            if settings.strict_age:
                return self._fail(Condition.STALE, f"stale: {warning}", stamp, age)
        self.last = Report(
            verdict, Condition.OK, stamp, scenario, age, sample.state, self._held(verdict, stamp), warning
        )
        if not verdict.unsafe and (self.last_proven is None or stamp >= self.last_proven.stamp):
            self.last_proven = self.last
        return self.last

    def _held(self, verdict: Verdict, stamp: int) -> bool:
        """Raise at once; release only when the verdicts have been safe for the hold time, and not for a late state."""
        late, self._newest = stamp < self._newest, max(stamp, self._newest)
        if verdict.unsafe:
            self._clear_since = None
            return False
        if late and self.last.unsafe:
            return True
        if self._clear_since is None:
            self._clear_since = stamp
        return max(stamp - self._clear_since, 0) < round(self.settings.release_hold * SECOND)
