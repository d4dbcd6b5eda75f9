"""The plants of a study's runs, from the numbers that the core draws for them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._problem.plant import Plant
from sttmpc._problem.scaled import Scaled
from sttmpc._runtime.truth import Truth, affine_models, physical_models, physical_thetas
from sttmpc._study.prior import prior_fields


class Population(NamedTuple):
    """A run's draws are a number in the range of each entry of θ, and then its first d - d_op.

    For a model, those for its parameters are the physical values themselves.
    """

    plant: Plant
    theta: Array | None  # of every run
    values: Array | None  # the physical parameters of every run; NaN for one that is drawn
    disturbance: Array | None  # the first d - d_op of every run

    def fields(self, scaled: Scaled) -> dict[str, Any]:
        """Return what the core's PriorSampler reads."""
        fields, d_max = prior_fields(scaled, self.theta), self.plant.d_max
        low, high = (-d_max, d_max) if self.disturbance is None else [self.disturbance] * 2
        ends = {"lower": np.append(fields["lower"], low), "upper": np.append(fields["upper"], high)}
        return fields | ends  # a model's prior has no faces to extend

    def physical(self, draws: Array) -> Array | None:
        """Return each run's physical parameters, if it has any."""
        if self.values is None or self.plant.model is None:
            return None
        ranges = self.plant.model._ranges
        drawn = np.tile(ranges.low, (len(draws), 1))
        drawn[:, ranges.is_wide] = draws[:, : self.plant.prior.model_size]
        return np.where(np.isnan(self.values), drawn, self.values)

    def plants(self, draws: Array) -> tuple[Array, Array, Array]:
        """Return each run's θ, its [A B bias E] and its first disturbance."""
        plant, prior, values = self.plant, self.plant.prior, self.physical(draws)
        thetas, disturbances = np.hsplit(draws, [len(prior.theta0)])
        if values is None:
            return thetas, affine_models(plant, thetas), disturbances
        biases = thetas[:, prior.model_size : len(prior.theta0) - len(prior.constants)]
        models = physical_models(plant, values, biases)
        return physical_thetas(plant, values, models, disturbances), models, disturbances

    def truth(self, draws: Array) -> Truth:
        """Return the plant of the one run with these draws."""
        thetas, models, disturbances = self.plants(draws)
        return Truth(thetas[0], models, None, self.physical(draws), disturbances[0])
