"""Date a message that has no stamp, from the times that the middleware notes."""

from __future__ import annotations

import math

_SECOND = 10**9
_WINDOW_TIME, _WINDOW_MESSAGES = 5 * _SECOND, 20
"""A lag is remembered for one to two windows, so that a clock that drifts or is set is followed. A window needs both
the time and the messages, or a few stalls in a row would pass for another clock."""


class Transit:
    """Times are nanoseconds on the system clocks of the sender and of this machine, or 0 where they are unknown.

    The time of receipt alone would not do: a stalled process receives late, and so does one that joins a latched topic.
    The time of sending is on the sender's clock. The least lag from sending to receipt shows how far that clock is off.
    A clock that is ahead is always corrected. One that is behind looks just like a delay, so it is corrected only with
    `other_clock`, and only once messages have come for `learning_time` seconds, which a backlog's burst does not last.
    """

    def __init__(self, other_clock: bool, learning_time: float) -> None:
        self._learning_time = learning_time * _SECOND if other_clock else math.inf
        self._first_receipt: int | None = None
        self._window_start = self._window_messages = 0
        self._least_lag = self._earlier_least_lag = math.inf
        self._previous_sent = self._previous_date = 0

    def date(self, sent: int, received: int, system_now: int, now: int) -> int:
        """Return when a message was sent, on the node's clock. That reads `now`, and may be a simulator's."""
        received = received or system_now
        left = sent + self._offset(sent, received) if sent else received
        date = now - max(system_now - left, 0)
        if 0 < self._previous_sent <= sent and self._previous_date <= now:
            date = max(date, self._previous_date)  # or a simulated clock that rests would shuffle the order
        self._previous_sent, self._previous_date = sent, date
        return date

    def _offset(self, sent: int, received: int) -> int:
        """Learn from one more message, and return by how much the sender's clock is taken to be behind."""
        if self._first_receipt is None:
            self._first_receipt = received
        self._window_messages += 1
        if self._window_messages > _WINDOW_MESSAGES and abs(received - self._window_start) > _WINDOW_TIME:
            self._window_start, self._window_messages = received, 0
            self._earlier_least_lag, self._least_lag = self._least_lag, math.inf
        self._least_lag = min(self._least_lag, received - sent)
        offset = min(self._least_lag, self._earlier_least_lag)
        if received - self._first_receipt < self._learning_time:
            offset = min(offset, 0)
        return int(offset)
