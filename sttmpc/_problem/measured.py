"""The disturbances that a step is told."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.prior import size_vector


@dataclass(frozen=True, eq=False)
class Measured:
    """x⁺ has the further term (d - d_op) @ (measured_basis[0] + Σ θᵢ measured_basis[1 + i])."""

    measured_indices: Any  # among the model's disturbances
    measured_basis: Array  # (1 + parameters of A and B, size, n)
    measured_max: Array
    measured_rate: Array  # finite

    @property
    def size(self) -> int:
        return len(self.measured_indices)

    def effects(self, theta: Array) -> Array:
        """Return a row for each: what a unit of it adds to x⁺."""
        basis = self.measured_basis
        return np.asarray(basis[0] + np.tensordot(theta[: len(basis) - 1], basis[1:], 1))


def check_measured(given: dict[str, Any], n: int, parameters: int) -> Measured:
    """Check the arrays that a model or a file gives."""
    indices = given.get("measured_indices")
    indices = check.array("measured_indices", () if indices is None else indices).ravel()
    shape = 1 + parameters, len(indices), n
    if not len(indices):
        return Measured(np.zeros(0, int), np.zeros(shape), np.zeros(0), np.zeros(0))
    if check.shape("measured_basis", given.get("measured_basis")) != shape:
        check.refuse_shape("measured_basis", given.get("measured_basis"), f"shape {shape}")
    most, rate = (size_vector(k, given.get(k), shape[1]) for k in ("measured_max", "measured_rate"))
    basis = check.array("measured_basis", given["measured_basis"])
    return Measured(indices.astype(int), basis, most, rate)
