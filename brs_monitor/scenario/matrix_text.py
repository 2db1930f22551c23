"""A matrix written as rows of numbers in a text file."""

from __future__ import annotations

import re

import numpy as np

from brs_monitor.errors import InputError
from brs_monitor.scenario.text import DecimalMarks, parse_number
from brs_monitor.sets.arrays import Array

# What a spreadsheet, in any language, writes in a cell that it cannot work out or cannot fit; and what old C
# libraries print for infinity and NaN. All of it has a '#' and none of it is a comment.
_ERROR_CELL = re.compile(
    r"""
    (?: \#[¡¿]?[^\W\d_a-z][^\sa-z,;"#!?]*[!?]                   # REF!, DIV/0!, NAME?, BEZUG!
      | \#(?i:n/a|ref!|value!|div/0!|name\?|num!|null!|error!?)
      | \#(?:N/[DB]|N\.?[DV]\.?|I/T|\u041d/\u0414|GETTING_DATA)  # other words for 'not available'
      | (?<=\d[.,])\#(?:INF|IND|[QS]NAN|IO|J)\d*
    )(?=$|[\s,;"])
    | \#[^\s\d,;".+-]*"?(?=[,;\t]\s*"?(?:[+-]?\.?\d[\d.,eE+-]*|\#+)"?\s*(?:$|[,;\t]))   # any other, before a number
      (?<!^\#)
    """,
    re.VERBOSE,
)
_QUOTED_CELL = re.compile(r'"([^"]*)"')


def _without_comment(line: str) -> str:
    if line.lstrip().startswith("%"):
        return ""
    start = line.find("#")
    if start < 0:
        return line
    if error := _ERROR_CELL.match(line, start):
        cell = error[0].strip('"')
        raise InputError(f"'{cell}' is an error in place of a number; mend the cell, or start a comment with '# '")
    return line[:start]


def _cells(line: str) -> list[str]:
    """Split at semicolons or tabs, else at commas, else at spaces. A comma that splits nothing is a decimal one."""
    bare = line.replace('"', "").strip()
    if ";" in bare or "\t" in bare:
        return re.split(r"[;\t]", bare)
    for quoted in _QUOTED_CELL.findall(line):
        if quoted.count(",") == 1 and parse_number(quoted.replace(",", ".")) is not None:
            raise InputError(
                f"'{quoted}' in quotes may be the decimal {quoted.replace(',', '.')}, a grouped number or two numbers; "
                "save the file with decimal points and without quotes"
            )
    return bare.split("," if "," in bare else None)


def _row(line: str, marks: DecimalMarks) -> list[float]:
    row = []
    for cell in _cells(line):
        marks.check(cell)
        number = parse_number(cell.replace(",", "."))
        if number is None:
            raise InputError(f"'{cell.strip()[:40]}' is no number; write numbers only")
        row.append(number)
    return row


def parse_matrix(text: str) -> Array:
    """Return the matrix in a text. `#` starts a comment, and so does `%` at the start of a line."""
    rows: list[list[float]] = []
    marks = DecimalMarks()
    hashes_at = 0  # the last line below a row that holds nothing but '#'
    for number, line in enumerate(text.splitlines(), start=1):
        if rows and re.fullmatch(r"#{3,}", line.strip()):
            hashes_at = number
        try:
            numbers = _without_comment(line)
            if not numbers.strip(' \t,;"'):
                continue
            rows.append(_row(numbers, marks))
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        if len(rows[-1]) != len(rows[0]):
            raise InputError(f"line {number} has {len(rows[-1])} numbers, but the first row has {len(rows[0])}")
    if hashes_at and len(rows[0]) == 1:
        raise InputError(
            f"line {hashes_at} may be a comment, or a number too wide for its cell; remove it, or widen the column"
        )
    return np.array(rows)
