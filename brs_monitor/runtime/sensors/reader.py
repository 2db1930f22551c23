"""What the reader of each kind of message offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NamedTuple

from brs_monitor.errors import InputError
from brs_monitor.runtime.sensors.pose import IDENTITY, Pose
from brs_monitor.runtime.sensors.track import Path
from brs_monitor.runtime.source_settings import SourceSettings
from brs_monitor.surroundings import Surrounding
from brs_monitor.surroundings.masks import SelfMask


class Placement(NamedTuple):
    """Where a message's frame was, in the state's frame."""

    pose: Pose
    """At the middle of the time for which the sensor was measuring, with errors that hold throughout that time:
    about `path` if there is one, and else about this pose."""
    mount: Pose | None = None
    """On the vehicle, if it is there."""
    path: Path | None = None
    """The vehicle's own over that time, if the sensor sweeps and the states show it."""


class Content(NamedTuple):
    """A message that has been read, and waits for its pose."""

    place: Callable[[Placement, float], Surrounding]
    """From its placement, and its stamp in seconds."""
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

    def self_mask(self) -> SelfMask:
        """Return the source's own, or raise an error that names the parameter."""
        return SelfMask(self.settings.self_mask, self.settings.spell("self_mask"))

    def mount_for_mask(self, placement: Placement) -> Pose:
        """Return the mount, without which a polygon on the vehicle has no place."""
        if placement.mount is None and len(self.settings.self_mask) > 1:
            raise InputError("its self_mask is a polygon on the vehicle, but its frame is not on the vehicle")
        return placement.mount or IDENTITY

    def assumptions(self) -> Iterator[str]:
        """Yield what the source's settings take on the user's word."""
        mask = self.settings.self_mask
        if mask:
            where = f"within {mask[0]:g} of the sensor" if len(mask) == 1 else "in its polygon on the vehicle"
            yield f"self_mask: a return {where} is the vehicle's own, and nothing else gets there"

    @abstractmethod
    def read(self, message: Any) -> Content:
        """Do all the work that needs no pose."""
