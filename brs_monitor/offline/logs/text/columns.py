"""What `--map` or `--time` says, as a weighted sum of a header's columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from brs_monitor.errors import LogError, suggest
from brs_monitor.offline.logs.events import Selection
from brs_monitor.offline.logs.text import names
from brs_monitor.scenario.expressions import ExpressionError, LinearForm, Name, linear_form, parse


@dataclass(frozen=True)
class ColumnSum:
    """The sum of each column times its weight, plus an offset. Columns count from 0."""

    weights: Mapping[int, float]
    offset: float = 0.0


def _as_arithmetic(text: str) -> LinearForm:
    return linear_form(parse(text, slashes=True))


def readings(header: Sequence[str], text: str) -> list[LinearForm]:
    """Return the ways to read a text that name columns of this header only: as one name, and as arithmetic."""
    forms = [LinearForm({Name(text): 1.0})]
    try:
        arithmetic = _as_arithmetic(text)
    except ExpressionError:
        arithmetic = forms[0]
    if arithmetic.coefficients and arithmetic != forms[0]:
        forms.append(arithmetic)
    return [form for form in forms if all(names.matches(header, name.text) for name in form.coefficients)]


def _sum_of(header: Sequence[str], form: LinearForm) -> ColumnSum:
    weights: dict[int, float] = {}
    for name, weight in form.coefficients.items():
        index = names.find(header, name.text)
        assert index is not None
        weights[index] = weights.get(index, 0.0) + weight
    return ColumnSum(weights, form.constant)


def resolve(header: Sequence[str], text: str) -> LinearForm | None:
    """Return the one reading of a text, or None. Refuse a text that has two."""
    forms = readings(header, text)
    sums = [_sum_of(header, form) for form in forms]
    if len(sums) > 1 and sums[0] != sums[1]:
        [whole] = (header[index] for index in sums[0].weights)
        parts = " and ".join(f"'{header[index]}'" for index in sums[1].weights)
        raise LogError(
            f"'{text}' may be the column '{whole}', or arithmetic on {parts}; "
            f'write "\'{whole}\'" for the column, or "1*({text})" for the arithmetic'
        )
    return forms[0] if forms else None


def column_sum(header: Sequence[str], text: str) -> ColumnSum | None:
    """Return the columns that a text adds up, or None if the header lacks one."""
    form = resolve(header, text)
    return None if form is None else _sum_of(header, form)


def missing(header: Sequence[str], text: str, remedy: str) -> LogError:
    """Return the error for a text that has no reading."""
    known = [cell[:60] for cell in header if cell]
    try:
        wanted = [name.text for name in _as_arithmetic(text).coefficients]
    except ExpressionError as error:
        return LogError(f"no column '{text}', and it is no sum of columns ({error}); {remedy}; {suggest(text, known)}")
    absent = next((name for name in wanted if not names.matches(header, name)), text)
    return LogError(f"no column '{absent}'; {remedy}; {suggest(absent, known)}")


def state_texts(selection: Selection) -> dict[str, list[str]]:
    """Return the texts to try for each state, in order. A field path that is no column gives way to its name."""
    return {
        state: [text] if state in selection.columns else [text, state]
        for state, text in zip(selection.state_names, selection.fields(), strict=True)
    }


def _check_units(header: Sequence[str], state: str, form: LinearForm) -> None:
    """Refuse to take `x [mm]` for `x` unless a factor or the whole name shows that the unit has been seen."""
    for name, weight in form.coefficients.items():
        cell = header[names.matches(header, name.text)[0]]
        _, unit = names.split_unit(cell)
        if abs(weight) == 1 and names.normal(cell) != names.normal(name.text) and not names.is_si(unit):
            raise LogError(
                f"'{state}' may be in {unit} like the column '{cell}', or in SI units; write the whole name in --map "
                f"to take it as it is, or convert it with a factor, as in --map '{state}=FACTOR*{name.text}'"
            )


def _check_distinct(header: Sequence[str], forms: Sequence[LinearForm]) -> None:
    """Refuse two names, such as `v` and `V`, that come to one column only because case is ignored."""
    meant: dict[int, str] = {}
    for name in (name.text for form in forms for name in form.coefficients):
        index = names.matches(header, name)[0]
        other = meant.setdefault(index, name)
        if other != name and other.casefold() == name.casefold():
            raise LogError(f"the column '{header[index]}' may be {names.either([other, name])}; choose with --map")


def state_columns(header: Sequence[str], selection: Selection) -> list[ColumnSum]:
    """Return where each state is."""
    forms = []
    for state, (text, *fallback) in state_texts(selection).items():
        form = resolve(header, text)
        if form is None and fallback and (form := resolve(header, state)):
            selection.note(f"there is no column for '{text}', so the column '{state}' is taken as the state itself")
        if form is None:
            raise missing(header, text, f"choose one with --map {state}=COLUMN")
        _check_units(header, state, form)
        forms.append(form)
    _check_distinct(header, forms)
    return [_sum_of(header, form) for form in forms]
