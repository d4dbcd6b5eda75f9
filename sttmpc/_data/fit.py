"""Least squares for x⁺ = A x + B u + c + w, and the statistics that bound its errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sttmpc._checks import Array

EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Fit:
    """The fit x⁺ = `level` + `theta` (z - `mean`), where z = (x, u)."""

    theta: Array  # [A B], (n, n + m)
    mean: Array  # (n + m,)
    level: Array  # (n,)
    root: Array  # R'R is the inverse of the centred z's Gram matrix
    residuals: Array  # (transitions, n)
    leverage: Array  # (transitions,)
    sigma: Array  # the noise's standard deviation, (n,)
    freedom: int

    @property
    def errors(self) -> Array:
        """The standard errors of `theta`."""
        return np.outer(self.sigma, np.linalg.norm(self.root, axis=0))

    def drift(self, z: Array) -> Array:
        """Return the fitted x⁺ - x at z."""
        return (self.level - z[: len(self.level)]) + self.theta @ (z - self.mean)

    def drift_error(self, z: Array) -> Array:
        """Return the standard error of `drift`."""
        leverage = 1 / len(self.residuals) + float(np.sum((self.root @ (z - self.mean)) ** 2))
        return self.sigma * float(np.sqrt(leverage))


def least_squares(z: Array, following: Array, names: tuple[str, ...]) -> Fit:
    """Fit the states `following` to z, or say which direction of z the data do not excite."""
    count, size = z.shape
    magnitude = np.abs(z).max(axis=0)
    still = np.flatnonzero(np.ptp(z, axis=0) <= 64 * EPS * magnitude)
    if still.size:
        listed = " and ".join(f"{names[j]} stays at {z[0, j]:g}" for j in still)
        raise ValueError(
            f"The data do not excite every direction: {listed}. Record a test in which each input "
            "changes, starting before its first step, or leave out a column that cannot move."
        )

    # Centred and scaled columns make the fit independent of offsets and units.
    mean, level = _mean(z), _mean(following)
    length = np.linalg.norm(z - mean, axis=0)
    left, singular, right = np.linalg.svd((z - mean) / length, full_matrices=False)
    if singular[-1] <= 64 * EPS * np.sqrt(count) * np.linalg.norm(magnitude / length):
        raise _unexcited(right[-1], length, names)
    root = right / singular[:, None] / length
    projection = left.T @ (following - level)
    theta = projection.T @ root
    residuals = following - level - left @ projection
    freedom = count - size - 1

    # Rounding is noise too, but need not average out as the data grow.
    rounding = (
        4 * EPS * np.sqrt(count) * (np.abs(following).max(axis=0) + np.abs(theta) @ magnitude)
    )
    sigma = np.maximum(np.linalg.norm(residuals, axis=0) / np.sqrt(freedom), rounding)
    leverage = 1 / count + np.einsum("ij,ij->i", left, left)

    # Columns that differ only by rounding or a trace of noise: along that direction, the fit is
    # less certain than the states' whole spread.
    if singular[-1] < 0.01 and (3 * sigma / singular[-1] > length[: len(sigma)]).any():
        raise _unexcited(right[-1], length, names)
    return Fit(theta, mean, level, root, residuals, leverage, sigma, freedom)


def _mean(values: Array) -> Array:
    """Return the mean row, with a second pass that restores what a large offset rounds away."""
    rough: Array = values.mean(axis=0)
    correction: Array = (values - rough).mean(axis=0)
    return rough + correction


def _unexcited(direction: Array, length: Array, names: tuple[str, ...]) -> ValueError:
    involved = np.flatnonzero(np.abs(direction) > 0.01 * np.abs(direction).max())
    weights = (direction / length)[involved]
    terms = (
        f"{'-' if weight < 0 else '+'} {abs(weight):.3g} {names[j]}".replace(" 1 ", " ", 1)
        for j, weight in zip(involved, weights / weights[0], strict=True)
    )
    return ValueError(
        f"The data do not excite every direction: {' '.join(terms)[2:]} hardly varies, so the "
        "effects of these columns cannot be told apart. Move each input on its own (under "
        "feedback, add a test signal to it), or leave out a column that follows from the others."
    )


def radius(fit: Fit, delta: float) -> float:
    """Return how many standard errors cover all of A, B and c together, but for a chance delta."""
    from scipy.special import stdtrit

    n, size = fit.theta.shape
    student = -float(stdtrit(fit.freedom, delta / (2 * n * (size + 1))))  # Bonferroni
    # Student's law takes z as given, but each w moves the later states. That shifts the t
    # statistics by about the standard error of A_ii times the number of steps for which w is
    # felt: at most half the record on average. The shift levels off, as in Dickey and Fuller's
    # law, once noise alone drives an integrator.
    shifts = np.minimum(np.diag(fit.errors) * len(fit.residuals) / 2, 1.0)
    return student + float(np.linalg.norm(shifts))


def noise_bound(fit: Fit, delta: float) -> Array:
    """Return an upper confidence limit on the bound of each entry of the noise.

    It takes |w| to come near its bound at least as often as a Gaussian cut at 3 sigma does.
    """
    from scipy.special import chdtri, erf, erfinv

    chance = delta / (2 * len(fit.sigma))  # for each of the two limits, for each state
    # The fit absorbs a share `leverage` of each sample's noise.
    kept = np.sqrt(np.maximum(1 - fit.leverage, 1e-6))
    peak = np.abs(fit.residuals / kept[:, None]).max(axis=0)
    # But for `chance`, the largest of the samples lies above this quantile of |w|.
    quantile = chance ** (1 / fit.freedom)
    from_peak = peak * 3 / (np.sqrt(2) * erfinv(quantile * erf(3 / np.sqrt(2))))
    cut_variance = 1 - 6 * np.exp(-4.5) / np.sqrt(2 * np.pi) / erf(3 / np.sqrt(2))
    from_spread = (
        3 * fit.sigma * np.sqrt(fit.freedom / chdtri(fit.freedom, 1 - chance) / cut_variance)
    )
    # Noise with rare large values breaks the assumption; it gets what uniform noise would need.
    bound: Array = np.maximum(np.minimum(from_peak, from_spread), peak / quantile)
    return np.maximum(bound, fit.sigma)


def has_heavy_tails(values: Array, samples: float) -> bool:
    """Say whether the kurtosis is clearly above a Gaussian's, for so many independent samples."""
    squares = (values - values.mean()) ** 2
    if not squares.mean() > 0:
        return False
    kurtosis = np.mean((squares / squares.mean()) ** 2)
    return bool(kurtosis > 3 + 3 * np.sqrt(24 / samples))


def operating_point(fit: Fit, z: Array, radius: float) -> tuple[Array, Array]:
    """Return a steady state (x, u) near the middle of z, and a bound on the true x⁺ - x there."""
    n, size = fit.theta.shape
    low, span = z.min(axis=0), np.ptp(z, axis=0)
    middle = np.clip(fit.mean, low + span / 4, low + 3 * span / 4)

    # The shortest move that stops the drift. A drift within its own error bound is not worth a
    # long move, which keeps the answer in the data where the fit is close to an integrator.
    tolerance = radius * fit.drift_error(fit.mean)
    slope = (fit.theta - np.eye(n, size)) * (span / 2) / tolerance[:, None]
    left, singular, right = np.linalg.svd(slope, full_matrices=False)
    inverse = right.T * (singular / (1 + singular**2)) @ left.T

    def steady_near(point: Array) -> Array:
        move: Array = inverse @ (fit.drift(point) / tolerance) * span / 2
        return point - move

    def margin(point: Array) -> float:
        return float((np.minimum(point - low, low + span - point) / span).min())

    def bias(point: Array) -> Array:
        return np.abs(fit.drift(point)) + radius * fit.drift_error(point)

    steady = steady_near(middle)  # the fit is at its best near the mean
    if margin(steady) < 0.15:
        steady = max(steady, steady_near(low + span / 2), key=margin)
    if margin(steady) <= 0 and max(bias(middle) / fit.sigma) < max(*bias(steady) / fit.sigma, 1):
        steady = middle
    return steady, bias(steady)
