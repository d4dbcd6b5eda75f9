"""What a controller has learned, in the user's own terms."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._model.affine import AffineModel
from sttmpc._model.base import Model
from sttmpc._problem.coordinates import physical
from sttmpc._problem.plant import Plant

_ROUNDING = 1e-12  # of a range, by which its bounds are moved out
_PLAIN = ("C", "sigma", "w_max", "e_max", "bias_max")  # that `design` may add to a model


class Estimate(NamedTuple):
    """A parameter's estimate, and bounds that hold its true value."""

    estimate: Any
    low: Any
    high: Any


def physical_values(plant: Plant, theta: Array, side: int = 0) -> Array:
    """Return θ, or rows of it, with physical parameters as themselves. A bound has a `side`."""
    prior, values = plant.prior, theta.copy()
    own = slice(prior.model_size)
    if plant.model is not None:
        low, high = prior.theta_min[own], prior.theta_max[own]
        parts = ((theta[..., own] - low) / (high - low)).clip(0, 1)
        parts = physical(parts, low, high, prior.powers) + side * _ROUNDING
        values[..., own] = np.where(parts >= 1, high, (low + parts * (high - low)).clip(low, high))
        values[..., len(prior.theta0) - len(prior.constants) :] += plant.d_op[prior.constants]
    return values


def estimates(plant: Plant, theta: Array, low: Array, high: Array) -> dict[str, Estimate]:
    """Return each parameter's three numbers by its name, or its three arrays for rows of θ."""
    sides = zip((theta, low, high), (0, -1, 1), strict=True)
    columns = np.moveaxis(np.array([physical_values(plant, *each) for each in sides]), -1, 0)
    found = dict(zip(plant.parameter_names(), columns, strict=True))
    if plant.model is not None:
        found = {
            name: found[name] if ends[0] < ends[1] else np.full((3, *theta.shape[:-1]), ends[0])
            for name, ends in plant.model.parameters.items()
        }
    return {name: Estimate(*(v.tolist() if v.ndim == 1 else v)) for name, v in found.items()}


def narrowed(plant: Plant, theta: Array, low: Array, high: Array) -> Model:
    """Return the plant with θ between `low` and `high`. What can change keeps its whole range."""
    prior, own = plant.prior, slice(plant.prior.model_size)
    if (model := plant.model) is not None:
        low, high = prior.lasting(low, high)
        ends = physical_values(plant, low, -1)[own], physical_values(plant, high, 1)[own]
        given = plant.arguments()
        plain = {name: given[name] for name in _PLAIN if np.any(given[name])}
        return replace(model, _ranges=model._ranges.narrowed(*ends), _plain=model._plain | plain)
    box = {"theta_min": low, "theta_max": high, "theta0": theta}
    rest = slice(own.stop, None)
    box = {name: np.append(values[own], getattr(prior, name)[rest]) for name, values in box.items()}
    plant = replace(plant, prior=replace(prior, **box))
    return AffineModel(plant.dt, plant.x_op.copy(), plant.u_op.copy(), plant)
