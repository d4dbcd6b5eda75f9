"""How the tube moves with the measured disturbances d, in the core's units.

Its states and inputs are deviations from [z; u] = S d, for a fixed S. They follow the same plant,
with the further noise  ([A B](φ) S + E(φ) - S_z) d - S_z (d⁺ - d),  within limits that have moved
in by |[F G] S| d_max. Where S d is a steady state, only φ and the change of d are left of that
noise.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sttmpc._checks import Array

if TYPE_CHECKING:
    from sttmpc._problem.scaled import Scaled

_ROUNDING = 1e-12  # of a reading's size, by which it may exceed its bounds


class Feedforward:
    """Arrays have a row for each entry of d, which keeps its own units."""

    def __init__(self, scaled: Scaled) -> None:
        self.scaled, measured = scaled, scaled.plant.measured
        rounding = _ROUNDING * (measured.measured_max + np.abs(scaled.plant.measured_op))
        self.most, self.rate = measured.measured_max + rounding, measured.measured_rate + rounding
        self.lift = scaled.layout.resting.T.copy()  # on rows [x; u]
        self.shift = scaled.shift / scaled.sizes @ self.lift  # S
        # E at φ = 0, which an observer knows, and then what each φ adds.
        self._to_z = scaled.on_next_x(np.eye(scaled.n)).T
        self.effects = scaled.effects @ self._to_z
        self.effects[0, :, scaled.states :] = 0

    @cached_property
    def limit_shift(self) -> Array:
        return np.asarray(self.shift @ np.hstack([self.scaled.F, self.scaled.G]).T)

    @property
    def reserve(self) -> Array:
        """The part of each limit's room that it takes."""
        return np.asarray(self.most @ np.abs(self.limit_shift))

    def residuals(self, shift: Array) -> Array:
        """Return what a unit of each entry of d adds to z⁺: at φ = 0, and then for each φ."""
        scaled = self.scaled
        models = np.concatenate([scaled.base[None], scaled.bases])[..., :-1]
        found = shift @ models.swapaxes(1, 2)
        found[0] -= shift[:, : scaled.n]
        return np.asarray(found + self.effects)

    @cached_property
    def noise_basis(self) -> Array:
        """Columns whose sums, with weights from -1 to 1, hold its further noise on z⁺."""
        changes = self.rate[:, None] * self.shift[:, : self.scaled.n]
        rows = np.vstack([*(self._unit_noise * self.most[:, None]), changes])
        return np.asarray(rows[rows.any(axis=1)].T)

    def noise_along(self, T: Array) -> Array:
        return np.asarray(np.abs(T @ self.noise_basis).sum(axis=1))

    def reach_along(self, rows: Array) -> Array:
        """Return the most that a unit of each entry of d adds to these functions of x⁺."""
        return np.asarray(np.abs(self.scaled.effects @ rows.T).sum(axis=0))

    def plant_fields(self) -> dict[str, Array]:
        reach = self.reach_along(self._to_z.T)
        return {"measured_effects": self.effects, "measured_reach": reach}

    def tube_fields(self, K: Array, T: Array) -> dict[str, Any]:
        """Return what the core's Feedforward reads."""
        on_z, on_u = np.hsplit(self.shift, [self.scaled.n])
        return {
            "measured_max": self.most,
            "measured_rate": self.rate,
            "measured_gain": on_u - on_z @ K.T,
            "measured_row_shift": on_z @ T.T,
            "measured_row_noise": np.abs(self._unit_noise @ T.T).sum(axis=0),
            "measured_row_reach": self.reach_along(self.scaled.on_next_x(T)),
            "measured_limit_shift": self.limit_shift,
        }

    @cached_property
    def _unit_noise(self) -> Array:
        """The residuals, and the curvature at S d."""
        scaled = self.scaled
        generators = scaled.plant.remainder.curvature / scaled.x_scale @ self._to_z
        bent = np.einsum("js,ska->skja", self.shift @ scaled.curved.T, generators)
        return np.concatenate([self.residuals(self.shift), *bent])
