"""The covariance of a least-squares fit whose errors are correlated in time.

The cosine transform makes such errors all but independent, each with the variance of the spectrum
at its frequency. A fit absorbs the slowest of them, so the residuals understate just the part that
matters. The restricted likelihood (Patterson and Thompson, 1971) allows for that.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.estimate import FINEST

_WORTH_A_COLOUR = 4.0  # χ²
_SINGULAR = 1e-9
_MOST_ABSORBED = 6  # half waves


def covariance_root(slopes: Array, nuisance: Array, errors: Array) -> Array:
    """Return L, so that L L' is the covariance of the coefficients.

    `slopes` has a row for each coefficient, and `nuisance` one for each further regressor.
    """
    from scipy.fft import dct
    from scipy.linalg import orth

    others = orth((nuisance / (np.linalg.norm(nuisance, axis=1)[:, None] + 1e-150)).T, _SINGULAR)
    sizes = np.linalg.norm(slopes, axis=1) + 1e-150
    own = slopes.T / sizes
    basis, singular, turn = np.linalg.svd(own - others @ (others.T @ own), full_matrices=False)
    columns = dct(np.column_stack([basis, others, errors]), axis=0, norm="ortho")
    spread = np.sqrt(_spectrum(columns) + FINEST**2)
    root = np.transpose(np.linalg.qr(columns[:, : len(sizes)] * spread[:, None], "r"))
    return np.asarray(turn.T / np.maximum(singular, _SINGULAR) @ root / sizes[:, None])


def _spectrum(columns: Array) -> Array:
    """Return the variances of the last column's entries, given that the others were fitted.

    They are those of white noise, plus a slow part with a level, a corner and a slope.
    """
    from scipy.optimize import minimize

    rows, count = columns.shape
    freedom = rows - count + 1
    frequencies = 2 * np.sin(np.pi / 2 / rows * np.maximum(np.arange(rows), 1))

    def tried(x: Array) -> tuple[float, Array]:
        crossing, corner, slope = x  # the slow part's asymptote meets the white at `crossing`
        shape = 1 + (np.exp(2 * crossing) / (np.exp(2 * corner) + frequencies**2)) ** slope
        diagonal = np.diag(np.linalg.qr(columns / np.sqrt(shape)[:, None], "r")) ** 2 + 1e-300
        cost = freedom * np.log(diagonal[-1]) + np.log(diagonal[:-1]).sum() + np.log(shape).sum()
        return float(cost), shape * diagonal[-1] / freedom

    slowest = float(np.log(frequencies[0]))
    # A fit absorbs about as many of the slowest waves as it has regressors: no corner shows there.
    bounds = [
        (slowest - 1, 3.0),
        (slowest + math.log(min(count - 1, _MOST_ABSORBED, rows / 4)), 1.0),
        (1.0, 2.0),
    ]
    grid = itertools.product(np.linspace(*bounds[0], 7), np.linspace(*bounds[1], 4), [1.5])

    def cost_of(x: Array) -> float:
        return tried(x)[0]

    start = min((np.array(x) for x in grid), key=cost_of)
    found = minimize(cost_of, start, bounds=bounds, tol=0.01 / rows)
    white_cost, white = tried(np.array([-np.inf, 0, 1]))
    return tried(found.x)[1] if found.fun < white_cost - _WORTH_A_COLOUR else white
