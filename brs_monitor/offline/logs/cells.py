"""Numbers and times in the cells of a table, however a spreadsheet wrote them."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from itertools import pairwise

from brs_monitor.errors import LogError
from brs_monitor.runtime.settings import NANOSECONDS
from brs_monitor.scenario.text import parse_number

_DATE = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d?):(\d\d):(\d\d)(?:[.,](\d{1,20}))? ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})")
_GROUPED_BY_COMMAS = re.compile(r"[+\-\u2212]?\d{1,3}(,\d{2,3})*,\d{3}(\.\d*)?")
_GROUPED_BY_POINTS = re.compile(r"[+\-\u2212]?\d{1,3}(\.\d{3})+,\d*")
_GROUPED_BY_SPACES = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}([ '\u00a0\u202f]\d{3})+([.,]\d*)?")
_FULL_WIDTH = str.maketrans("\uff0b\uff0d\uff0e", "+-.")
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_EPOCH_SIZES = ((1e17, "ns"), (1e14, "us"))
_LONGEST_PERIOD = 2
"""Seconds between rows up to which a unit is still a likely reading, so that a finer one is not assumed."""


def at(row: Sequence[str], index: int) -> str:
    """Return a cell without the space around it. One beyond the row's end is blank."""
    return row[index].strip() if index < len(row) else ""


def plain(cell: str, delimiter: str) -> str:
    """Return a number's text with a decimal point and without grouping. Text with stray marks stays no number."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH)
    if _GROUPED_BY_SPACES.fullmatch(cell):
        return re.sub(r"[\s']", "", cell).replace(",", ".")
    if "," not in cell:
        return cell
    if delimiter == "," and _GROUPED.fullmatch(cell):
        raise LogError(f"'{cell}' may be a decimal or a grouped number; save the file with decimal points")
    if cell.count(",") == 1 and "." not in cell:
        return cell.replace(",", ".")
    if _GROUPED_BY_POINTS.fullmatch(cell):
        return cell.replace(".", "").replace(",", ".")
    return cell.replace(",", "") if _GROUPED_BY_COMMAS.fullmatch(cell) else cell


def date_of(cell: str) -> int | None:
    """Return the nanoseconds since 1970 of an ISO date. One without a zone is read as UTC."""
    match = _DATE.fullmatch(cell.strip())
    if match is None:
        return None
    *parts, fraction, sign, hours, minutes = match.groups()
    year, month, day, hour, minute, second = map(int, parts)
    try:
        since = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc) - _EPOCH
    except ValueError:
        return None
    zone = timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1)
    return (since - zone) // timedelta(seconds=1) * NANOSECONDS["s"] + int((fraction or "").ljust(9, "0")[:9])


def time_of(cell: str, delimiter: str, unit: Decimal | int) -> int | None:
    """Return the nanoseconds in a cell, without the rounding of a float, or None. `unit` is in nanoseconds."""
    if ":" in cell:
        return date_of(cell)
    text = plain(cell, delimiter).replace("\N{MINUS SIGN}", "-")
    number = parse_number(text)
    if number is None or not abs(number) < 1e30:
        return None
    return round(Decimal(text) * unit) if abs(number) > 1e-12 else 0


def guess_time_unit(name: str, cells: Sequence[str], delimiter: str) -> str:
    """Return the one unit that the size and the spacing of the times leave, or refuse to choose."""
    numbers = [x for cell in cells if (x := parse_number(plain(cell, delimiter))) is not None and math.isfinite(x)]
    size = max(map(abs, numbers), default=0.0)
    step = statistics.median([b - a for a, b in pairwise(numbers) if b > a] or [0.0])
    for least, unit in _EPOCH_SIZES:
        if size >= least and not (unit == "us" and step > 2e6):
            return unit
    if size >= 1e12 and step < 500:
        return "ms"
    if step <= 1 or (size >= 1e9 and step < 500):
        return "s"
    if _LONGEST_PERIOD * 1e3 < step <= 5e5 and not 1e12 <= size < 1e13:
        return "us"
    if step > _LONGEST_PERIOD * 1e6:
        return "ns"
    coarse, fine = ("s", "ms") if step < 500 else ("ms", "us") if step <= 5e5 else ("us", "ns")
    raise LogError(
        f"the column '{name}' rises by {step:g} a row, which may be {coarse} or {fine}; add --time-unit s, ms, us or ns"
    )
