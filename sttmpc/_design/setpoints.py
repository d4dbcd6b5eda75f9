"""How far each output can safely be held, before anything is learned."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.certificate import Certificate
from sttmpc._numerics.quadprog import quadprog

_ROOM = 1e-3  # of each limit, that a controller's target leaves free
_FAR = 1e6  # the safe v nearest to one this far away is the farthest in that direction
_UNBOUNDED = 1e4
_MOST_RATED = 4  # outputs
_LEAST_SHARE = 1e-3
_AT_REST, _RESTING_SIDE = 0.05, 0.2  # a side this much shorter than the other, and its weight


def safe_setpoints(certificate: Certificate) -> Array:
    """Return each output's least and most, over the first estimate's safe steady states."""
    analysis = certificate.new_analysis()
    return _ends(certificate, lambda v: analysis.safe_input(certificate.response, v, _ROOM))


def setpoint_share(certificate: Certificate) -> float:
    """Return the outputs' safe range, as a part of what a known plant would have."""
    scaled, X, analysis = certificate.scaled, certificate.response, certificate.analysis
    slopes = (scaled.F + scaled.G @ certificate.K) @ X + scaled.G

    def within_limits(wish: Array) -> Array:
        found = quadprog(np.eye(scaled.m), -wish, slopes, scaled.bounds)
        return found.x if np.isfinite(found.x).all() else certificate.rest_v

    whole = _ends(certificate, within_limits, _MOST_RATED)
    safe = _ends(certificate, lambda v: analysis.safe_input(X, v, _ROOM), _MOST_RATED)
    # Each side counts on its own, from the centre.
    centre = scaled.plant.outputs.of(*np.split(scaled.plant.op + scaled.centre, [scaled.states]))
    whole, safe = whole - centre[:_MOST_RATED], safe - centre[:_MOST_RATED]
    counts = np.isfinite(whole) & np.isfinite(safe) & (np.abs(whole) > 1e-9 * np.abs(centre).max())
    shares = np.log((safe[counts] / whole[counts]).clip(_LEAST_SHARE, 1))
    weights = np.ones(whole.shape)
    if scaled.plant.Cy is not None:
        # Such a rig starts at rest. The sooner a side ends, the likelier that a setpoint meets it,
        # unless the rig rests there.
        rest = scaled.plant.outputs.of(scaled.plant.x_op, scaled.plant.u_op) - centre
        ways = np.abs(np.where(counts, whole, 0) - rest[:_MOST_RATED]).clip(1e-300)
        is_at_rest = ways < _AT_REST * ways.max(axis=0)
        weights = np.where(is_at_rest.any(axis=0), 1, ways.min(axis=0) / ways)
        weights[is_at_rest] = _RESTING_SIDE
    return float(np.exp(np.average(shares, weights=weights[counts]))) if len(shares) else 1.0


def _ends(
    certificate: Certificate, nearest: Callable[[Array], Array], most: int | None = None
) -> Array:
    """Return the outputs' range over a convex set of v. `nearest` projects onto it, or is empty."""
    scaled, X, rest = certificate.scaled, certificate.response, certificate.rest_v
    plant = scaled.plant
    to_x = scaled.x_scale[:, None] * X[scaled.layout.own]
    to_u = scaled.u_scale[:, None] * (certificate.K @ X + np.eye(scaled.m))
    slopes = (plant.outputs.C @ to_x + plant.outputs.D @ to_u)[:most]
    scale = (np.abs(np.hstack(plant.outputs)) @ scaled.sizes) * max(np.abs(X).max(), 1)
    ends = np.tile(plant.outputs.of(plant.x_op, plant.u_op)[:most], (2, 1))
    for k, slope in enumerate(slopes):
        if (length := np.linalg.norm(slope)) <= 1e-11 * scale[k]:  # as for a speed
            continue
        for side, sign in enumerate((-1, 1)):
            v = nearest(rest + sign * _FAR * slope / length)
            v = v if len(v) else rest
            is_unbounded = sign * slope @ (v - rest) > _UNBOUNDED * length
            ends[side, k] += sign * np.inf if is_unbounded else slope @ v
    return ends
