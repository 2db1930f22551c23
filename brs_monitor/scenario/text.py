"""Text and numbers as people and their editors save them."""

from __future__ import annotations

import codecs
import re

from brs_monitor.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOTTED = re.compile(r"([+-]?)\.(inf|nan)", re.IGNORECASE)
_ONE_MARK = re.compile(r"[+-]?\d*(?P<mark>[.,])\d+")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def encoding_of(head: bytes) -> str:
    """Return the encoding of a text that starts with these bytes. What is no Unicode is read as Latin-1."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, encoding in ((head[1:200:2], "utf-16-le"), (head[0:200:2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "latin-1"
    return "utf-8"


def decode(data: bytes) -> str:
    """Return the text of a whole file."""
    encoding = encoding_of(data)
    if encoding == "latin-1":
        encoding = "cp1252"  # the same letters, with punctuation where Latin-1 has controls that YAML refuses
    return data.decode(encoding, errors="replace")


def parse_number(text: str) -> float | None:
    """Return the number in `text`, or None. It takes 1e-3, inf, YAML's .inf and a typographic minus."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    try:
        return float(text)
    except ValueError:
        dotted = _DOTTED.fullmatch(text)
        return float(dotted[1] + dotted[2]) if dotted else None


class DecimalMarks:
    """Watches the numbers of one file for a mark that may be a decimal one in one cell, and group digits in another."""

    def __init__(self) -> None:
        self._examples: dict[str, str] = {}
        self._doubtful = ""

    def check(self, cell: str) -> None:
        """Take one more cell, and refuse a file that has both a number like 1,234 and one with the other mark."""
        match = _ONE_MARK.fullmatch(cell.strip())
        if match is None:
            return
        self._examples.setdefault(match["mark"], match[0])
        if _MAYBE_GROUPED.fullmatch(match[0]):
            self._doubtful = match[0]
        if self._doubtful and len(self._examples) > 1:
            decimal, whole = self._doubtful.replace(",", "."), re.sub("[.,]", "", self._doubtful)
            other = self._examples["." if "," in self._doubtful else ","]
            raise InputError(
                f"'{self._doubtful}' may be {decimal} or {whole}, since the file also has '{other}'; "
                "save it with decimal points and without grouping"
            )
