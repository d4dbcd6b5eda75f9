"""The `Model` for a plant that was given by the keywords of `design`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._model.base import Model
from sttmpc._model.ranges import Ranges
from sttmpc._model.sampling import with_past_inputs
from sttmpc._problem.plant import Plant
from sttmpc._text import counted, summary


@dataclass(frozen=True, eq=False, repr=False)
class AffineModel(Model):
    dt: float | None
    x_op: Array
    u_op: Array
    _plant: Plant

    @property
    def _ranges(self) -> Ranges:
        prior = self._plant.prior
        own = slice(prior.model_size)
        return Ranges(tuple(prior.names()[own]), prior.theta_min[own], prior.theta_max[own])

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        return self._ranges.as_dict()

    def sampled(self, /, **parameters: float) -> tuple[Array, Array, Array]:
        plant = self._plant
        theta = plant.prior.complete("theta", self._ranges.chosen(parameters)[0])
        A, B = with_past_inputs(*plant.prior.model(theta)[:2], plant.delay, plant.m)
        return A, B, np.eye(plant.n, len(A))

    def _keywords(self, sizes: Array | None) -> dict[str, Any]:
        return self._plant.arguments()

    def __repr__(self) -> str:
        plant = self._plant
        ranges = [
            f"{name} = {low:.6g} to {high:.6g}" for name, (low, high) in self.parameters.items()
        ]
        title = f"Model: {counted(plant.n, 'state')}, {counted(plant.m, 'input')}"
        return summary(title, {"ranges": "\n".join(ranges)} if ranges else {})
