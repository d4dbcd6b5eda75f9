"""Gains with a common Lyapunov function for the prior's vertices, from LMIs on Clarabel."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.effort import SECONDS_PER_LMI, SECONDS_PER_LMI_OPERATION, Effort
from sttmpc._design.failures import attempt
from sttmpc._design.gains import STABLE_BELOW, Gain, Gains
from sttmpc._design.shapes import EVEN_DRIVE, with_unit_trace
from sttmpc._numerics.dlyap import dlyap

_MOST_WORK = 1.2e8  # vertices times the cube of an LMI's entries
# The rates asked for, as parts of the way from the best LQR's spectral radius to 1. The likeliest
# come first, and the last asks for more than any LQR gave.
_RATE_PARTS = (0.5, 0.9, 0.0, 0.99, -1.0)
_FASTEST_RATE = 0.3  # a faster loop needs a gain that leaves the inputs no room
_BOX_ROW = 0.1  # keeps the ellipsoid within 10 typical sizes where there are no limits
_MOST_ITERATIONS, _MOST_SECONDS = 40, 20.0  # of one solve
_LEAST_NOISE = 1e-9  # a solution that takes less is the solver's way of returning X = 0


def lmi_gains(gains: Gains, others: list[Gain], effort: Effort) -> Iterator[Gain]:
    """Yield gains for several rates of contraction, about the best that the `others` reach."""
    n = gains.scaled.n
    work = len(gains.plants[0]) * (n * (2 * n + 1)) ** 3  # in one iteration of the solver
    if work > _MOST_WORK:
        return
    steadiest = min(others, key=lambda gain: gains.radius(gain.K))
    radius = gains.radius(steadiest.K)
    # Where none of them is robust, go by the first estimate's slowest mode.
    settled = radius if radius < STABLE_BELOW else gains.nominal_radius(others[0].K)
    frame = attempt(_frame, gains, steadiest.K)
    if frame is None:
        return
    for part in _RATE_PARTS:
        effort.spent += SECONDS_PER_LMI + SECONDS_PER_LMI_OPERATION * work
        rate = max(settled + part * (1 - settled), _FASTEST_RATE)
        if gain := attempt(_lmi_gain, gains, rate, frame):
            yield gain


def _frame(gains: Gains, K: Array) -> Array:
    """Return the axes of the ellipsoid that white noise fills under this gain, the longest 1."""
    sizes, axes = np.linalg.eigh(dlyap(gains.A + gains.B @ K, np.eye(gains.scaled.n)))
    return np.asarray(axes * np.sqrt(sizes.clip(min=1) / sizes.max()))


def _lmi_gain(gains: Gains, rate: float, frame: Array) -> Gain | None:
    """Return the gain whose `rate`-contractive ellipsoid within the limits takes the most noise.

    The ellipsoid is z' X⁻¹ z <= 1, and K = Y X⁻¹. The LMIs are posed for z = frame y, where
    `frame` should make the ellipsoid roughly round.
    """
    import clarabel
    import scipy.sparse as sp

    scaled = gains.scaled
    n, m = scaled.n, scaled.m
    inverse = np.linalg.inv(frame)
    # Each matrix is a stack: its coefficient for every variable, the last being the noise's size.
    rows, columns = np.tril_indices(n)
    count = len(rows) + m * n + 1
    X, Y = np.zeros((count, n, n)), np.zeros((count, m, n))
    X[np.arange(len(rows)), rows, columns] = X[np.arange(len(rows)), columns, rows] = 1
    Y[len(rows) : -1] = np.eye(m * n).reshape(-1, m, n)
    noise = (inverse * scaled.disturbance**2) @ inverse.T
    room = X.copy()
    room[-1] = -(with_unit_trace(noise) + EVEN_DRIVE * np.eye(n) / n)

    blocks = [(room, 0.0)]  # each with the constant in its first entry
    for A, B in zip(*gains.plants, strict=True):
        image = inverse @ (A @ frame @ X + B @ Y)
        blocks.append((np.block([[rate * X, image.swapaxes(1, 2)], [image, rate * X]]), 0.0))
    limits = np.vstack([np.hstack([scaled.F, scaled.G]), _BOX_ROW * np.eye(n + m)])
    for limit in limits:
        row = (limit[:n] @ frame @ X + limit[n:] @ Y)[:, None]
        blocks.append((np.block([[np.zeros((count, 1, 1)), row], [row.swapaxes(1, 2), X]]), 1.0))

    left, right = [], []
    for block, constant in blocks:
        rows, columns = np.tril_indices(block.shape[1])
        left.append(-(block[:, rows, columns] * np.where(rows == columns, 1, 2**0.5)).T)
        right.append(constant * np.eye(len(rows))[0])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter, settings.time_limit = _MOST_ITERATIONS, _MOST_SECONDS
    settings.chordal_decomposition_enable = False
    cones = [clarabel.PSDTriangleConeT(block.shape[1]) for block, _ in blocks]
    problem = sp.csc_matrix((count, count)), -np.eye(count)[-1], sp.csc_matrix(np.vstack(left))
    found = np.array(clarabel.DefaultSolver(*problem, np.hstack(right), cones, settings).solve().x)
    # The tube certifies a gain, so a rough solution is as welcome as an exact one.
    if not np.isfinite(found).all() or found[-1] <= _LEAST_NOISE:
        return None
    K = np.tensordot(found, Y, 1) @ np.linalg.pinv(np.tensordot(found, X, 1)) @ inverse
    return Gain(K, "from the vertex LMIs")
