"""Check the arguments of a step. Whatever is not a number but has the right shape counts as NaN."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.plant import Plant
from sttmpc._runtime.references import as_preview, preview_rows, reference_size
from sttmpc._text import counted, printable


def check_readings(name: str, value: Any, plant: Plant, is_strict: bool = False) -> Array:
    """Check the sensors' readings. Unless it `is_strict`, None counts as NaN."""
    count = math.prod(check.shape(name, value))
    if count != plant.readings and plant.Cy is not None:
        sensors = ", ".join(plant.reading_labels())
        raise ValueError(
            printable(
                f"{name} has {counted(count, 'entry', 'entries')}; it needs {plant.readings}, one "
                f"for each sensor in Cy: {sensors}."
            )
        )
    if is_strict:
        return check.vector(name, value, plant.readings, finite=False)
    return check_signal(name, value, plant.readings)


def check_signal(name: str, value: Any, size: int) -> Array:
    """Return `size` entries. None, as from a read that timed out, counts as NaN."""
    try:
        return check.vector(name, value, size, finite=False)
    except (TypeError, ValueError):
        if math.prod(check.shape(name, value)) != size:
            raise
        return check.vector(name, _with_nan(value), size, finite=False)


def check_reference(name: str, value: Any, plant: Plant) -> Array:
    """Return one reference, or rows that the core cannot take for a column."""
    if preview_rows(plant, name, value):
        return as_preview(plant, _rows(name, value))
    size = reference_size(plant, name, value)
    if math.prod(check.shape(name, value)) != size:
        wanted = (
            f"{counted(size, 'entry', 'entries')}, or shape (steps ahead, {size}) for a preview"
        )
        check.refuse_shape(name, value, wanted, finite=False)
    return check_signal(name, value, size)


def check_measured(name: str, value: Any, plant: Plant) -> Array | None:
    """Return the measured disturbances: one row, or more for a forecast."""
    size = plant.measured.size
    if not size and value is not None:
        raise ValueError(
            f"{name} is given, but the plant has no measured disturbance. Mark those that you "
            "measure with d_measured in sttmpc.model."
        )
    if not size:
        return None
    shape = check.shape(name, value)
    if value is not None and math.prod(shape) == size and shape.count(1) >= len(shape) - 1:
        return check_signal(name, value, size)
    if len(shape) == 2 and shape[0] and shape[1] == size:
        return _rows(name, value)
    labels = ", ".join(plant.measured_in_text())
    if value is None:
        raise TypeError(
            printable(
                f"{name} is missing; every step needs the measured disturbances: {labels}. Give "
                "NaN for a reading that failed."
            )
        )
    wanted = f"a value for each measured disturbance ({labels}), or shape (steps ahead, {size})"
    check.refuse_shape(name, value, printable(f"{wanted} for a forecast"), finite=False)


def _rows(name: str, value: Any) -> Array:
    try:
        return check.array(name, value, finite=False)
    except TypeError:
        return check.array(name, _with_nan(value), finite=False)


def _with_nan(value: Any) -> Any:
    entries = np.array(value, dtype=object)
    for index, entry in np.ndenumerate(entries):
        if entry is None or (isinstance(entry, int) and entry.bit_length() > 1023):
            entries[index] = np.nan
    return entries.tolist()
