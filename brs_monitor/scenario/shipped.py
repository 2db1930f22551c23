"""Find the scenarios that ship with the package."""

from __future__ import annotations

from pathlib import Path

from brs_monitor.errors import InputError


def config_folder() -> Path:
    """Return `config/` of the checkout, or `share/brs_monitor/config` under pip's or colcon's prefix."""
    package = Path(__file__).resolve().parents[1]
    for folder in (
        package.parent / "config",
        *(prefix / "share" / package.name / "config" for prefix in package.parents),
    ):
        if (folder / "starter.params.yaml").is_file():
            return folder
    raise InputError("the shipped scenarios are missing; install brs_monitor again")
