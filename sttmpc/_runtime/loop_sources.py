"""Where a real-time loop gets each step's reference and measured disturbances."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.plant import Plant
from sttmpc._problem.problem import Problem
from sttmpc._runtime.arguments import check_measured, check_reference
from sttmpc._runtime.references import as_preview, covers, reference_table
from sttmpc._text import printable

#: From a step's number to an argument of that step.
Source: TypeAlias = Callable[[int], Array | None]


class Sources(NamedTuple):
    ref: Source
    d: Source


def check_sources(problem: Problem, ref: Any, d: Any, steps: int | None, preview: bool) -> Sources:
    """Check the arguments of `run_loop`. What a function returns is checked at each step."""
    plant, shown = problem.plant, problem.N + 1 if preview else 1
    return Sources(_references(plant, ref, steps, shown), _disturbances(plant, d, steps, shown))


def _references(plant: Plant, ref: Any, steps: int | None, shown: int) -> Source:
    def call(k: int) -> Array | None:
        value = ref(k)
        return None if value is None else check_reference(f"the result of ref({k})", value, plant)

    if ref is None:
        return lambda k: None
    if callable(ref):
        return call
    table = reference_table(plant, ref, steps, finite=False, preview=shown > 1)
    return lambda k: as_preview(plant, table[k : k + shown]) if k < len(table) else None


def _disturbances(plant: Plant, d: Any, steps: int | None, shown: int) -> Source:
    size = plant.measured.size
    labels = ", ".join(plant.measured_in_text())
    if not size:
        check_measured("d", d, plant)
        return lambda k: None
    if d is None:
        raise TypeError(
            printable(
                f"d is missing; every step needs the measured disturbances: {labels}. Give a "
                "function that reads them, or an array with a row for each step."
            )
        )
    if callable(d):
        if _accepts(d):
            return lambda k: check_measured("the result of d()", d(), plant)
        if _accepts(d, 0):
            return lambda k: check_measured(f"the result of d({k})", d(k), plant)
        raise TypeError("d is a function that needs more arguments; it may take the step, or none.")
    shape = check.shape("d", d)
    if math.prod(shape) == size:
        constant = check.vector("d", d, size)
        return lambda k: constant
    rows = (*shape, 1) if len(shape) == size == 1 else shape
    if steps is None and rows[1:] == (size,):
        raise TypeError("d has a row for each step, but steps is missing. Give it, or a function.")
    if rows[1:] != (size,) or not covers(rows[0], steps, preview=shown > 1):
        wanted = f"a value for each measured disturbance ({labels}), or shape (steps, {size})"
        known = "" if steps is None else f" for the {steps:,} steps"
        check.refuse_shape("d", d, printable(wanted + known), finite=False)
    table = check.array("d", d, finite=False).reshape(rows)
    return lambda k: table[k : k + shown]


def _accepts(function: Callable[..., Any], *arguments: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        return False
    except ValueError:  # a compiled function need not have a signature
        pass
    return True
