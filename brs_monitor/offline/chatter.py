"""Sum up episodes that come too quickly or too often to be read one by one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from brs_monitor.offline.episodes import Episode

PERIOD = 2.0
"""Episodes of one kind form a burst while each is shorter than this many seconds, and ends so soon after the last."""
LEAST_EPISODES = 4
"""A burst of fewer is listed in full."""
MOST_LINES = 20
"""After so many lines of one kind, all further episodes of that kind share one."""


def _joined(first: Episode, second: Episode) -> Episode:
    """Return one episode for both, with the detail of the worst margin, or else of the first."""
    return replace(
        second if second.margin < first.margin else first,
        start=min(first.start, second.start),
        end=max(first.end, second.end),
        samples=first.samples + second.samples,
        change=max(first.change, second.change),
        count=first.count + second.count,
    )


class Chatter:
    """Takes episodes as they end, and gives those to print. Every episode is in exactly one of them."""

    def __init__(self) -> None:
        self._bursts: dict[str, list[Episode]] = {}
        self._lines: Counter[str] = Counter()
        self._rest: dict[str, Episode] = {}

    def add(self, ended: Iterable[Episode], now: float) -> list[Episode]:
        """Take the episodes that have ended by `now`, and return the lines that are complete."""
        lines = []
        for episode in ended:
            burst = self._bursts.get(episode.kind)
            if episode.end - episode.start > PERIOD:
                lines += [*self._bursts.pop(episode.kind, []), episode]
            elif burst is None or not 0 <= episode.end - burst[-1].end <= PERIOD:
                lines += burst or []
                self._bursts[episode.kind] = [episode]
            else:
                burst.append(episode)
                if sum(each.count for each in burst) >= LEAST_EPISODES:
                    while len(burst) > 1:
                        burst[:2] = [_joined(*burst[:2])]
        for kind in [kind for kind, burst in self._bursts.items() if now - burst[-1].end > PERIOD]:
            lines += self._bursts.pop(kind)
        return self._within_limit(lines)

    def close(self) -> list[Episode]:
        """Return all that is held back."""
        lines = self._within_limit([episode for burst in self._bursts.values() for episode in burst])
        return sorted([*lines, *self._rest.values()], key=lambda episode: episode.end)

    def _within_limit(self, lines: list[Episode]) -> list[Episode]:
        kept = []
        for line in sorted(lines, key=lambda episode: episode.end):
            self._lines[line.kind] += 1
            if self._lines[line.kind] <= MOST_LINES:
                kept.append(line)
            else:
                self._rest[line.kind] = _joined(self._rest[line.kind], line) if line.kind in self._rest else line
        return kept
