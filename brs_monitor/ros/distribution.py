"""Say plainly when ROS is missing or too old. Importing this needs no ROS."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import PathFinder

from brs_monitor.errors import InputError, missing_extra

_BEFORE_JAZZY = ("kinetic", "melodic", "noetic", "dashing", "eloquent", "foxy", "galactic", "humble", "iron")
_NOT_IN_HUMBLE = "rclpy.event_handler"
_OLD_RCLPY = "the rclpy found here is from Humble or earlier"


@contextmanager
def needing_ros() -> Iterator[None]:
    """Refuse a ROS before Jazzy, and turn a missing ROS module into an error that says what to install."""
    distribution = os.environ.get("ROS_DISTRO", "").lower()
    if distribution in _BEFORE_JAZZY:
        raise _too_old(f"ROS_DISTRO says that this is {distribution.capitalize()}")
    if _rclpy_is_old():
        raise _too_old(_OLD_RCLPY)
    try:
        yield
    except ImportError as error:
        if error.name == _NOT_IN_HUMBLE:
            raise _too_old(_OLD_RCLPY) from None
        advice = "if this machine has no ROS, or else source ROS 2 Jazzy or later"
        raise InputError(f"{missing_extra('this command', 'ros', error)} {advice}") from None


def _rclpy_is_old() -> bool:
    """Look without importing, because importing the wheels restarts Python."""
    with suppress(ImportError, ValueError):
        rclpy = importlib.util.find_spec("rclpy")
        if rclpy is not None and rclpy.origin and rclpy.submodule_search_locations:
            return PathFinder.find_spec(_NOT_IN_HUMBLE, rclpy.submodule_search_locations) is None
    return False


def _too_old(finding: str) -> InputError:
    return InputError(
        f"the node needs ROS 2 Jazzy or later, but {finding}. Run it on a newer ROS; "
        "the library and the offline commands, such as replay, work here as they are"
    )
