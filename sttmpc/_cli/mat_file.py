"""Turn a MATLAB file's variables into what a JSON plant file would hold."""

from __future__ import annotations

import io
import math
import warnings
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._files.mat_size import unpacked_size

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
        is_too_large = unpacked_size(data, most_bytes) > most_bytes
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


def flat_row(value: Any) -> Any:
    """Return a row vector as a flat array, which may be a signal over time."""
    is_row = isinstance(value, np.ndarray) and value.ndim == 2 and len(value) == 1
    return value[0] if is_row else value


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
