"""Where to sample the parameters, and the search for each feature's worst point.

A point has an entry from 0 to 1 for each uncertain parameter: how far along its range it lies.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sttmpc._checks import Array

_GRID_POINTS, _MOST_LEVELS = 750, 65
_RANDOM_POINTS = 200
_STEPS = (1, 1 / 8, 1 / 16, 1 / 32, 1 / 64, 1 / 256)  # 1 tries the range's two ends
_WORTH_GOING_ON = 1e-4  # a gain, as a part of the feature's range
_FINE_STEPS = 4.0 ** -np.arange(5, 12)  # in which only a pole still makes a feature grow
_MOST_TRIED = 2000  # points in a round of the search
_MARGIN = 0.01  # of a feature's range, on each side, for what the search may have missed
_MARGIN_UNSEARCHED = 0.5
_ROUNDING = 1e-7  # in a feature; a function that linearises by differences has this much


def sample_points(size: int) -> Array:
    """Return the middle, a grid with the corners or else random corners, and random points."""
    if not size:
        return np.zeros((1, 0))
    rng, levels = np.random.default_rng(0), min(int(_GRID_POINTS ** (1 / size)), _MOST_LEVELS)
    if levels >= 2:
        grid = np.array(list(np.ndindex((levels,) * size))) / (levels - 1)
    else:
        grid = rng.integers(0, 2, (_GRID_POINTS, size))
    return np.vstack([np.full(size, 0.5), grid, rng.random((_RANDOM_POINTS, size))])


def feature_ranges(
    features: Callable[[Array], Array], points: Array, values: Array
) -> tuple[Array, Array]:
    """Return bounds (low, high) on each column of `features`, given its `values` at `points`.

    Each extreme is climbed to from its best sample, along one parameter at a time. If there are too
    many, the smallest features get a wider margin instead. Raises ValueError for one that grows
    without end.
    """
    count, size = values.shape[1], points.shape[1]
    if not count or not size:
        return values.min(axis=0), values.max(axis=0)
    signed = np.hstack([-values, values])
    best, places = signed.max(axis=0), points[signed.argmax(axis=0)]
    is_searched = np.zeros(count, bool)
    is_searched[np.argsort(-np.ptp(values, axis=0))[: _MOST_TRIED // (4 * size)]] = True
    moves = np.vstack([np.eye(size), -np.eye(size)])

    def climb(step: float, which: Any) -> None:
        climbing = np.tile(which, 2)
        for _ in range(4 * size):
            tried = (places[climbing, None] + step * moves).clip(0, 1)
            tried = np.unique(tried.reshape(-1, size), axis=0)
            found = features(tried)
            signed = np.hstack([-found, found])
            gains = signed.max(axis=0) - best
            places[gains > 0] = tried[signed.argmax(axis=0)[gains > 0]]
            best[gains > 0] = signed.max(axis=0)[gains > 0]
            least = _WORTH_GOING_ON * (best[:count] + best[count:]) + _ROUNDING**2
            climbing = np.tile(which, 2) & (gains > np.tile(least, 2))
            if not climbing.any():
                break

    for step in _STEPS:
        climb(step, is_searched)
    widths = best[:count] + best[count:]
    for step in _FINE_STEPS:
        climb(step, np.arange(count) == widths.argmax())
    if (best[:count] + best[count:]).max() > 2 * widths.max() + _ROUNDING:
        raise ValueError(
            "The plant changes without bound within the parameters' ranges, as at a pole of one of "
            "its entries. Keep the ranges clear of it."
        )
    low, high = -best[:count], best[count:]
    margin = np.where(is_searched, _MARGIN, _MARGIN_UNSEARCHED) * (high - low)
    return low - margin, high + margin
