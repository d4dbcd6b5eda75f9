"""What a model's affine family leaves out: its disturbances, and its curvature."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array

_MOST_GENERATORS = 2000


@dataclass(frozen=True, eq=False)
class Remainder:
    """x⁺ has the further terms  Σ_k a_k noise_basis[k] + Σ_s Σ_k b_sk curvature[s, k] c_s,

    where every |a_k| and |b_sk| is at most 1, and c = curved [x - x_op; the acting u - u_op].
    """

    noise_basis: Array  # (any, n)
    curved: Array  # (signals, n + m taps)
    curvature: Array  # (signals, any, n)

    @property
    def is_empty(self) -> bool:
        return not (self.noise_basis.any() or self.curvature.any())

    def noise_along(self, rows: Array) -> Array:
        """Return the most that the first sum adds to each of these functions of x."""
        return np.asarray(np.abs(rows @ self.noise_basis.T).sum(axis=1))

    def curvature_along(self, rows: Array) -> Array:
        """Return the most that each curved signal adds to each, for a magnitude of 1."""
        return np.asarray(np.abs(self.curvature @ rows.T).sum(axis=1).T)


def check_remainder(given: dict[str, Any], n: int, width: int) -> Remainder:
    """Check the arrays that a model or a file gives. `width` is that of [A B]."""
    curved = optional_rows(given, "curved", width, width)
    curvature = np.zeros((0, 0, n))
    if len(curved):
        curvature = check.array("curvature", given.get("curvature"))
        if curvature.ndim != 3 or curvature.shape[::2] != (len(curved), n):
            check.refuse_shape("curvature", curvature, f"shape ({len(curved)}, any, {n})")
    return Remainder(optional_rows(given, "noise_basis", n, _MOST_GENERATORS), curved, curvature)


def optional_rows(given: dict[str, Any], name: str, columns: int, most: int) -> Array:
    """Return a matrix that only a model has, and that else has no rows."""
    if given.get(name) is None or not math.prod(check.shape(name, given[name])):
        return np.zeros((0, columns))
    rows = check.matrix(name, given[name], None, columns)
    if len(rows) > most:
        raise ValueError(f"{name} has {len(rows):,} rows; the most is {most:,}.")
    return rows
