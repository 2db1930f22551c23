"""Small pieces that several commands print or check."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from brs_monitor.errors import InputError


def warn(messages: Iterable[str], label: str = "warning") -> None:
    """Print messages to standard error."""
    for message in messages:
        print(f"{label}: {message}", file=sys.stderr)


def yes_no(flag: bool) -> str:
    return "yes" if flag else "no"


def print_rows(rows: Sequence[tuple[str, object]]) -> None:
    """Print labels and values in two columns."""
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        print(f"{label:<{width}}  {value}".rstrip())


def protect(outputs: Iterable[Path | None], *inputs: Path | None) -> None:
    """Refuse an output that would replace one of the command's own inputs."""
    for output in filter(None, outputs):
        if any(output.resolve() == path.resolve() for path in filter(None, inputs)):
            raise InputError(f"{output}: writing there would replace an input; choose another name")
