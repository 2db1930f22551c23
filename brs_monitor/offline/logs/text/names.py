"""The names of columns: which of them a wanted name may mean, and the units in them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from brs_monitor.errors import LogError

_SI_UNITS = frozenset(
    "m s sec seconds meter meters metre metres mps rad radian radians kg n nm v a w j k pa hz per".split()  # noqa: SIM905
)
_OTHER_UNITS = frozenset(
    """mm cm dm km um in inch inches ft feet yd mi ms us ns min h hr kph kmh mph kn kt kts knots deg degree degrees
    ° mrad cdeg rev rpm g mg kpa hpa bar mbar psi mv ma kw lb lbf c f degc % percent ticks counts px""".split()  # noqa: SIM905
)
_WITH_UNIT = re.compile(r"(.+?)(?:\[([^\[\]]+)\]|\(([^()]+)\)| / (.+)| in (.+))")
_LONGEST_NAME = 500


def normal(name: str) -> str:
    """Return a name without its letter case, quotes and style of separators. Signs and primes stay."""
    name = name.strip(" \t\ufeff")
    if len(name) > 2 and name[0] == name[-1] == "'":
        name = name[1:-1]
    return re.sub(r"[\s_()\[\]]+", "_", name.casefold()).strip("_")


def split_unit(name: str) -> tuple[str, str]:
    """Return `pos` and `m` for `pos [m]`, `pos (m)`, `pos / m` or `pos in m`. The second need not be a unit."""
    match = _WITH_UNIT.fullmatch(name.strip()) if len(name) <= _LONGEST_NAME else None
    if match is None:
        return name.strip(), ""
    stem, unit = (part.strip() for part in match.groups() if part is not None)
    return stem, unit


def _symbols(unit: str) -> set[str]:
    spelled = unit.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u").casefold()
    return set(re.findall(r"[^\W\d_²³¹]+|[°%]", spelled))


def is_unit(text: str) -> bool:
    """Say whether this is a unit, unlike the end of `data[0]` or `x (wanted)`."""
    symbols = _symbols(text)
    return text == "-" or (bool(symbols) and symbols <= _SI_UNITS | _OTHER_UNITS)


def is_si(unit: str) -> bool:
    """Say whether a unit has neither a prefix nor a factor."""
    return _symbols(unit) <= _SI_UNITS and not re.match(r"0|1[\de]|[2-9]", unit)


def _spellings(cell: str) -> set[str]:
    stem, unit = split_unit(cell)
    forms = [cell, stem] if is_unit(unit) else [cell]
    without_hyphens = [re.sub(r"(?<=\w)-(?=[^\W\d])", "_", form) for form in forms]
    return {normal(form) for form in forms + without_hyphens}


def matches(header: Sequence[str], name: str) -> list[int]:
    """Return the columns with exactly this name, or else those that differ in case, separators or a unit only."""
    exact = [index for index, cell in enumerate(header) if cell == name]
    wanted = normal(name)
    return exact or [index for index, cell in enumerate(header) if wanted and wanted in _spellings(cell)]


def find(header: Sequence[str], name: str) -> int | None:
    """Return the one column that a name means, or None. Refuse a name that may mean several."""
    found = matches(header, name)
    cells = list(dict.fromkeys(header[index] for index in found))
    if len(cells) > 1:
        raise LogError(f"'{name}' may be the column {either(cells)}; write the whole name of the one that you mean")
    if len(found) > 1:
        raise LogError(f"{len(found)} columns are named '{name}'; rename all but one")
    return found[0] if found else None


def either(names: Sequence[str]) -> str:
    """Return names as alternatives, for a message."""
    return " or ".join(f"'{name[:60]}'" for name in names)
