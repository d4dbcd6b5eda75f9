"""A polynomial in the parameters. It stands for a user's function in files, which hold no code."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from sttmpc._checks import Array
from sttmpc._model.extremes import feature_ranges
from sttmpc._model.ranges import Ranges
from sttmpc._model.sampling import Sampled, Sampler
from sttmpc._problem.coordinates import straightened

MOST_TERMS, MOST_DEGREE = 500, 16
_POINTS_PER_TERM = 4
_ERROR_MARGIN = 2


@dataclass(eq=False)
class Polynomial:
    """A Sampler: a sum of products of Chebyshev polynomials, for parameters within `ranges`."""

    ranges: Ranges
    degrees: Array  # (terms, uncertain parameters)
    coefficients: Sampled  # with a matrix for each term
    delay: int
    taps: int
    error: Sampled | None

    def __call__(self, values: Array) -> Sampled:
        ranges = self.ranges
        slack = 1e-9 * (ranges.high - ranges.low) + 1e-15 * np.abs(ranges.high)
        if ((values < ranges.low - slack) | (values > ranges.high + slack)).any():
            raise ValueError(
                "This model was saved from a function, and knows the plant only within the "
                "parameters' ranges. Choose values within them, or make the model again."
            )
        points = (values - ranges.low)[:, ranges.is_wide] / (ranges.high - ranges.low)[
            ranges.is_wide
        ]
        terms = _terms(points, ranges, self.degrees)
        return Sampled(*(np.tensordot(terms, part, 1) for part in self.coefficients))


def fit_polynomial(sampler: Sampler, ranges: Ranges) -> Polynomial:
    """Return the least-squares fit, with bounds on its errors."""
    size = len(ranges.uncertain)
    degree = max(d for d in range(MOST_DEGREE + 1) if math.comb(size + d, d) <= MOST_TERMS)
    factors = itertools.combinations_with_replacement(range(size + 1), degree if size else 0)
    degrees = np.array([[each.count(i + 1) for i in range(size)] for each in factors], float)
    angles = np.random.default_rng(0).uniform(0, np.pi, (_POINTS_PER_TERM * len(degrees), size))
    points = np.vstack([np.full(size, 0.5), (1 + np.cos(angles)) / 2])

    def flat(at: Array) -> Array:
        return np.hstack([part.reshape(len(at), -1) for part in sampler(ranges.at(at))])

    values = flat(points)
    fit = np.linalg.lstsq(_terms(points, ranges, degrees), values - values[0], rcond=None)[0]
    fit[0] += values[0]

    def errors(at: Array) -> Array:
        return np.asarray(flat(at) - _terms(at, ranges, degrees) @ fit)

    sampled_errors = values - _terms(points, ranges, degrees) @ fit
    error = _ERROR_MARGIN * np.abs(feature_ranges(errors, points, sampled_errors)).max(axis=0)
    like = sampler(ranges.middle[None])

    def shaped(rows: Array) -> Sampled:
        parts = zip(np.hsplit(rows, [like.dynamics.size]), like, strict=True)
        return Sampled(*(part.reshape(len(rows), *each.shape[1:]) for part, each in parts))

    return Polynomial(
        ranges, degrees, shaped(fit), sampler.delay, sampler.taps, shaped(error[None])
    )


def _terms(points: Array, ranges: Ranges, degrees: Array) -> Array:
    """A range of one sign is taken on a logarithmic scale, in which 1 / p is smooth too."""
    low, high = ranges.low[ranges.is_wide], ranges.high[ranges.is_wide]
    parts = straightened(points.clip(0, 1), low, high, np.where(low * high > 0, 0, 1))
    angles = np.arccos((2 * parts - 1).clip(-1, 1))
    terms = np.ones((len(points), len(degrees)))
    for angle, degree in zip(angles.T, degrees.T, strict=True):
        terms *= np.cos(np.outer(angle, degree))
    return terms
