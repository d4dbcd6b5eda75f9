"""The tables with which the core bounds the state from its readings (its struct Sensors)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.gains import spectral_radius
from sttmpc._problem.observed import Observed

# An envelope's decay lies this part of the way from the filter's spectral radius to 1. Saved
# controllers hold the envelopes, so these are part of the format.
_DECAY_PARTS = np.array([0.3, 0.6, 0.9])
_PATIENCE = 2  # contradictions in a row that are taken for wrong readings
_ROUNDING = 1e-13  # of a step of a filter, for numbers of size 1

_BLOCK = 64  # powers of M that are summed at once
_MOST_BLOCKS = 4096
_TAIL = 0.02  # the part of a sum that may be left to the bound on its tail


class _Causes(NamedTuple):
    """A step adds to a filter's error any mix of the `columns`, with weights within `sizes` [1; q].

    q is the radii of the state's box, the magnitudes of the curved signals, the readings' excess
    errors, any pushes on the states, and the size of the numbers.
    """

    columns: Array
    sizes: Array


def sensor_fields(scaled: Observed, T: Array, gains: Array) -> dict[str, Any]:
    """Return the fields for a stack of filters' gains. Raises ValueError for an unstable one."""
    n, C, layout = scaled.states, scaled.C, scaled.layout
    basic = np.vstack([np.eye(n), C])
    directions, of_row, weights = _directions(basic, scaled.on_x(T))
    tables = [_tables(scaled, L, basic, directions) for L in gains]
    errors = np.eye(scaled.n, scaled.n + scaled.m)[layout.error]
    return {
        "y_op": scaled.plant.sensors.C @ scaled.plant.x_op,
        "y_scale": scaled.y_scale,
        "sensor_error": scaled.e,
        "directions": directions,
        "row_directions": of_row,
        "row_weights": weights,
        "observer_gain": () if scaled.L is None else scaled.L,
        "covered": np.vstack([np.pad(basic, ((0, 0), (0, errors.shape[1] - n))), errors]),
        "sees_the_state": scaled.sees_the_state,
        "patience": 0 if scaled.plant.Cy is None else _PATIENCE,
        "start_centre": scaled.first_reading.centre,
        "start_radius": scaled.first_reading.radius,
        "envelopes": len(_DECAY_PARTS),
        "filter_gains": gains,
        "filter_decays": np.array([decays for decays, _, _ in tables]),
        "filter_noise": np.array([noise for _, noise, _ in tables]),
        "filter_influence": np.array([influence for _, _, influence in tables]),
        "filter_direct_error": np.abs(directions @ gains),
        "group_of_row": np.array([_groups(scaled, L) for L in gains]),
    }


def _directions(basic: Array, rows: Array) -> tuple[Array, Array, Array]:
    """Return distinct directions, the basic ones first, and each row as a multiple of one."""
    weights = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    units = np.divide(rows, weights, out=np.zeros_like(rows), where=weights != 0) + 0.0
    index = {row.tobytes(): i for i, row in enumerate(basic)}
    directions = list(basic)
    for unit in units:
        if index.setdefault(unit.tobytes(), len(directions)) == len(directions):
            directions.append(unit)
    return np.array(directions), np.array([index[unit.tobytes()] for unit in units]), weights[:, 0]


def _loop(scaled: Observed, L: Array) -> Array:
    A = scaled.base[scaled.layout.own, scaled.layout.own]
    return np.asarray(A - A @ L @ scaled.C)


def _groups(scaled: Observed, L: Array) -> Array:
    """Return the group of the parameters in each reading's strip, as the core counts them."""
    links, reached = _loop(scaled, L) != 0, scaled.C != 0
    for _ in range(scaled.states):
        reached = reached | reached @ links
    enters = reached @ scaled.enters.T
    least = np.where(enters, scaled.group, len(scaled.group)).min(axis=1, initial=len(scaled.group))
    most = np.where(enters, scaled.group, -1).max(axis=1, initial=-1)
    several = scaled.group.max(initial=-1) + 1
    return np.asarray(np.where((most < 0) | (most == least), most, several))


def _tables(scaled: Observed, L: Array, basic: Array, directions: Array) -> tuple[Array, ...]:
    M = _loop(scaled, L)
    radius = spectral_radius(M)
    if not radius < 1:
        raise ValueError("a filter is unstable")
    decays = radius + _DECAY_PARTS * (1 - radius)
    rows = np.vstack([basic, directions - directions @ L @ scaled.C])
    causes = _causes(scaled, L)
    sums = np.einsum(
        "eig,gs->ise", _sums(rows, M, causes.columns, np.append(1, decays)), causes.sizes
    )
    return decays, sums[:, 0, 0], sums[:, 1:, 1:]


def _causes(scaled: Observed, L: Array) -> _Causes:
    n, own, plain = scaled.states, scaled.layout.own, scaled.plain
    A, remainder = scaled.base[own, own], scaled.plant.remainder
    blocks = [np.hstack([plain.unknown_basis[own], A @ L * scaled.e])]
    blocks += [scaled.bases[:, own, a].T for a in range(n)]
    blocks += [(each / scaled.x_scale).T for each in remainder.curvature]
    blocks += [column[:, None] for column in (A @ L).T]
    if len(scaled.shift) or len(scaled.plant_fields["drift"]):
        blocks += [column[:, None] for column in np.eye(n)]
    numbers = 1 + np.abs(scaled.base[own]).sum(axis=1) + np.abs(scaled.bases[:, own]).sum((0, 2))
    blocks.append(np.diag(_ROUNDING * (numbers + np.abs(A) @ np.abs(L) @ np.abs(scaled.C).sum(1))))
    columns = np.hstack(blocks)
    sizes = np.repeat(np.eye(len(blocks)), [block.shape[1] for block in blocks], axis=0)
    # Columns along one state are merged, which loses nothing.
    is_axis = np.count_nonzero(columns, axis=0) <= 1
    merged = np.abs(columns[:, is_axis]) @ sizes[is_axis]
    return _Causes(
        np.hstack([np.eye(n), columns[:, ~is_axis]]), np.vstack([merged, sizes[~is_axis]])
    )


def _sums(rows: Array, M: Array, columns: Array, decays: Array) -> Array:
    """Bound Σₖ |rows Mᵏ columns| / decayᵏ over all k >= 0, for each decay. `rows` begins with I.

    With P = (M / decay)ᴷ, the terms from K on add at most |rows P| S, where S is the whole sum for
    I. And S is at most (I - |P|)⁻¹ times its first K terms.
    """
    n, slowest = len(M), decays.min()
    step, powers = M / slowest, [np.eye(n)]
    while len(powers) < _BLOCK and np.abs(powers[-1]).sum(axis=1).max() > _TAIL**2:
        powers.append(powers[-1] @ step)
    leap, size = powers[-1] @ step, len(powers)
    block = np.hstack(list(np.array(powers) @ columns))
    weights = (slowest / decays[:, None]) ** np.arange(size + 1)
    sums, ahead, faded = np.zeros((len(rows), len(decays), columns.shape[1])), rows, weights[:, 0]
    for _ in range(_MOST_BLOCKS):
        terms = np.abs(ahead @ block).reshape(len(rows), size, -1)
        sums += (faded[:, None] * weights[:, :-1]) @ terms
        ahead, faded = ahead @ leap, faded * weights[:, -1]
        if np.abs(ahead[:n]).sum(axis=1).max() < _TAIL:
            tails = np.abs(ahead) * faded[:, None, None]
            sums = sums.swapaxes(0, 1)
            return np.asarray(sums + tails @ np.linalg.solve(np.eye(n) - tails[:, :n], sums[:, :n]))
    raise ValueError("a filter is too slow")
