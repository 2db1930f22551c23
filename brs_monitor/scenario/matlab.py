"""The matrices in a MATLAB file, also those inside structs and beside objects."""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scipy.io import matlab

from brs_monitor.errors import InputError, suggest
from brs_monitor.scenario import limits

try:
    from scipy.io.matlab import varmats_from_mat
except ImportError:  # older versions of SciPy, such as 1.11, do not export it
    from scipy.io.matlab._mio5 import varmats_from_mat

_HEADER_BYTES, _TAG_BYTES = 128, 8
_COMPRESSED_TAGS = (b"\x0f\0\0\0", b"\0\0\0\x0f")
_OBJECT_ADVICE = "; a MATLAB object cannot be read, so save its matrices, as from [A, B, C] = ssdata(sys)"


def _variables(path: Path) -> dict[str, io.BytesIO]:
    """Return each variable as a file of its own, so that one that SciPy cannot read does not hide the others."""
    with path.open("rb") as file:
        version, _ = matlab.matfile_version(file)
        if version == 2:
            raise InputError("it is a version 7.3 file; in MATLAB, save it with '-v7'")
        if version == 1:
            return dict(varmats_from_mat(file))
    whole = io.BytesIO(path.read_bytes())  # version 4 has neither objects nor compression
    return {name: whole for name, _, _ in matlab.whosmat(whole)}


def _check_unpacked_size(variable: io.BytesIO) -> None:
    element = variable.getvalue()[_HEADER_BYTES:]
    if not (variable.getvalue().startswith(b"MATLAB") and element.startswith(_COMPRESSED_TAGS)):
        return
    unpacker, packed, size = zlib.decompressobj(), element[_TAG_BYTES:], 0
    while packed and not unpacker.eof:
        size += len(unpacker.decompress(packed, 2**24))
        packed = unpacker.unconsumed_tail
        if size > limits.MATLAB_VARIABLE_BYTES:
            raise InputError(f"it unpacks to more than {limits.MATLAB_VARIABLE_BYTES // 2**20} MiB; reduce the model")


def _load(name: str, variable: io.BytesIO) -> Any:
    _check_unpacked_size(variable)
    return matlab.loadmat(variable, variable_names=[name])[name]


def _members(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield the value; or for a struct all that it holds, under names such as `plant.A` and `plants(2).A`."""
    if isinstance(value, matlab.MatlabOpaque) or not value.dtype.names or depth > limits.NESTING:
        yield name, value
        return
    for position, struct in enumerate(value.ravel(order="F"), start=1):
        prefix = name if value.size == 1 else f"{name}({position})"
        for field in value.dtype.names:
            yield from _members(f"{prefix}.{field}", struct[field], depth + 1)


def read_mat(path: Path, key: str | None) -> Any:
    """Return the matrix that `key` names. A field of a struct needs the struct's name only if several have it."""
    variables = _variables(path)
    advice = _OBJECT_ADVICE if "None" in variables else ""  # SciPy's name for every object
    names = [name for name in variables if name not in ("", "None")]
    owners = [name for name in names if key is not None and name == key.partition(".")[0].partition("(")[0]]
    members: dict[str, Any] = {}
    for name in owners or names:
        [kind] = [kind for listed, _, kind in matlab.whosmat(variables[name]) if listed == name]
        members |= _members(name, _load(name, variables[name])) if kind in ("struct", "object") else {name: None}
    fitting = [key] if key in members else [name for name in members if key is None or name.endswith(f".{key}")]
    if len(fitting) == 1:
        [name] = fitting
        return _load(name, variables[name]) if name in variables else members[name]
    if key is None:
        raise InputError(f"add 'key' to choose a matrix; there are: {', '.join(members) or 'none'}{advice}")
    if fitting:
        raise InputError(f"'{key}' may be {' or '.join(fitting)}; write the one that you mean as the key")
    raise InputError(f"it has no matrix '{key}'; {suggest(key, members)}{advice}")
