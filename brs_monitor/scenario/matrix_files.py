"""Matrices kept beside a scenario, in .mat, .npz, .npy or .csv files."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario import limits
from brs_monitor.scenario.matrix_text import parse_matrix
from brs_monitor.scenario.text import decode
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
    from brs_monitor.scenario.matlab import read_mat  # scipy.io is slow to import, and few scenarios need it

    return read_mat(path, key)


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
    return parse_matrix(decode(path.read_bytes()))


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
