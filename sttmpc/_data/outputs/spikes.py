"""Single readings that stand far out from their neighbours."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._checks import Array

_FAR = 6.0  # standard deviations of the noise
_WINDOW = 5  # samples, so that a spike lasts one or two
_FEW = 0.05  # of the rows; more are no spikes, but the noise itself


def without_spikes(y: Array, residuals: Array, after_moves: Any) -> Array:
    """Return y with each spike moved to where the fit and its neighbours put it.

    `after_moves` marks the rows that a step of an input has just reached. A brief residual there
    is the model's fault, unless the reading itself stands out.
    """
    jumps = _excess(residuals)
    changes = np.abs(np.diff(y))
    resolution = np.min(changes[changes > 0], initial=np.ptp(y)) * (len(np.unique(y)) > 4)
    sigma = np.quantile(np.abs(np.diff(residuals)), 0.85) / 2.04  # for Gaussian noise
    least = max(_FAR * sigma, 2.5 * resolution, 1e-3 * np.ptp(y - jumps))
    is_spike = np.abs(jumps) > least
    if np.mean(after_moves) < 0.2:
        is_spike &= ~after_moves | (np.abs(_excess(y)) > least)
    return y - jumps * is_spike if is_spike.sum() <= max(_FEW * len(y), 2) else y


def rows_after_moves(u: Array, dead_times: Array) -> Any:
    """Mark the rows within a window of where a large step of an input arrives."""
    marks = np.zeros(u.shape[1], bool)
    for each, dead_time in zip(u, dead_times, strict=True):
        moves = np.flatnonzero(np.abs(np.diff(each)) > 0.2 * np.ptp(each)) + int(dead_time)
        marks[(moves[:, None] + np.arange(_WINDOW)).clip(0, len(marks) - 1)] = True
    return marks


def _excess(values: Array) -> Array:
    from scipy.ndimage import median_filter

    return np.asarray(values - median_filter(values, _WINDOW, mode="mirror"))
