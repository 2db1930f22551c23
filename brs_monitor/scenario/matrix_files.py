"""Matrices kept beside a scenario, in .mat, .npz, .npy or .csv files."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario import limits
from brs_monitor.scenario.text import decode, parse_number
from brs_monitor.sets.arrays import Array


def _check_shape(shape: Sequence[int]) -> None:
    if math.prod(shape) > limits.MATRIX_ENTRIES:
        raise InputError(f"its shape {tuple(shape)} has more than {limits.MATRIX_ENTRIES} entries; reduce the model")


def _choose(key: str | None, keys: Sequence[str]) -> str:
    if key is None and len(keys) == 1:
        return keys[0]
    if key is None:
        raise InputError(f"add 'key' to choose a matrix; there are: {', '.join(keys) or 'none'}")
    if key not in keys:
        raise InputError(f"it has no matrix '{key}'; {suggest(key, keys)}")
    return key


def _read_mat(path: Path, key: str | None) -> Any:
    from scipy import io  # slow to import, and few scenarios need it

    try:
        shapes = {name: shape for name, shape, _ in io.whosmat(path)}
    except NotImplementedError:
        raise InputError("it is a version 7.3 file; in MATLAB, save it with '-v7'") from None
    key = _choose(key, list(shapes))
    _check_shape(shapes[key])
    return io.loadmat(path, variable_names=[key])[key]


def _read_npz(path: Path, key: str | None) -> Any:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MATRIX_FILE_BYTES:
            raise InputError(f"it unpacks to more than {limits.MATRIX_FILE_BYTES // 2**20} MiB; reduce the model")
    with np.load(path, allow_pickle=False) as arrays:
        if key is None and {"format", "shape", "data"} <= set(arrays.files):
            return sparse.load_npz(path)
        return arrays[_choose(key, arrays.files)]


def _read_npy(path: Path, _key: str | None) -> Any:
    return np.load(path, mmap_mode="r", allow_pickle=False)


def _read_csv(path: Path, _key: str | None) -> Any:
    rows: list[list[float | None]] = []
    text = decode(path.read_bytes())
    for number, line in enumerate(text.splitlines(), start=1):
        line = line.partition("#")[0].replace('"', "")
        if not line.strip(" \t,;"):
            continue
        if ";" in line or "\t" in line.strip():
            cells = re.split(r"[;\t]", line.strip().replace(",", "."))
        else:
            cells = line.split("," if "," in line else None)
        rows.append([parse_number(cell) for cell in cells])
        if None in rows[-1]:
            raise InputError(f"line {number}: '{cells[rows[-1].index(None)].strip()}' is no number; write numbers only")
        if len(rows[-1]) != len(rows[0]):
            raise InputError(f"line {number} has {len(rows[-1])} numbers, but the first row has {len(rows[0])}")
    return np.array(rows)


_READERS: dict[str, Callable[[Path, str | None], Any]] = {
    ".mat": _read_mat,
    ".npz": _read_npz,
    ".npy": _read_npy,
    ".csv": _read_csv,
}


def read_matrix(path: Path, key: str | None) -> Array:
    """Return the matrix in a file as dense floats. The error's message does not repeat the path."""
    if path.suffix.lower() not in _READERS:
        raise InputError(f"unknown kind of file; use {', '.join(_READERS)}")
    try:
        if path.stat().st_size > limits.MATRIX_FILE_BYTES:
            raise InputError(f"it is larger than {limits.MATRIX_FILE_BYTES // 2**20} MiB; reduce the model")
        matrix = _READERS[path.suffix.lower()](path, key)
        _check_shape(matrix.shape)
    except InputError:
        raise
    except Exception as error:  # the readers of these formats raise all kinds on damaged files
        reason = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise InputError(f"cannot read it: {reason}") from None
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"it holds {matrix.dtype} values; save real numbers")
    return np.array(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=float)
