"""Turn a MATLAB file's variables into what a JSON plant file would hold."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from sttmpc import _checks as check

_HEADER = 128  # bytes
_MATRIX, _COMPRESSED = 14, 15  # types of data elements
_CELL, _STRUCT, _OBJECT, _TEXT, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 16, 17  # classes of matrices
_SCIPY = b"MATLAB 5.0 MAT-file Platform:"  # MATLAB and Octave put a comma after "file"
_RESAVE = "In MATLAB or Octave, save the plant's variables again with save('-v7', ...)."


def is_mat(data: bytes) -> bool:
    return data.startswith(b"MATLAB ")


def read_mat(data: bytes, most_bytes: int) -> dict[str, Any]:
    """Return the variables, with dicts for structs, lists for cells and None for []."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise ValueError(f"the file has the format -v7.3, which is not read. {_RESAVE}")
    file: Any = io.BytesIO(data)
    try:
        is_too_large = _unpacked_size(data, most_bytes) > most_bytes
        with warnings.catch_warnings(action="error"):  # it warns of variables that it skips
            variables = {} if is_too_large else loadmat(file)
    except Exception as error:  # SciPy raises many types for a damaged file
        raise ValueError(f"this is not a readable .mat file ({error}). {_RESAVE}") from None
    if is_too_large:
        raise ValueError(
            f"unpacked, the file is over the size limit of {most_bytes // 10**6} MB. "
            "Save only the plant."
        )
    return {name: _plain(name, value) for name, value in variables.items() if name[:2] != "__"}


def _unpacked_size(data: bytes, most: int) -> int:
    """Return the size of the variables, or any size above `most`."""
    if 0 in data[:4]:  # the format -v4, which holds plain matrices, not packed
        return len(data)
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    total, at = 0, _HEADER
    while at + 8 <= len(data) and total <= most:
        kind, size = struct.unpack_from(f"{order}II", data, at)
        element, at = data[at : at + 8 + size], at + 8 + size
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(element[8:], most + 1 - total)
        total += max(len(element), _claimed_size(memoryview(element), order))
    return total


def _claimed_size(data: memoryview, order: str) -> int:
    """Return the bytes that loadmat sets aside for cells, structs and text on a header's word."""
    total = 0
    for kind, body in _elements(data, order):
        if kind != _MATRIX or len(body) < 16:
            continue
        parts = _elements(body, order)
        matrix_class = struct.unpack_from(f"{order}I", next(parts)[1])[0] & 0xFF
        if matrix_class in (_CELL, _STRUCT, _OBJECT, _TEXT):
            lengths = np.frombuffer(next(parts)[1], f"{order}u4")[:64].tolist()
            total += math.prod(lengths) * (1 if matrix_class == _TEXT else 8)
        if matrix_class in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE):
            total += _claimed_size(body, order)
    return total


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each data element."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a short element, with its size and its bytes in the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _plain(name: str, value: Any) -> Any:
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(value, MatlabFunction | MatlabObject | MatlabOpaque):
        raise ValueError(
            f"{'a variable' if name == 'None' else name} is a MATLAB object, which only MATLAB "
            "can read. Write text in single quotes, and give a system as its matrices A and B."
        )
    if not isinstance(value, np.ndarray):
        return _sparse(name, value)
    if value.size == 0:
        return None
    if value.dtype.names:
        if value.size > 1:
            raise ValueError(f"{name} is an array of {value.size:,} structs; save one of them.")
        return {field: _plain(field, value[field].item()) for field in value.dtype.names}
    if value.dtype.kind == "O":
        entries = [_plain(name, entry) for entry in value.flat]
        is_matrix = value.ndim == 2 and min(value.shape) > 1  # as of a model's expressions
        is_matrix &= all(isinstance(entry, str | float | int) for entry in entries)
        columns = value.shape[-1]
        return (
            [entries[k : k + columns] for k in range(0, len(entries), columns)]
            if is_matrix
            else entries
        )
    if value.dtype.kind == "U":
        return " ".join(value.flat).strip()
    return value.item() if value.size == 1 else value


def _sparse(name: str, value: Any) -> Any:
    """Leave a sparse matrix as it is, for `design` to judge its shape before it is filled out."""
    if 0 in value.shape:
        return None
    if value.format == "csc":
        try:
            value.check_format()  # filling it out trusts the indices
        except ValueError:
            raise ValueError(f"the sparse matrix {name} is damaged. {_RESAVE}") from None
    return value


def stack_bases(arguments: dict[str, Any], data: bytes) -> dict[str, Any]:
    """Return the bases with the parameter first, where the file has it last, as MATLAB does."""
    names = [name for name in ("A_basis", "B_basis") if hasattr(arguments.get(name), "shape")]
    if not names:
        return {}
    n = (check.shape("A", arguments["A"]) or (1,))[0]
    shapes = {"A_basis": (n, n), "B_basis": (n, math.prod(check.shape("B", arguments["B"])) // n)}
    # MATLAB drops trailing dimensions of length one.
    given = {name: np.atleast_3d(check.array(name, arguments[name])) for name in names}
    last = {name: np.moveaxis(stack, -1, 0) for name, stack in given.items()}

    def fits(stacks: dict[str, Any]) -> bool:
        return all(stack.shape[1:] == shapes[name] for name, stack in stacks.items())

    if not fits(last):
        if fits(given):
            return given
        if n == 1:  # a row of numbers, one for each parameter
            return {name: stack.ravel() for name, stack in given.items() if shapes[name] == (1, 1)}
        found = " and ".join(f"{name} is {_size(arguments[name].shape)}" for name in names)
        needed = " and ".join(f"{_size(shapes[name])}-by-p" for name in names)
        raise ValueError(f"{found}; for p parameters, that needs to be {needed}, or a cell array.")
    differ = not all(np.array_equal(given[name], last[name]) for name in names)
    if data.startswith(_SCIPY) and fits(given) and differ:
        raise ValueError(
            f"{names[0]} is {_size(given[names[0]].shape)} and comes from SciPy, so its parameter "
            "could be the first index or the last. Save it as a cell array (an object array) of "
            "matrices, or use JSON."
        )
    return last


def _size(shape: tuple[int, ...]) -> str:
    return "-by-".join(map(str, shape))
