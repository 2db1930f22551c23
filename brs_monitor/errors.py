"""The errors that this package raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user gave is wrong. The message names it and, where there is one, the remedy."""


class ScenarioError(InputError):
    """A scenario cannot be read or describes no valid problem."""


class TablesError(InputError):
    """A tables file cannot be read or written."""


class LogError(InputError):
    """A recorded log cannot be read."""


class UnboundedSetError(InputError):
    """An operation that needs a bounded set met an unbounded one."""


class SolverError(RuntimeError):
    """A linear program ended without a result. It says nothing about the set."""


class DeadlineError(RuntimeError):
    """The time budget of a query ran out."""


def missing_extra(purpose: str, extra: str, error: ImportError) -> InputError:
    """Return the error that tells the user which optional dependency to install."""
    return InputError(
        f"{purpose} needs the module '{error.name}': run pip install '.[{extra}]' in the brs_monitor checkout"
    )


def suggest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return the closest of the known words, if any is close, and the list of them."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    guess = f"did you mean '{by_lower_case[close[0]]}'? " if close else ""
    more = f" and {len(names) - 80} more" if len(names) > 80 else ""
    return f"{guess}there are: {', '.join(names[:80]) or 'none'}{more}"
