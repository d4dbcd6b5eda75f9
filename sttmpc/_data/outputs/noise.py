"""The filter that turns a fit's residuals into white noise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array

_TINY = 1e-100  # as in response.py


class Noise(NamedTuple):
    """An ARMA process. Order 0 is white, and order 1 holds white noise plus a slow disturbance.

    `x` has the reflection coefficients of its poles and then those of its zeros, each as its
    inverse hyperbolic tangent. So every x gives a stable filter with a stable inverse.
    """

    x: Array

    @property
    def order(self) -> int:
        return len(self.x) // 2

    def limits(self, rows: int) -> tuple[Array, Array]:
        """Return bounds on x. A log cannot show a memory that is much longer than itself."""
        most = np.repeat(np.arctanh([1 - 0.3 / rows, 1 - 5 / max(rows, 10)]), self.order)
        if self.order == 2:  # the first of two is off 1 by the square of their rate
            most[::2] *= 2
        return -most, most

    def polynomials(self) -> tuple[Array, Array]:
        """Return the whitening filter's numerator and denominator."""
        return _polynomial(self.x[: self.order]), _polynomial(self.x[self.order :])

    def whiten(self, rows: Array, poles: Array) -> tuple[Array, Array]:
        """Return the filtered rows, and the transients that the filter's unknown start adds.

        A plant's unstable `poles` are mirrored, which makes its predictor causal (Forssell and
        Ljung, 2000).
        """
        from scipy.signal import lfilter

        if not self.order:
            return rows, rows[:0]
        top, bottom = self.polynomials()
        if len(growing := np.exp(poles[np.real(poles) * rows.shape[1] > 1])):
            top = np.convolve(top, np.poly(growing).real)
            bottom = np.convolve(bottom, np.poly(1 / growing).real)
        impulses = np.eye(len(bottom) - 1, rows.shape[1]) + _TINY
        return lfilter(top, bottom, rows + _TINY), lfilter([1.0], bottom, impulses)


WHITE = Noise(np.zeros(0))


def _polynomial(x: Array) -> Array:
    polynomial = np.ones(1)
    for reflection in np.tanh(x):
        longer = np.append(polynomial, 0)
        polynomial = longer - reflection * longer[::-1]
    return polynomial


def first_guess(residuals: Array) -> Noise:
    """Return the best noise of order 1 on a coarse grid."""
    from scipy.signal import lfilter

    def variance(noise: Noise) -> float:
        return float(np.mean(lfilter(*noise.polynomials(), residuals) ** 2))

    grid = np.arange(0, 0.5 * np.log(len(residuals)), 0.6)
    pairs = [(pole, zero) for pole in grid for zero in grid if zero < pole or not zero]
    return min((Noise(np.array(pair)) for pair in pairs), key=variance)


def second_guesses(noise: Noise, rows: int) -> Iterator[Noise]:
    """Yield noises of order 2: the same one, and white noise plus noise through two slow lags."""
    yield Noise(np.insert(noise.x, [1, 2], 0))
    for corner in np.geomspace(30 / max(rows, 60), 2, 5):
        zeros = np.poly(np.exp(corner * np.array([-1 + 1j, -1 - 1j]) / np.sqrt(2))).real
        for rate in (3 / max(rows, 60), corner / 4):
            pairs = (np.poly(np.exp([-rate, -rate])), zeros)
            yield Noise(np.arctanh([k for _, b, c in pairs for k in (-b / (1 + c), -c)]))


def independent_samples(values: Array) -> float:
    """Return how many independent samples would tell as much about the values' variance."""
    rows = len(values)
    spectrum = np.abs(np.fft.rfft(values - values.mean(), 2 * rows)) ** 2
    covariances = np.fft.irfft(spectrum)[:rows]
    if not covariances[0] > 0:
        return float(rows)
    correlations = covariances[1:] / covariances[0]
    # Each estimate has a scatter of its own, so only those that stand out from it count.
    clear = correlations[np.abs(correlations) > 3.5 / np.sqrt(rows)]
    return float(rows / (1 + 2 * np.sum(clear**2)))
