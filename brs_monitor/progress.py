"""A progress bar that appears only on a terminal, and only when the work takes a while."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

QUIET_SECONDS = 0.5
REDRAW_SECONDS = 0.1
WIDTH = 30


def track(items: Sequence[Item], label: str) -> Iterator[Item]:
    """Yield the items while showing how many are done."""
    return track_fractions(((item, index / len(items)) for index, item in enumerate(items)), label)


def track_fractions(items: Iterable[tuple[Item, float]], label: str) -> Iterator[Item]:
    """Yield the first of each pair while showing the second, the share of the work that is done."""
    visible = sys.stderr is not None and sys.stderr.isatty()
    due, drawn = time.monotonic() + QUIET_SECONDS, False
    try:
        for item, fraction in items:
            if visible and (now := time.monotonic()) >= due:
                bar = "#" * round(WIDTH * min(fraction, 1.0))
                print(f"\r{label} [{bar:.<{WIDTH}}] {fraction:4.0%}\x1b[K\r", end="", file=sys.stderr, flush=True)
                due, drawn = now + REDRAW_SECONDS, True
            yield item
    finally:
        if drawn:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
