"""A text log as numbered lines, and a line as cells."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TextIO

from brs_monitor.errors import LogError

LONGEST_LINE = 2**20
DELIMITERS = (",", ";", "\t", "|", " ")
_COMMENT = re.compile(r"\s*(?:#+|%+)(?:\s|$)")


@dataclass(frozen=True)
class Line:
    number: int
    text: str

    def is_comment(self) -> bool:
        """Say whether it starts with `#` or `%` and a space. `#REF!` is a cell."""
        return _COMMENT.match(self.text) is not None


def read_lines(file: TextIO) -> Iterator[Line]:
    """Yield the lines that hold anything, other than the fences around text that was copied from Markdown."""
    for number in itertools.count(1):
        text = file.readline(LONGEST_LINE + 1)
        if not text:
            return
        text = text.removesuffix("\n")
        if len(text) > LONGEST_LINE:
            raise LogError(f"line {number} is longer than the limit of {LONGEST_LINE} characters; export fewer columns")
        if text.strip(' \t,;|"\x1a\x00') and not text.startswith("```"):
            yield Line(number, text)


def split(text: str, delimiter: str) -> list[str]:
    """Return the cells of one line. A stray quote cannot swallow the lines after it."""
    if '"' not in text:
        return text.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return text.split(delimiter)
