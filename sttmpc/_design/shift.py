"""How far to feed the measured disturbances forward: the shift that leaves the limits most room.

Under a gain, each limit's load is about a sum of magnitudes, each affine in the shift. The sum of
the loads' squares is convex, and reweighted least squares finds its least.
"""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.failures import attempt
from sttmpc._design.gains import lqr, spectral_radius
from sttmpc._design.widths import sampled_powers
from sttmpc._problem.scaled import Scaled

# The gain is not known yet, so the shift has to suit a stiff one and a soft one.
_INPUT_WEIGHTS = (0.1, 10.0)
_ROUNDS = 30
_FLOOR = 1e-6  # of a load, below which a term counts as zero
_RIDGE = 1e-9
_MOST_LIMITS = 60


def fed_forward(scaled: Scaled) -> Scaled:
    """Return the same problem, with a shift for its measured disturbances."""
    shift = attempt(_best_shift, scaled) if len(scaled.shift) and len(scaled.F) else None
    return scaled if shift is None else Scaled(scaled.problem, scaled.centre, scaled.sizes, shift)


def _best_shift(scaled: Scaled) -> Array:
    forward, n = scaled.feedforward, scaled.n
    limits = np.hstack([scaled.F, scaled.G])[:_MOST_LIMITS]
    responses = [_responses(scaled, limits, weight) for weight in _INPUT_WEIGHTS]
    shifts = []
    for j, (most, rate) in enumerate(zip(forward.most, forward.rate, strict=True)):
        # Each array is affine in the shift: its last axis is [x; u; 1].
        count = len(forward.most)
        at = [forward.residuals(np.tile(row, (count, 1)))[:, j] for row in forward.lift]
        constant = forward.effects[:, j]
        noise = most * np.stack([*(each - constant for each in at), constant], axis=-1)
        moved = np.pad(forward.lift.T, ((0, 0), (0, 1)))
        noise = np.concatenate([noise, rate * moved[None, :n]])
        direct = most * (limits @ moved)[:, None]
        loads = [
            np.hstack(
                [
                    direct,
                    np.einsum("ika,gap->ikgp", each, noise).reshape(len(limits), -1, len(moved.T)),
                ]
            )
            for each in responses
        ]
        shifts.append(_least_squared_loads(loads))
    return np.asarray(np.array(shifts) * scaled.sizes)


def _responses(scaled: Scaled, limits: Array, input_weight: float) -> Array:
    """Return each limit's weighted impulse response, under an LQR gain for the typical sizes."""
    A, B = scaled.models(scaled.phi0)
    weights = np.append(np.ones(scaled.n), np.full(scaled.m, input_weight))
    K = lqr(A, B, np.diag(weights))
    if K is None:
        raise ValueError("the plant has no LQR gain")
    loop = A + B @ K
    powers, counts = sampled_powers(loop, spectral_radius(loop))
    rows = limits @ np.vstack([np.eye(scaled.n), K])
    return np.asarray((counts[:, None, None] * (rows @ powers)).swapaxes(0, 1))


def _least_squared_loads(loads: list[Array]) -> Array:
    """Return the p of least Σᵢ (Σₖ |terms[i, k] @ [p; 1]|)², over all `terms` in `loads`."""
    point = np.append(np.zeros(loads[0].shape[-1] - 1), 1)
    for _ in range(_ROUNDS):
        normal = np.zeros((len(point), len(point)))
        for terms in loads:
            sizes = np.abs(terms @ point)
            sums = sizes.sum(axis=1, keepdims=True)
            sizes += _FLOOR * sums.max() + 1e-3 * sums / sizes.shape[1] + 1e-300
            flat = (terms * np.sqrt(sums / sizes)[..., None]).reshape(-1, len(point))
            normal += flat.T @ flat
        hessian = normal[:-1, :-1]
        ridge = (_RIDGE * np.trace(hessian) + 1e-300) * np.eye(len(hessian))
        point[:-1] = -np.linalg.solve(hessian + ridge, normal[:-1, -1])
    return point[:-1]
