"""How the core draws θ uniformly from the prior."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._problem.scaled import Scaled

_LEAST_FILL = 0.01  # of its box, for a prior to be drawn from by rejection
_FLAT = 1e-6  # a prior thinner than this part of its box has no width in that direction


def prior_fields(scaled: Scaled, theta: Array | None) -> dict[str, Any]:
    """Return the fields that the core's PriorSampler reads. A given θ is a box of no width."""
    no_walk = dict.fromkeys(("walked", "centre", "slack", "directions", "slopes"), ())
    if theta is not None:
        return {"lower": theta, "upper": theta, "faces": (), "face_bounds": (), **no_walk}
    prior = scaled.plant.prior
    faces = np.zeros((len(scaled.faces), len(prior.theta0)))
    faces[:, scaled.index] = scaled.faces / scaled.half
    fields = {
        "lower": prior.theta_min,
        "upper": prior.theta_max,
        "faces": faces,
        "face_bounds": scaled.face_bounds + faces[:, scaled.index] @ scaled.middle,
    }
    cut = scaled.faces.any(axis=0)
    points = np.random.default_rng(0).uniform(-1, 1, (4096, int(cut.sum())))
    fill = (points @ scaled.faces[:, cut].T <= scaled.face_bounds).all(axis=1).mean()
    if fill >= _LEAST_FILL:
        return fields | no_walk

    unit = np.eye(cut.sum())
    G = np.vstack([scaled.faces[:, cut], unit, -unit])
    centre, axes, slack, slopes = _round(G, np.append(scaled.face_bounds, np.ones(2 * len(unit))))
    return fields | {
        "walked": scaled.index[cut],
        "centre": scaled.middle[cut] + scaled.half[cut] * centre,
        "directions": axes.T * scaled.half[cut],
        "slack": slack,
        "slopes": slopes.T,
    }


def _round(G: Array, h: Array) -> tuple[Array, Array, Array, Array]:
    """Write {G φ <= h} as φ = centre + axes s with slopes s <= slack, nearly a ball in s.

    These are the analytic centre and the axes of its Dikin ellipsoid, so a walk in s mixes as
    quickly in a sliver as in a cube.
    """
    from scipy.linalg import null_space

    centre, is_loose = _inner_point(G, h)
    axes = np.eye(len(centre)) if is_loose.all() else null_space(G[~is_loose], rcond=_FLAT)
    G, h = G[is_loose], h[is_loose]
    for _ in range(200 if axes.size else 0):  # Newton's method on -Σ log(slack), damped
        left, lengths, right = np.linalg.svd(G @ axes / (h - G @ centre)[:, None], False)
        axes = axes @ right.T / lengths
        step = -left.sum(axis=0)
        size = np.linalg.norm(step)
        if size < 0.01:
            break
        centre = centre + axes @ step / (1 + size)
    return centre, axes, h - G @ centre, G @ axes


def _inner_point(G: Array, h: Array) -> tuple[Array, Any]:
    """Return a point of {G φ <= h} that is off every face that it can be, and which those are.

    With φ = y / τ, maximise Σ s over G y + s <= h τ and 0 <= s <= 1. As τ is free to grow, s
    reaches 1 in every row that is not an equation in disguise.
    """
    from scipy.optimize import linprog

    rows, size = G.shape
    result = linprog(
        np.concatenate([np.zeros(size), [1e-3 * _FLAT], -np.ones(rows)]),
        np.hstack([G, -h[:, None], np.eye(rows)]),
        np.zeros(rows),
        bounds=[(None, None)] * size + [(1, 1 / _FLAT)] + [(0, 1)] * rows,
    )
    if result.x is None:
        raise ValueError("theta_A and theta_b leave too little to draw from; give theta.")
    point = result.x[:size] / result.x[size]
    return point, h - G @ point > _FLAT / 2
