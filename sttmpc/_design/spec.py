"""The named arrays from which the core builds a controller (its struct Spec)."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.certificate import Certificate
from sttmpc._design.filters import sensor_fields
from sttmpc._design.kalman import Covariances
from sttmpc._design.offsets import Offsets
from sttmpc._design.penalties import SoftPrices, relaxed_softness
from sttmpc._problem.observed import Observed
from sttmpc._problem.scaled import Scaled

_TYPICAL_SIZE = 0.3  # of a curved signal
# A faster estimate would feed the model's own errors back too strongly.
_LEAST_DISTURBANCE_GAIN, _MOST_DISTURBANCE_GAIN = 0.05, 0.25


def spec_fields(certificate: Certificate, filters: Array | None) -> dict[str, Any]:
    """Return every field as a finite number or array."""
    scaled, K = certificate.scaled, certificate.K
    problem, plant, layout = scaled.problem, scaled.plant, scaled.layout
    n, m = scaled.n, scaled.m
    to_input = np.hstack([K if problem.cost == "input" else 0 * K, np.eye(m)])
    stage = to_input.T @ scaled.R @ to_input
    stage[:n, :n] += scaled.Q
    to_plant = np.block([[np.eye(n, n + m)], [K, np.eye(m)]])
    stage += to_plant.T @ scaled.change_weight @ to_plant
    offsets = Offsets(scaled, K)
    return {
        **certificate.fields,
        **_learning(scaled),
        **_sensing(certificate, filters),
        **_goals(offsets),
        **problem.limits.input_fields(),
        "tracks": scaled.tracks,
        "resting_input": certificate.rest_v,
        "stage_weight": stage,
        "terminal_rate": offsets.terminal_rate,
        "start": () if problem.start is None else np.append(*problem.start),
        "decay": problem.decay,
        "max_level": certificate.excitation_level(),
        "softness": relaxed_softness(
            scaled, K, np.hstack([offsets.loop, offsets.B]), stage, offsets.P
        ),
        "on_inputs_alone": ~scaled.F.any(axis=1),
        "u_centre": plant.u_op + scaled.centre[plant.n :],
        "states": layout.states,
        "readings": layout.readings,
        "delay": layout.delay,
        "past_inputs": layout.past_inputs,
        "errors": layout.errors,
        "x_op": plant.x_op,
        "measured_op": plant.measured_op,
        "x_scale": scaled.x_scale,
        "u_op": plant.u_op,
        "u_scale": scaled.u_scale,
        "theta_min": plant.prior.theta_min,
        "theta_max": plant.prior.theta_max,
        "theta0": plant.prior.theta0,
        "theta_index": scaled.index,
    }


def _sensing(certificate: Certificate, filters: Array | None) -> dict[str, Any]:
    scaled = certificate.scaled
    if filters is None or not isinstance(scaled, Observed):
        return {"disturbance_gain": np.diag(_disturbance_gain(scaled))}
    gains = Covariances(scaled.plain).estimate_gains(scaled.plant.model is not None)
    lift = scaled.on_next_x(np.eye(scaled.n))
    return {
        **sensor_fields(scaled, certificate.T, filters),
        **dict.fromkeys(("noise_bound", "sigma", "noise_curvature"), ()),
        "estimate_gain": gains.state,
        "disturbance_gain": lift @ gains.disturbance if len(gains.disturbance) else (),
    }


def _learning(scaled: Scaled) -> dict[str, Any]:
    problem, plant, own = scaled.problem, scaled.plant, scaled.layout.own
    bound = scaled.unknown_along(np.eye(scaled.n)[own])
    # Noise of zero mean within a bound is sub-Gaussian with that bound as its constant.
    sigma = bound
    if plant.sigma is not None and not scaled.e.any():
        sigma = np.minimum(bound, plant.sigma / scaled.x_scale)
    # Subtracting the operating point leaves a rounding error in every reading.
    size = 1 + np.abs(scaled.base[own]).sum(axis=1) + np.abs(scaled.bases[:, own]).sum((0, 2))
    rounding = 1e-14 * scaled.op_size * size
    curvature = scaled.curvature_along(np.eye(scaled.n)[own])
    sigma = sigma + _TYPICAL_SIZE * curvature.sum(axis=1)  # it only weighs the equations here
    return {
        "confidence": problem.learning in ("lse", "both"),
        "membership": problem.learning in ("bounds", "both"),
        "fitted_radius": problem.learning == "paper",
        "delta": problem.delta,
        "first_estimate": scaled.phi0,
        "noise_bound": bound * (1 + 1e-12) + rounding,
        "sigma": np.maximum(sigma, 1e-8 + 1e3 * rounding),
        "noise_curvature": curvature.T * (1 + 1e-12),
        "paper_sigma": 0 if plant.sigma is None else plant.sigma.max(),
        "half_width": scaled.half,
        "group_sizes": np.bincount(scaled.group),
        "group_of_row": np.where(scaled.enters, scaled.group[:, None], -1).max(axis=0, initial=-1),
    }


def _disturbance_gain(scaled: Scaled) -> Array:
    """Follow each state's disturbance faster, the more of it is slow and the less is noise."""
    plant, model = scaled.plant, scaled.plant.model
    if model is None:
        return np.zeros(0)
    effect = np.abs(model._middle_E) * ~model._d_measured
    is_slow = model._d_rate < 2 * model._d_max
    slow = effect[:, is_slow] @ model._d_rate[is_slow]
    noise = effect[:, ~is_slow] @ model._d_max[~is_slow] + plant.w_max
    share = np.divide(slow, slow + noise, out=np.zeros(plant.n), where=slow > 0)
    return np.asarray(share.clip(_LEAST_DISTURBANCE_GAIN, _MOST_DISTURBANCE_GAIN))


def _goals(offsets: Offsets) -> dict[str, Any]:
    plant, prices = offsets.scaled.plant, SoftPrices(offsets)
    fields = prices.fields()
    for prefix, goal in zip(("", "second_"), plant.goals, strict=False):
        weight, reference_map, per_cost = offsets.weigh(goal)
        fields[f"{prefix}offset_softness"] = prices.at_rest(weight, per_cost)
        fields[f"{prefix}offset_weight"] = weight
        fields[f"{prefix}reference_map"] = reference_map
        fields[f"{prefix}output_op"] = goal.of(plant.x_op, plant.u_op)
    return fields
