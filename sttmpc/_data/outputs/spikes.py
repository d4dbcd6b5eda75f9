"""Single readings that stand far out from their neighbours."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._checks import Array

_FAR = 6.0  # standard deviations of the noise
_WINDOW = 5  # samples, so that a spike lasts one or two
_FEW = 0.05  # of the rows; more are no spikes, but the noise itself


def without_wild_readings(y: Array) -> Array:
    """Return y without the spikes that lie far outside its range, which would wreck any fit."""
    calm = y - _excess(y)
    is_wild = np.abs(y - y.clip(calm.min(), calm.max())) > np.ptp(calm) / 2
    return np.where(is_wild, calm, y) if np.ptp(calm) and _are_few(is_wild) else y


def without_spikes(y: Array, residuals: Array, u: Array, dead_times: Array) -> Array:
    """Return y with each spike moved to where the fit and its neighbours put it.

    A brief residual at the start, or where a step arrives, may be the model's fault. There the
    reading itself has to stand out too.
    """
    jumps = _excess(residuals)
    changes = np.abs(np.diff(y))
    resolution = np.min(changes[changes > 0], initial=np.ptp(y)) * (len(np.unique(y)) > 4)
    sigma = np.quantile(np.abs(np.diff(residuals)), 0.85) / 2.04  # for Gaussian noise
    least = max(_FAR * sigma, 2.5 * resolution, 1e-3 * np.ptp(y - jumps))
    is_spike = np.abs(jumps) > least
    if np.mean(after_moves := _after_moves(u, dead_times)) < 0.2:
        is_spike &= ~after_moves | (np.abs(_excess(y)) > least)
    start = slice(int(dead_times.max()) + _WINDOW)
    is_spike[start] &= np.abs(_excess(y))[start] > 3 * np.quantile(changes, 1 - 2 * _FEW)
    return y - jumps * is_spike if _are_few(is_spike) else y


def _are_few(marks: Any) -> bool:
    return bool(marks.sum() <= max(_FEW * len(marks), 2))


def _after_moves(u: Array, dead_times: Array) -> Any:
    """Mark the rows within a window of where a large step of an input arrives."""
    marks = np.zeros(u.shape[1], bool)
    for each, dead_time in zip(u, dead_times, strict=True):
        moves = np.flatnonzero(np.abs(np.diff(each)) > 0.2 * np.ptp(each)) + int(dead_time)
        marks[(moves[:, None] + np.arange(_WINDOW)).clip(0, len(marks) - 1)] = True
    return marks


def _excess(values: Array) -> Array:
    from scipy.ndimage import median_filter

    return np.asarray(values - median_filter(values, _WINDOW, mode="mirror"))
