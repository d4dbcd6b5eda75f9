"""Read a log from the vectors and matrices of a MATLAB file."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data import times
from sttmpc._data.columns import Columns, Request, check_clock_is_used
from sttmpc._data.table import Key, LogError, check_number, matches, named_twice, unknown_names
from sttmpc._files.mat_size import unpacked_size

_INDEXED = re.compile(r"(.+?)\s*\[(\d{1,9})\]\s*")
_OBJECTS = (
    "Only MATLAB can read its tables, timetables, timeseries and other objects: save their "
    "columns as plain vectors, or use writetable."
)

Tables = dict[str, NDArray[Any]]  # by name, with one row for each sample


def read_workspace(path: Path, request: Request, most_bytes: int) -> Columns:
    """Return the wanted columns. The name of a matrix stands for all of its columns."""
    tables, has_objects = _load(path.read_bytes(), most_bytes)
    if not tables:
        raise LogError(None, f"the file holds no vectors or matrices of numbers. {_OBJECTS}")
    owners: dict[str, Key] = {}
    groups: list[dict[str, NDArray[Any]]] = [{}, {}, {}]
    for group, keys in zip(groups, [request.readings, request.inputs, request.clock], strict=True):
        for key in keys:
            for name, column in _find(key, tables, has_objects).items():
                if name in owners:
                    raise named_twice(owners[name], key, name, None)
                owners[name], group[name] = key, column
    readings, inputs, clock = groups
    check_clock_is_used(request, [name.split(".")[-1] for name in tables if name not in owners])
    if len(clock) > 1:
        first = next(iter(clock))
        raise LogError(None, f"t names {len(clock)} columns. Pass one of them, such as {first!r}.")
    rows = _common_length(readings | inputs | clock, most_bytes)
    lines = np.arange(1, rows + 1, dtype=np.int32)
    try:
        values = [[_numbers(*entry) for entry in group.items()] for group in groups]
        timing = None
        for name, column in zip(clock, values[2], strict=True):
            # The name of a matrix, such as "d", says nothing about the unit of one column.
            stated = None if _INDEXED.fullmatch(name) else times.stated_unit(name, [])
            unit = request.time_unit or stated
            timing = times.numeric_timing(column, lines, name, unit, request.dt)
    except LogError as error:
        error.counted_in = "sample"
        raise
    return Columns(values[0], values[1], [*readings, *inputs], lines, timing)


def _load(data: bytes, most_bytes: int) -> tuple[Tables, bool]:
    """Return the file's arrays of numbers, and whether it also holds objects."""
    from scipy.io import loadmat

    file: Any = io.BytesIO(data)
    try:
        if unpacked_size(data, most_bytes) <= most_bytes:
            with warnings.catch_warnings(action="ignore"):  # of objects that it skips
                variables = loadmat(file)
            found = (_arrays(name, value) for name, value in variables.items() if name[:2] != "__")
            tables = {name: table for arrays in found for name, table in arrays}
            return tables, "__function_workspace__" in variables
    except Exception as error:  # SciPy raises many types for a damaged file
        raise LogError(
            None,
            f"this is not a readable .mat file ({error}). Save it again with save('-v7', ...).",
        ) from None
    raise _too_large("unpacked, the file is", most_bytes)


def _too_large(subject: str, most_bytes: int) -> LogError:
    return LogError(
        None, f"{subject} over the size limit of {most_bytes // 10**6} MB. Save fewer samples."
    )


def _arrays(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the vectors and matrices in a variable, named as in MATLAB: "out.signals(2).values"."""
    if type(value) is not np.ndarray:  # a sparse matrix, or an object
        return
    if value.dtype.names:
        for count, entry in enumerate(value.flat, 1):
            owner = name if value.size == 1 else f"{name}({count})"
            for field in value.dtype.names:
                yield from _arrays(f"{owner}.{field}", entry[field])
    elif value.dtype.kind in "biufc" and value.size > 1 and value.squeeze().ndim <= 2:
        table = np.atleast_2d(value.squeeze())
        yield name, table if len(table) >= table.shape[1] else table.T


def _find(key: Key, tables: Tables, has_objects: bool) -> dict[str, NDArray[Any]]:
    """Return the columns that a key stands for, by name."""
    if isinstance(key, int):
        name, number = _only_matrix(tables), key
    elif indexed := _INDEXED.fullmatch(key):
        name, number = _variable(indexed[1], tables, has_objects), int(indexed[2])
    else:
        name, number = _variable(key, tables, has_objects), None
    table = tables[name]
    count = table.shape[1]
    check_number(number or 0, count)
    wanted = range(count) if number is None else [number]
    return {name if count == 1 else f"{name}[{at}]": table[:, at] for at in wanted}


def _only_matrix(tables: Tables) -> str:
    rows = max(map(len, tables.values()))
    longest = [name for name, table in tables.items() if len(table) == rows]
    matrices = [name for name in longest if tables[name].shape[1] > 1]
    if len(matrices) != 1:
        raise LogError(
            None,
            "a column's number needs a file with one matrix of samples. Give names instead, such "
            f"as {f'{matrices[0]}[0]' if matrices else longest[0]!r}. The variables are "
            f"{', '.join(map(repr, longest[:30]))}.",
        )
    return matrices[0]


def _variable(key: str, tables: Tables, has_objects: bool) -> str:
    """Return the full name of a variable, or of the only field that has this name."""
    names = list(tables)
    fields = [name.split(".")[-1] for name in names]
    found = matches(names + fields, [key])[0]
    found = [at for at in found if at < len(names)] or [at - len(names) for at in found]
    if len(found) > 1:
        listed = " and ".join(repr(names[at]) for at in found[:4])
        raise LogError(None, f"the name {key!r} is ambiguous: it fits {listed}. Give it in full.")
    if not found:
        error = unknown_names(names, [key], None)
        raise LogError(None, f"{error} {_OBJECTS}") if has_objects else error
    return names[found[0]]


def _common_length(columns: dict[str, NDArray[Any]], most_bytes: int) -> int:
    first, rows = next((name, len(column)) for name, column in columns.items())
    for name, column in columns.items():
        if len(column) != rows:
            raise LogError(
                None,
                f"{first!r} has {rows:,} samples, but {name!r} has {len(column):,}. "
                "Save signals that were logged at the same times.",
            )
    if 8 * rows * len(columns) > most_bytes:
        raise _too_large("as floats, the wanted columns are", most_bytes)
    return rows


def _numbers(name: str, column: NDArray[Any]) -> Array:
    if (unfit := ~np.isfinite(column) | (column.imag != 0)).any():
        at = int(np.argmax(unfit))
        raise LogError(
            at + 1,
            f"{name!r} holds {column[at]}; it needs a finite real number. "
            "Correct it, or keep only the samples before or after it.",
        )
    return column.real.astype(float)
