"""Figures that need no display, their colours, and outlines of projected sets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from brs_monitor.errors import InputError, missing_extra
from brs_monitor.sets.arrays import Array
from brs_monitor.sets.polygon import clip
from brs_monitor.tables.storage import replacing

COLORS = {
    "unsafe": "#f2b08a",
    "steerable": "#9fd6b8",
    "avoid": "#b2182b",
    "keep_in": "#2166ac",
    "goals": "#1b7837",
    "parked": "#666666",
    "tube": "#7b6fc4",
}
DIRECTIONS = 48


def new_figure(width: float, height: float) -> Any:
    """Return a matplotlib figure of this size in inches."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise missing_extra("drawing a picture", "plot", error) from None
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def format_of(path: Path) -> str:
    """Return the picture format that a file's suffix names."""
    kind = path.suffix.lstrip(".").lower() or "png"
    if kind not in ("png", "svg", "pdf", "jpg"):
        raise InputError(f"{path}: unknown picture format; use .png, .svg, .pdf or .jpg")
    return kind


def save(figure: Any, path: Path) -> None:
    """Write a figure."""
    with replacing(path) as file:
        figure.savefig(file, format=format_of(path))


def literal(name: str) -> str:
    """Return a user's name for something, such that matplotlib does not read it as mathematics."""
    return name.replace("$", r"\$")


def projections(
    supports: Callable[[Array], Array], size: int, axes: Sequence[int], lower: Array, upper: Array
) -> list[Array]:
    """Return the outline, within a rectangle, of each convex set whose supports (one set a row) the function gives."""
    angles = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False)
    plane = np.c_[np.cos(angles), np.sin(angles)].round(12) / (upper - lower)
    directions = np.zeros((DIRECTIONS, size))
    directions[:, list(axes)] = plane
    outlines = (clip(lower, upper, plane, offsets) for offsets in np.atleast_2d(supports(directions)))
    return [outline for outline in outlines if len(outline)]
