"""The volume of a parameter set, as a fraction of the prior's."""

from __future__ import annotations

import numpy as np

from sttmpc import _core
from sttmpc._checks import Array
from sttmpc._problem.scaled import Scaled

_MOST_EXACT = 6  # parameters that faces involve; beyond that, hulls take too long


def volume_fractions(scaled: Scaled, theta_min: Array, theta_max: Array) -> Array:
    """Return one fraction for each row of the bounds. Parameters without width do not count."""
    widths = (theta_max - theta_min)[:, scaled.index] / (2 * scaled.half)
    fractions = np.asarray(widths.prod(axis=1))
    if not len(scaled.faces):
        return fractions
    cut = scaled.faces.any(axis=0)
    corners = np.hstack([scaled.phi(theta_min)[:, cut], scaled.phi(theta_max)[:, cut]])
    prior = np.repeat([[-1.0, 1.0]], cut.sum(), axis=1)
    boxes, which = np.unique(np.vstack([prior, corners]), axis=0, return_inverse=True)
    inside = np.array(
        [_part_inside(scaled.faces[:, cut], scaled.face_bounds, *np.split(box, 2)) for box in boxes]
    )[which.ravel()]
    if inside[0] == 0:  # a flat prior has no volume, so its bounding box stands for it
        return fractions
    return np.asarray(fractions * inside[1:] / inside[0]).clip(max=1)


def _part_inside(faces: Array, bounds: Array, low: Array, high: Array) -> float:
    """Return the part of a box that lies within the faces."""
    from scipy.spatial import ConvexHull, QhullError

    faces, bounds = faces * (high - low) / 2, bounds - faces @ (high + low) / 2
    lengths = np.abs(faces).sum(axis=1)
    cuts = lengths > np.maximum(bounds, 0)
    if not cuts.any():
        return 1.0
    faces, bounds = faces[cuts] / lengths[cuts, None], bounds[cuts] / lengths[cuts]
    faces = faces[:, faces.any(axis=0)]
    size = faces.shape[1]
    if size > _MOST_EXACT:
        points = np.random.default_rng(0).uniform(-1, 1, (20_000, size))
        return float((points @ faces.T <= bounds).all(axis=1).mean())
    no_terms = dict.fromkeys(("term_parameters", "term_rows", "term_columns", "term_values"), ())
    prior = {
        "n": 1,
        "m": 1,
        "AB": (0, 0),
        **dict.fromkeys(("curved", "measured_reach", "measured_effects", "drift"), ()),
        "p": size,
        "faces": faces,
        "face_bounds": bounds,
    }
    corners = _core.vertices(prior | no_terms, -np.ones(size), np.ones(size), 4096)
    if corners is None:
        return 0.0
    if size == 1:
        return float(np.ptp(corners) / 2)
    try:
        return float(ConvexHull(corners, qhull_options="Qt Q12").volume / 2**size)
    except QhullError:
        return 0.0
