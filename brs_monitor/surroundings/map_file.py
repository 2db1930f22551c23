"""A map as ROS's map server stores it: a YAML file that names an image."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from brs_monitor.errors import suggest
from brs_monitor.scenario import document, values
from brs_monitor.scenario.document import Node
from brs_monitor.surroundings.base import number, pose_of
from brs_monitor.surroundings.map_image import Image, read_image

FREE, UNKNOWN, OCCUPIED = 0, -1, 100
MODES = ("trinary", "scale", "raw")
SURELY_FREE = 0.196
"""A darkness just below that of the grey, 205 of 255, in which map savers write unknown cells."""
_REQUIRED = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")

Cells = NDArray[np.int8]


class MapWarning(UserWarning):
    """A map file's thresholds call the grey of unknown cells free."""


class MapFile(NamedTuple):
    """The first arguments of `Map`."""

    cells: Cells
    resolution: float
    origin: list[float]


def read_map(path: Path, *, trust_free_thresh: bool = False) -> MapFile:
    """Read a map, or raise an `InputError` that names the file, the line and the key. Other keys are ignored."""
    entries = document.read(path).entries(required=_REQUIRED)
    with values.blame(entries["resolution"]):
        resolution = number(values.number(entries["resolution"]), "it", 1e-6, 1e6)
    origin = [values.number(item) for item in entries["origin"].items()]
    if len(origin) != 3:
        raise entries["origin"].error("write [x, y, yaw]")
    with values.blame(entries["origin"]):
        pose_of(origin, "it")
    free_up_to, occupied_from = _thresholds(entries)
    mode = entries["mode"].text().lower() if "mode" in entries else MODES[0]
    if mode not in MODES:
        raise entries["mode"].error(f"unknown mode '{mode[:40]}'; {suggest(mode, MODES)}")
    negate = "negate" in entries and _is_set(entries["negate"])
    if negate and mode == "raw":
        raise entries["negate"].error("map servers disagree on what it does in mode 'raw'; invert the image instead")
    image_path = path.parent / entries["image"].text()
    with values.blame(entries["image"], f"{image_path}: "):
        image = read_image(image_path)

    levels = np.arange(image.white + 1)
    if mode == "raw":
        percent = np.rint(255 * levels / image.white)
        return MapFile(_cells(image, np.where(percent <= OCCUPIED, percent, UNKNOWN)), resolution, origin)
    # Mode 'scale' grades the cells between the thresholds. They are not free, so they count as unknown here too.
    darkness = (levels if negate else image.white - levels) / image.white
    by_level = np.select([darkness >= occupied_from, darkness <= free_up_to], [OCCUPIED, FREE], UNKNOWN)
    as_written = _cells(image, by_level)
    cautious = _cells(image, np.where((by_level == FREE) & (darkness > SURELY_FREE), UNKNOWN, by_level))
    if doubtful := np.count_nonzero(as_written != cautious):
        outcome = "they count as free" if trust_free_thresh else "they stay unknown unless you trust free_thresh"
        problem = (
            f"{free_up_to:g} calls {doubtful} cells free that are as dark as unknown ones (grey 205); {outcome}. "
            f"Set it to {SURELY_FREE} if they are unknown"
        )
        warnings.warn(str(entries["free_thresh"].error(problem)), MapWarning, stacklevel=3)
    return MapFile(as_written if trust_free_thresh else cautious, resolution, origin)


def _thresholds(entries: dict[str, Node]) -> tuple[float, float]:
    free, occupied = values.number(entries["free_thresh"]), values.number(entries["occupied_thresh"])
    if not 0 <= free < occupied <= 1:
        raise entries["free_thresh"].error(
            f"needs 0 <= free_thresh < occupied_thresh <= 1, but they are {free:g} and {occupied:g}"
        )
    return free, occupied


def _is_set(node: Node) -> bool:
    word = str(node.value).lower()
    if word not in ("0", "1", "false", "true"):
        raise node.error("must be 0 or 1")
    return word in ("1", "true")


def _cells(image: Image, by_level: NDArray[np.generic]) -> Cells:
    """Look up each pixel. The image's top row is the map's last."""
    cells = by_level.astype(np.int8)[image.levels]
    if image.transparent is not None:
        cells[image.transparent] = UNKNOWN
    return cells[::-1]
