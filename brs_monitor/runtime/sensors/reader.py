"""What the reader of each kind of message offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from brs_monitor.errors import InputError
from brs_monitor.runtime.sensors.pose import Pose
from brs_monitor.runtime.source_settings import SourceSettings
from brs_monitor.surroundings import Surrounding


class Content(NamedTuple):
    """A message that has been read, and waits for its pose."""

    place: Callable[[Pose, float], Surrounding]
    """From the pose of its frame in the state's, and its stamp in seconds."""
    duration: float = 0.0
    """For how many seconds from its stamp the sensor was measuring."""


class Reader(ABC):
    """Settings that do not fit, and messages that are malformed, raise `InputError`."""

    message_type: ClassVar[str]
    keys: ClassVar[tuple[str, ...]]
    """The parameters that this kind has beside those of all kinds."""
    is_latched: ClassVar[bool] = False
    must_be_fixed: bool = False
    """Whether a frame that moves with the vehicle is refused."""

    def __init__(self, settings: SourceSettings) -> None:
        self.settings = settings

    def refusal(self, key: str, why: str) -> InputError:
        """Return the error for one of the source's parameters."""
        return InputError(f"{self.settings.spell(key)}: {why}")

    @abstractmethod
    def read(self, message: Any) -> Content:
        """Do all the work that needs no pose."""
