"""What the search needs of input signals. `blocks.py` gives it for `promise: horizon`, and `stops.py` for `forever`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from brs_monitor.monitor.witnesses import Escape
from brs_monitor.sets.arrays import Array, Indices
from brs_monitor.tables.escape import EscapeTable

JUMP_COST = 1e-4
"""What a program pays for a change of the input by its radius. Most of a signal does not bind the margin, and would
otherwise swing between the bounds for no reason."""
LARGEST_MARGIN = 1e6
"""Keeps a program bounded while it has no rows."""


@dataclass(frozen=True)
class Candidate:
    """An input signal that may be an escape."""

    values: Array
    """(pieces, width): factors on blocks, or a nominal input at its knots."""
    effects: Array
    """(faces, checkpoints): what the signal adds to each clearance, before `EscapeTable.carried`."""
    offsets: Array = field(default_factory=lambda: np.zeros(0))
    """(hinges,): its part of the table's `Carry`."""
    block_steps: int = 1
    """For factors: for how many steps each row is held. The last may be cut short."""


class Variables(NamedTuple):
    """The variables z of a program, without its margin: lower <= z <= upper and side_matrix z <= side_rows features."""

    cost: Array
    """What each adds to the objective, beside the margin."""
    lower: Array
    upper: Array
    side_matrix: Array
    side_rows: Array
    largest_margin: float = LARGEST_MARGIN


class Space(ABC):
    """The signals that one program chooses from. Rows are numbered through faces and checkpoints."""

    variables: Variables
    lasting_rows: Indices = np.zeros(0, dtype=np.intp)
    """Clearances that bind so often that a program always holds them."""

    @abstractmethod
    def effects_by_variable(self, rows: Indices) -> Array:
        """Return (rows, variables). A signal's own effects may be lower than these say, but not higher."""

    @abstractmethod
    def signal(self, point: Array, features: Array) -> Candidate:
        """Return a signal near this point. Its effects are its own, whatever tolerance the solver took."""

    @abstractmethod
    def best_effect(self, rows: Indices, weights: Array, side_weights: Array) -> float:
        """Return at least the most that any signal makes of weights . effects - side_weights . side_matrix z."""


class Signals(ABC):
    """The signals of one table."""

    table: EscapeTable
    levels: int
    """How many spaces there are to search, from coarse to fine."""

    @abstractmethod
    def first_guesses(self) -> list[Candidate]:
        """Return the signals that are tried from every state."""

    def quickest(self, features: Array) -> list[Candidate]:
        """Return the signals to try from a state where no program can help."""
        return self.first_guesses()

    @abstractmethod
    def space(self, level: int) -> Space:
        """Return a space to search."""

    @abstractmethod
    def witness_space(self) -> Space:
        """Return the space in which a calm witness is sought."""

    @abstractmethod
    def restated(self, signal: Candidate) -> Candidate | None:
        """Return a signal from the same table under other bounds as one of this table, if that is worth it."""

    @abstractmethod
    def as_escape(self, signal: Candidate, features: Array) -> Escape:
        """Return the signal from this state as users see it."""
