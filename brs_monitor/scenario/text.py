"""Text and numbers as people and their editors save them."""

from __future__ import annotations

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOTTED = re.compile(r"([+-]?)\.(inf|nan)", re.IGNORECASE)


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
