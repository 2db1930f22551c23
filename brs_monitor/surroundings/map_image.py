"""The grey levels of a PGM or PNG image. Its size is checked before its pixels take memory."""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from brs_monitor.errors import InputError
from brs_monitor.sets.arrays import Mask
from brs_monitor.surroundings.base import MOST_CELLS

MOST_BYTES = 2**29
"""Of the file, and of its pixels once unpacked."""
LONGEST_SIDE = 100_000

Samples = NDArray[np.uint32]
Bytes = NDArray[np.uint8]

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PGM_HEADER = re.compile(rb"P([25])" + (_GAP + rb"(\d{1,18})") * 3 + rb"(?:#[^\r\n]*)?\s")
_HEAD_BYTES = 2**16
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _COLOUR, _PALETTE, _GREY_ALPHA, _COLOUR_ALPHA = 0, 2, 3, 4, 6
_CHANNELS = {_GREY: 1, _COLOUR: 3, _PALETTE: 1, _GREY_ALPHA: 2, _COLOUR_ALPHA: 4}
_DEPTHS = {_GREY: (1, 2, 4, 8, 16), _PALETTE: (1, 2, 4, 8)}
_ADAM7 = ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1))
"""The passes of an interlaced PNG: first row, first column, and the steps of both."""


class Image(NamedTuple):
    """`levels[row, column]` goes from 0 for black to `white`. The first row is the top one."""

    levels: Samples
    white: int
    transparent: Mask | None = None
    """The pixels that are not wholly opaque."""


def read_image(path: Path) -> Image:
    """Read a file by its content, whatever its suffix. The level of a colour is the sum of its channels."""
    try:
        if not path.is_file():
            raise InputError("there is no such file")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"it is larger than {MOST_BYTES // 2**20} MiB; make the map coarser")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if data.startswith(_PNG_SIGNATURE):
        return _read_png(data)
    if header := _PGM_HEADER.match(data[:_HEAD_BYTES]):
        return _read_pgm(header, data[header.end() :])
    raise InputError("it is no PNG, and no PGM with a whole header (P2 or P5); convert it to one")


def _check_size(width: int, height: int) -> None:
    if width * height == 0:
        raise InputError("it has no pixels")
    if width * height > MOST_CELLS or max(width, height) > LONGEST_SIDE:
        raise InputError(
            f"{width} by {height} cells are past the limit of {MOST_CELLS} in all and {LONGEST_SIDE} a side; "
            "make the map coarser"
        )


def _read_pgm(header: re.Match[bytes], body: bytes) -> Image:
    kind, width, height, white = map(int, header.groups())
    _check_size(width, height)
    if not 0 < white < 2**16:
        raise InputError(f"its greatest grey must be from 1 to 65535, but is {white}")
    if kind == 5:
        sample = np.dtype("u1" if white < 256 else ">u2")
        if len(body) != width * height * sample.itemsize:  # one byte more may be in front, and shift every cell
            raise InputError(f"it has {len(body)} bytes of pixels, but needs {width * height * sample.itemsize}")
        levels = np.frombuffer(body, sample)
    else:
        text = re.sub(rb"#[^\r\n]*", b"", body).strip()
        if not text or re.search(rb"[^\d\s]|\d{10}", text):
            raise InputError("its pixels must be whole numbers from 0 to its greatest grey")
        levels = np.fromstring(text, dtype=np.uint32, sep=" ")
        if len(levels) != width * height:
            raise InputError(f"it has {len(levels)} pixels, but needs {width * height}")
    if levels.max() > white:
        raise InputError(f"a pixel is {levels.max()}, above its greatest grey of {white}")
    return Image(levels.astype(np.uint32).reshape(height, width), white)


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the kind and the content of each chunk before the closing one."""
    start = len(_PNG_SIGNATURE)
    while True:
        end = start + 8 + int.from_bytes(data[start : start + 4], "big")
        if end + 4 > len(data):
            raise InputError("it is cut short")
        if zlib.crc32(data[start + 4 : end]) != int.from_bytes(data[end : end + 4], "big"):
            raise InputError("it is damaged: a checksum is wrong")
        if (kind := data[start + 4 : start + 8]) == b"IEND":
            return
        yield kind, data[start + 8 : end]
        start = end + 4


def _read_png(data: bytes) -> Image:
    chunks = _chunks(data)
    name, header = next(chunks, (b"", b""))
    if name != b"IHDR" or len(header) != 13:
        raise InputError("it is damaged: its header is missing")
    width, height, depth, kind, compression, filtering, interlace = struct.unpack(">IIBBBBB", header)
    _check_size(width, height)
    if kind not in _CHANNELS or depth not in _DEPTHS.get(kind, (8, 16)) or compression or filtering or interlace > 1:
        raise InputError("its header names no kind of PNG")
    parts = {b"IDAT": bytearray(), b"PLTE": bytearray(), b"tRNS": bytearray()}
    for name, content in chunks:
        if name in parts:
            parts[name] += content
    samples = _png_samples(parts[b"IDAT"], (height, width, _CHANNELS[kind]), depth, interlaced=interlace == 1)
    if kind == _PALETTE:
        return _from_palette(samples[..., 0], bytes(parts[b"PLTE"]), bytes(parts[b"tRNS"]))

    full, colours, transparent = 2**depth - 1, 3 if kind in (_COLOUR, _COLOUR_ALPHA) else 1, None
    if kind in (_GREY_ALPHA, _COLOUR_ALPHA):
        transparent = samples[..., -1] < full
    elif key := parts[b"tRNS"]:
        if len(key) != 2 * colours:
            raise InputError("it is damaged: its transparent colour has the wrong length")
        transparent = (samples == np.frombuffer(key, ">u2") & full).all(axis=2)
    return Image(samples[..., :colours].sum(axis=2, dtype=np.uint32), colours * full, transparent)


def _from_palette(indices: NDArray[np.uint16], palette: bytes, alphas: bytes) -> Image:
    count = len(palette) // 3
    if len(palette) % 3 or indices.max() >= count:
        raise InputError("it is damaged: a pixel is not in its palette")
    levels = np.frombuffer(palette, np.uint8).reshape(count, 3).sum(axis=1, dtype=np.uint32)
    transparent = np.frombuffer(alphas.ljust(count, b"\xff"), np.uint8) < 255
    return Image(levels[indices], 3 * 255, transparent[indices])


def _png_samples(packed: bytearray, shape: tuple[int, int, int], depth: int, *, interlaced: bool) -> NDArray[np.uint16]:
    """Return (rows, columns, channels)."""
    height, width, channels = shape
    passes = []
    for top, left, down, across in _ADAM7 if interlaced else ((0, 0, 1, 1),):
        rows, columns = len(range(top, height, down)), len(range(left, width, across))
        if rows and columns:
            passes.append((np.s_[top::down, left::across], rows, columns, 1 + (columns * channels * depth + 7) // 8))
    size = sum(rows * row_bytes for _, rows, _, row_bytes in passes)
    if size > MOST_BYTES:
        raise InputError(f"its pixels take more than {MOST_BYTES // 2**20} MiB; save it in 8-bit grey")
    try:
        stream = np.frombuffer(zlib.decompressobj().decompress(packed, size + 1), np.uint8)
    except zlib.error:
        raise InputError("it is damaged: its pixels cannot be unpacked") from None
    if len(stream) != size:
        raise InputError("it is damaged: its pixels do not match its size")

    samples = np.zeros(shape, np.uint16)
    for place, rows, columns, row_bytes in passes:
        lines, stream = stream[: rows * row_bytes].reshape(rows, row_bytes), stream[rows * row_bytes :]
        plain = _unfiltered(lines[:, 0], lines[:, 1:].reshape(rows, -1, max(channels * depth // 8, 1)))
        if depth < 8:
            plain = (plain >> np.arange(8 - depth, -1, -depth, dtype=np.uint8)) & np.uint8(2**depth - 1)
        values = np.frombuffer(plain.tobytes(), ">u2" if depth == 16 else "u1")
        samples[place] = values.reshape(rows, -1, channels)[:, :columns]
    return samples


def _unfiltered(filters: Bytes, differences: Bytes) -> Bytes:
    """Undo each row's filter on (rows, pixels, bytes), as in section 9 of the PNG specification.

    A pixel depends on those to its left and above it, so all of one anti-diagonal are found at once.
    """
    if filters.max() > 4:
        raise InputError("it is damaged: a row has an unknown filter")
    if not filters.any():
        return differences
    height, width, _ = differences.shape
    padded = np.pad(differences, ((1, 0), (1, 0), (0, 0)))
    for diagonal in range(height + width - 1):
        rows = np.arange(max(diagonal - width + 1, 0), min(diagonal + 1, height))
        columns = diagonal - rows
        left, above, corner = (padded[rows + i, columns + j].astype(np.int16) for i, j in ((1, 0), (0, 1), (0, 0)))
        to_left, to_above, to_corner = abs(above - corner), abs(left - corner), abs(left + above - 2 * corner)
        nearer = np.where(to_above <= to_corner, above, corner)
        paeth = np.where((to_left <= to_above) & (to_left <= to_corner), left, nearer)
        guess = np.choose(filters[rows, None], [0 * left, left, above, (left + above) // 2, paeth])
        padded[rows + 1, columns + 1] += guess.astype(np.uint8)
    return padded[1:, 1:]
