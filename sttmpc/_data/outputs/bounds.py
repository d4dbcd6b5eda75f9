"""What the fit leaves, as a sensor error and a slow disturbance, each with a bound.

A low-pass filter splits the residuals. Its slow part is the response to the disturbance, and the
rest is the sensor's. Of a range of filters, the one that costs a tube least is taken.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.fit import has_heavy_tails
from sttmpc._data.outputs.cascade import Cascade
from sttmpc._data.outputs.estimate import FINEST, regress
from sttmpc._data.outputs.noise import independent_samples
from sttmpc._data.outputs.response import monic

_SENSOR_WEIGHT = 2.0  # a sensor's error counts at the limit, and again in the feedback
_BEYOND = 1.1  # the least bound, over the largest value seen
_BEYOND_HEAVY = 1.5  # the same, for heavy tails
_LOW_PEAK = 0.05  # the chance that a record's largest value is lower than is allowed for
_FILTERS = 12


class Bounds(NamedTuple):
    e_max: float
    d_max: float
    d_rate: float
    has_heavy_tails: bool


def bounds_of(cascade: Cascade, remainder: Array, bias: float, delta: float) -> Bounds:
    """Bound the residuals, the `remainder` of the step responses, and a constant `bias`."""
    residuals = cascade.equation.residuals
    # Each response starts from rest, and its transform should not see the step as an end.
    curves = np.pad(remainder.swapaxes(1, 2), ((0, 0), (0, 0), (remainder.shape[1] // 2, 0)))
    ringing = _ringing(cascade)

    def at(corner: float) -> Bounds:
        e, d = _split(_restarted(cascade, corner), cascade, corner)
        more_e, more_d = _split(curves, cascade, corner)
        return Bounds(
            e_max=_bound(e, delta) + _largest(more_e) + FINEST,
            d_max=_bound(d, delta) + float(np.hypot(_largest(more_d), bias)),
            d_rate=_bound(np.diff(d), delta) + _largest(np.diff(more_d)),
            has_heavy_tails=has_heavy_tails(e, independent_samples(e)),
        )

    corners = np.geomspace(np.pi / len(residuals), 1, _FILTERS)
    return min(map(at, corners), key=lambda b: _SENSOR_WEIGHT * b.e_max + ringing * b.d_max)


def _ringing(cascade: Cascade) -> float:
    """Return how far a disturbance of size 1 can move the output, by resonance."""
    poles = cascade.equation.held(cascade.slow)
    pairs = poles[np.imag(poles) > 0]
    return float(np.prod(1 / np.tanh(-np.pi / 2 * np.real(pairs) / np.imag(pairs))))


def _fast_part(values: Array, cascade: Cascade, corner: float) -> Array:
    from scipy.fft import dct, idct

    rows = values.shape[-1]
    steepness = (np.arange(rows) * np.pi / rows / corner) ** (2 * len(cascade.slow) + 2)
    return np.asarray(idct(dct(values) * (steepness / (1 + steepness))))


def _restarted(cascade: Cascade, corner: float) -> Array:
    """Return the residuals for a start that does not stand in for the disturbance's first value."""
    residuals, starts = cascade.equation.residuals, cascade.equation.starts
    if not len(starts):
        return residuals
    fast = _fast_part(np.vstack([residuals, starts]), cascade, corner)
    return np.asarray(residuals - regress(fast[1:], fast[0])[0] @ starts)


def _split(values: Array, cascade: Cascade, corner: float) -> tuple[Array, Array]:
    """Return the sensor's part of the values, and the disturbance that gives the rest."""
    from scipy.signal import lfilter

    rows, poles, fast = values.shape[-1], cascade.slow, _fast_part(values, cascade, corner)
    if len(poles) > 1:  # the transform mirrors the ends, where a slope would become a kink
        kinks = _fast_part(np.linspace(-1, 1, rows) ** np.array([[1], [2]]), cascade, corner)
        fast -= fast @ np.linalg.pinv(kinks) @ kinks
    # Sampling multiplies each mode's gain by (exp(p) - 1) / p.
    hold = np.prod(np.divide(np.expm1(poles), poles, out=np.ones_like(poles), where=poles != 0))
    gain = monic(cascade.equation.held(poles))[0] * np.real(hold)
    d = lfilter(monic(np.exp(poles))[::-1], [gain], values - fast)
    return fast, d[..., len(poles) :]


def _largest(curves: Array) -> float:
    """Return the largest error of each input's step response, added as independent errors are."""
    return float(np.linalg.norm(np.linalg.norm(curves, axis=1).max(axis=1)))


def _bound(values: Array, delta: float) -> float:
    """Return what another record as long exceeds with a chance `delta`, if it is Gaussian.

    Noise with lighter tails, as from rounding, shows in a low peak and gets less.
    """
    from scipy.special import ndtri

    samples = max(independent_samples(values), 4)
    peak, spread = np.abs(values).max(), np.sqrt(np.mean(values**2))
    if has_heavy_tails(values, samples):
        return float(_BEYOND_HEAVY * peak)
    deviations = -ndtri(delta / (2 * samples))
    low_peak = ndtri((1 + _LOW_PEAK ** (1 / samples)) / 2)
    return float(max(deviations * min(spread, peak / low_peak), _BEYOND * peak))
