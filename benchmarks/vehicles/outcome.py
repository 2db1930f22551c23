"""What one run in a simulator comes to, and what a vehicle's module offers."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

Pilot = Literal["reckless", "careful"]
Protection = Literal["none", "rule", "guard"]


@dataclass(frozen=True)
class Outcome:
    crashed: bool  # by the simulator's own state, and never by the guard's word
    closest: float  # m, from the vehicle to what it must not touch
    seconds: float  # simulated: until a careful pilot arrived, or the run ended
    commands: np.ndarray  # (steps, inputs), each as a share of its input's range
    step_times: np.ndarray  # (steps,) seconds of processor time in the protection
    model_alarm: bool = False
    unproven_steps: int = 0


class Vehicle(Protocol):
    """A module that runs one vehicle in its simulator."""

    TITLE: str  # names the vehicle and the simulator
    RULE: str  # names the plain rule
    WORLDS: tuple[str, ...]

    def run(self, world: str, pilot: Pilot, protection: Protection, seed: int) -> Outcome: ...

    def lean(self, protection: Protection) -> Outcome:
        """Push on toward an obstacle that stands still, and return the last 2 s, when the vehicle has settled."""
