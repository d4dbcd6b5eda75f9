"""The steady state, near the middle of the data, that the log determines best."""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.equation import Equation, parts_of
from sttmpc._data.outputs.response import monic

_PULL = 0.3  # towards the middle, beside that towards the least error
_STEADY = 100.0  # the weight of a drift, beside that of its error


def operating_point(equations: list[Equation], middle: Array) -> tuple[Array, Array]:
    """Return the outputs and then the inputs, and for each output a bound on its bias there.

    A bias is in the unit of the output's disturbance.
    """
    p = len(equations)
    balances = [_balance(equation, i, p) for i, equation in enumerate(equations)]
    rows = [_PULL * np.column_stack([np.eye(len(middle)), -middle])]
    for drift, errors in balances:
        weighted = np.vstack([_STEADY * drift, errors])
        rows.append(weighted / (np.linalg.norm(errors[:, :-1], 2) + 1e-12))
    stack = np.vstack(rows)
    point = np.append(np.linalg.lstsq(stack[:, :-1], -stack[:, -1], rcond=None)[0], 1)
    for i, (drift, _) in enumerate(balances):
        if equations[i].settles:
            point[i] -= drift @ point / drift[i]
    biases = [abs(drift @ point) + np.linalg.norm(errors @ point) for drift, errors in balances]
    return point[:-1], np.array(biases)


def _balance(equation: Equation, i: int, p: int) -> tuple[Array, Array]:
    """Return the equation at rest, and its errors, as rows that act on [y; u; 1]."""
    both = np.column_stack([equation.coefficients, equation.errors])
    a, b, _ = parts_of(both, equation.order)
    levels = np.append(equation.level, equation.level_errors)
    rows = np.column_stack([np.outer(-a[0], np.eye(p)[i]), b[:, 0].T, levels])
    rows /= monic(equation.held(equation.estimate.poles))[0]
    return rows[0], rows[1:]
