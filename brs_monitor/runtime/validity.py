"""Find what a message says against its own values: flags, covariances, sensor limits and frames.

The checks are chosen once, for the fields in use. Each raises `InvalidStateError` for a message that fails it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from brs_monitor.runtime.attitude import ANGLES, ingredients
from brs_monitor.runtime.frames import frame_checks
from brs_monitor.runtime.paths import (
    FieldPath,
    Getter,
    InvalidStateError,
    Step,
    getter,
    has_path,
    holders,
    is_array,
    parse_path,
    spell,
)

Check = Callable[[Any], None]

# PX4's flags, with the fields that each speaks for. A flag named `valid` or `<field>_valid` needs no entry.
_FLAGS = {
    "xy_valid": ("x", "y"),
    "z_valid": ("z", "z_deriv"),
    "v_xy_valid": ("vx", "vy"),
    "v_z_valid": ("vz", "z_deriv"),
    "xy_global": ("ref_lat", "ref_lon"),
    "z_global": ("ref_alt",),
    "lat_lon_valid": ("lat", "lon"),
    "alt_valid": ("alt_ellipsoid",),
    "vel_ned_valid": ("vel_n_m_s", "vel_e_m_s", "vel_d_m_s", "vel_m_s", "cog_rad"),
    "rel_pos_valid": ("x_rel", "y_rel", "z_rel"),
    "rel_vel_valid": ("vx_rel", "vy_rel", "vz_rel", "vel_uav", "vel_target"),
    "abs_pos_valid": ("x_abs", "y_abs", "z_abs"),
    "relative_position_valid": ("position", "position_length"),
    "orientation_valid": ("yaw", "yaw_rate"),
    "valid_hpos": ("lat", "lon"),
    "valid_alt": ("alt",),
    "valid_lpos": ("x", "y", "z"),
    "valid_attitude": ANGLES,
}

# A measured distance, and the fields beside it that hold the sensor's limits.
_LIMITS = {
    "range": ("min_range", "max_range"),  # Range
    "ranges": ("range_min", "range_max"),  # LaserScan and MultiEchoLaserScan
    "current_distance": ("min_distance", "max_distance"),  # PX4's DistanceSensor
    "distances": ("min_distance", "max_distance"),  # PX4's ObstacleDistance
}
_NO_ESTIMATE = -1

# The least `fix_type` of a GPS receiver that gives each field: 2 is a fix in the plane, and 3 one in space.
_LEAST_FIX = {
    **dict.fromkeys(("lat", "lon", "latitude_deg", "longitude_deg"), 2),
    **dict.fromkeys(("alt", "alt_ellipsoid", "altitude_msl_m", "altitude_ellipsoid_m"), 3),
}


@dataclass(frozen=True)
class _Field:
    """One named field on the way along a path. What speaks for it lies beside it, in `holder`."""

    path: FieldPath
    depth: int
    holder: Any
    example: Any

    @property
    def name(self) -> str:
        return str(self.path.steps[self.depth])

    def has_beside(self, dotted: str) -> bool:
        return has_path(self.holder, dotted)

    def beside(self, *steps: Step) -> Getter:
        """Return a function from a whole message to a neighbour of this field."""
        return getter(replace(self.path, steps=(*self.path.steps[: self.depth], *steps)), self.example)

    def disowned(self, because: str) -> InvalidStateError:
        return InvalidStateError(f"the message disowns '{spell(self.path.steps)}': {because}")


def _require(field: _Field, steps: Sequence[Step], is_good: Callable[[Any], bool], because: str) -> Check:
    read = field.beside(*steps)

    def check(message: Any) -> None:
        if not is_good(read(message)):
            raise field.disowned(because)

    return check


def _flag_checks(field: _Field) -> Iterator[Check]:
    listed = [flag for flag, names in _FLAGS.items() if field.name in names]
    for flag in (*listed, f"{field.name}_valid", "valid"):
        if flag == field.name or not field.has_beside(flag):
            continue
        is_set = all if is_array(getattr(field.holder, flag)) else bool
        yield _require(field, [flag], is_set, f"{flag} is false")


def _covariance_checks(field: _Field) -> Iterator[Check]:
    """An Imu marks a quantity that it does not estimate by starting its covariance with -1."""
    covariance = f"{field.name}_covariance"
    if is_array(getattr(field.holder, covariance, None)):
        because = f"{covariance} starts with -1"
        yield _require(field, [covariance], lambda entries: not len(entries) or entries[0] != _NO_ESTIMATE, because)


def _signal_checks(field: _Field) -> Iterator[Check]:
    if field.name in ("latitude", "longitude", "altitude") and field.has_beside("status.status"):  # NavSatFix
        yield _require(field, ["status", "status"], lambda status: status >= 0, "its status says that it has no fix")
    if field.name in _LEAST_FIX and field.has_beside("fix_type"):
        least = _LEAST_FIX[field.name]
        yield _require(field, ["fix_type"], lambda fix: fix >= least, f"fix_type is below {least}")
    if field.name == "current_distance" and field.has_beside("signal_quality"):  # PX4's -1 means only "not rated"
        yield _require(field, ["signal_quality"], lambda quality: quality != 0, "signal_quality is 0")


def _limit_checks(field: _Field) -> Iterator[Check]:
    limits = _LIMITS.get(field.name)
    if limits is None or not all(map(field.has_beside, limits)):
        return
    read_value = getter(field.path, field.example)
    read_lower, read_upper = map(field.beside, limits)

    def check(message: Any) -> None:
        value, lower, upper = read_value(message), read_lower(message), read_upper(message)
        if lower == upper or not lower <= value <= upper:  # equal limits are unset, or those of a mere switch
            raise field.disowned(f"{value:g} is outside the sensor's limits, {lower:g} to {upper:g}")

    yield check


def validity_checks(paths: Sequence[FieldPath], example: Any) -> list[Check]:
    """Return the checks that messages like `example` must pass before the values at these paths count."""
    sources = [parse_path(source) for path in paths for source in ingredients(spell(path.steps), example)]
    fields = [
        _Field(path, depth, holder, example)
        for path in (*paths, *sources)
        for depth, holder in enumerate(holders(path, example))
        if isinstance(path.steps[depth], str)
    ]
    rules = (_flag_checks, _covariance_checks, _signal_checks, _limit_checks)
    return [check for field in fields for rule in rules for check in rule(field)] + frame_checks(paths, example)
