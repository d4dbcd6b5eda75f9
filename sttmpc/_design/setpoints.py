"""How far each output can safely be held, before anything is learned."""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.certificate import Certificate

_ROOM = 1e-3  # of each limit, that a controller's target leaves free
_FAR = 1e6  # the safe v nearest to one this far away is the farthest in that direction
_UNBOUNDED = 1e4


def safe_setpoints(certificate: Certificate) -> tuple[Array, Array]:
    """Return each output's least and most, over the first estimate's safe steady states."""
    scaled, X, rest = certificate.scaled, certificate.response, certificate.rest_v
    plant, analysis = scaled.plant, certificate.new_analysis()
    to_x = scaled.x_scale[:, None] * X[scaled.layout.own]
    to_u = scaled.u_scale[:, None] * (certificate.K @ X + np.eye(scaled.m))
    slopes = plant.outputs.C @ to_x + plant.outputs.D @ to_u
    scale = (np.abs(np.hstack(plant.outputs)) @ scaled.sizes) * max(np.abs(X).max(), 1)
    ends = np.tile(plant.outputs.of(plant.x_op, plant.u_op), (2, 1))
    for k, slope in enumerate(slopes):
        if (length := np.linalg.norm(slope)) <= 1e-11 * scale[k]:  # as for a speed
            continue
        for side, sign in enumerate((-1, 1)):
            v = analysis.safe_input(X, rest + sign * _FAR * slope / length, _ROOM)
            v = v if len(v) else rest
            is_unbounded = sign * slope @ (v - rest) > _UNBOUNDED * length
            ends[side, k] += sign * np.inf if is_unbounded else slope @ v
    return ends[0], ends[1]
