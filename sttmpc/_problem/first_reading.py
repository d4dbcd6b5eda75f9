"""What a first reading says of the state, in the core's units, when no x0 is claimed."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sttmpc._checks import Array

if TYPE_CHECKING:
    from sttmpc._problem.scaled import Scaled

_LEAST_SEEN = 1e-9  # a singular value, of the largest
_MOST_GAIN = 0.98  # of the loop from the estimate's error through the parameters back to it
_WIDE = 10.0  # typical sizes: the radius where rest says nothing


class FirstReading(NamedTuple):
    """x lies within `radius` [|y|; |u0|; 1] of `centre` [y; u0]."""

    centre: Array
    radius: Array


def first_reading(scaled: Scaled) -> FirstReading:
    """Return it for sensors that see the state, and else for a plant at rest."""
    n, m, r = scaled.states, scaled.m, len(scaled.C)
    if scaled.sees_the_state:
        radius = np.zeros((n, r + m + 1))
        radius[:, -1] = np.abs(scaled.to_state) @ scaled.e
        return FirstReading(np.pad(scaled.to_state, ((0, 0), (0, m))), radius)
    wide = FirstReading(np.zeros((n, r + m)), np.full((n, r + m + 1), _WIDE))
    return _at_rest(scaled, trusts_input=False) or _at_rest(scaled, trusts_input=True) or wide


def _at_rest(scaled: Scaled, trusts_input: bool) -> FirstReading | None:
    """Solve  x = A x + B u + w  and  y = C x + e  for [x; u], and bound the solution's error.

    Unless it `trusts_input`, u is u0 only in those directions that the readings leave open.
    """
    n, m, r, own = scaled.states, scaled.m, len(scaled.C), scaled.layout.own
    to_z = scaled.layout.resting
    balance = scaled.base[own, :-1] @ to_z - to_z[own]
    lengths = np.abs(balance).max(axis=1)
    lengths[lengths == 0] = 1
    known = np.vstack([balance / lengths[:, None], np.pad(scaled.C, ((0, 0), (0, m)))])
    _, values, directions = np.linalg.svd(known)
    undetermined = directions[(values > _LEAST_SEEN * values[0]).sum() :]
    on_input = np.eye(m) if trusts_input else undetermined[:, n:]
    equations = np.vstack([known, np.pad(on_input, ((0, 0), (n, 0)))])
    values = np.linalg.svd(equations, compute_uv=False)
    if values[n + m - 1] <= _LEAST_SEEN * values[0]:
        return None
    on_noise, on_y, on_u = np.hsplit(np.linalg.pinv(equations), [n, n + r])
    on_noise = on_noise / lengths
    centre = np.hstack([on_y, on_u @ on_input])

    effects = on_noise @ scaled.bases[:, own]
    through, curved = effects[..., :-1] @ to_z, scaled.curved @ to_z
    padded = np.pad(on_noise, ((0, 0), (0, scaled.n - n)))
    curvature = scaled.curvature_along(padded)
    loop = np.abs(through).sum(axis=0) + curvature @ np.abs(curved)
    if np.abs(np.linalg.eigvals(loop)).max() >= _MOST_GAIN:
        return None
    growing = np.abs(through @ centre).sum(axis=0) + curvature @ np.abs(curved @ centre)
    constant = scaled.unknown_along(padded) + np.abs(effects[..., -1]).sum(axis=0)
    constant += np.abs(on_y) @ scaled.e
    constant += scaled.feedforward.most @ scaled.feedforward.reach_along(on_noise)
    radius = np.linalg.solve(np.eye(n + m) - loop, np.column_stack([growing, constant]))
    return FirstReading(centre[:n], np.abs(radius[:n]))
