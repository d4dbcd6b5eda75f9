"""Check references: one, one for each step, or a function of the step."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.plant import Plant


def reference_size(plant: Plant, name: str, value: Any) -> int:
    """Return the length that a single reference needs: its own if it fits a goal."""
    return plant.goal_for(math.prod(check.shape(name, value))).size


def preview_rows(plant: Plant, name: str, value: Any) -> int:
    """Return the rows of a reference that has one for each step ahead, or else 0."""
    shape, sizes = check.shape(name, value), [goal.size for goal in plant.goals]
    if len(shape) != 2 or shape[0] < 2 or shape[1] not in sizes:
        return 0
    # Beside a system's one output, a column as long as the state is a reference for the state.
    is_column = shape[1] == 1 and shape[0] in sizes and plant.model is None
    return 0 if is_column else shape[0]


def as_preview(plant: Plant, rows: Array) -> Array:
    """Repeat the last row where a step would take a column of them for a single reference."""
    is_ambiguous = len(rows) > 1 and any(goal.size == len(rows) for goal in plant.goals)
    return np.vstack([rows, rows[-1]]) if is_ambiguous and rows.shape[1:] == (1,) else rows


def covers(rows: int, steps: int | None, preview: bool) -> bool:
    """Say whether there is a row for each step. A preview can show further ones."""
    return steps is None or rows == steps or (preview and rows > steps)


def reference_table(
    plant: Plant,
    ref: Any,
    steps: int | None,
    *,
    finite: bool = True,
    name: str = "ref",
    preview: bool = False,
) -> Array:
    """Return one row, or one for each of `steps`, where None is any number.

    A single reference must be finite in any case.
    """
    shape = check.shape(name, ref)
    count, is_flat = math.prod(shape), sum(length > 1 for length in shape) <= 1
    sizes = [goal.size for goal in reversed(plant.goals)]
    if is_flat and count in sizes and not (len(shape) == 2 and shape == (steps, sizes[0])):
        return check.array(name, ref).reshape(1, count)
    for size in sizes:
        rows = (count, 1) if is_flat and size == 1 else shape
        if rows[1:] == (size,) and covers(rows[0], steps, preview):
            return check.array(name, ref, finite=finite).reshape(rows)
    what = "state" if plant.outputs.is_state else "output"
    check.refuse_shape(
        name,
        ref,
        f"shape ({sizes[0]},), an entry for each {what}, or "
        f"({'any' if steps is None else steps}, {sizes[0]}) for a reference at each step",
        finite=finite,
    )
