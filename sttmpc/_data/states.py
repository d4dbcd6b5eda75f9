"""`identify` from the whole state: least squares, with a bound on each entry's error."""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._data import fit as fitting
from sttmpc._data.model import FittedModel
from sttmpc._text import printable

NOISE_SHARE = 0.6  # of delta; the rest is for A, B and the operating point


def identify_states(
    states: Array, inputs: Array, names: tuple[str, ...], dt: float | None, delta: float
) -> FittedModel:
    """`states` has one row more than `inputs`."""
    n, m = states.shape[1], inputs.shape[1]
    if len(names) != n + m:
        names = (*(f"x[{i}]" for i in range(n)), *(f"u[{i}]" for i in range(m)))

    z = np.hstack([states[:-1], inputs])
    fit = fitting.least_squares(z, states[1:], tuple(map(printable, names)))
    radius = fitting.radius(fit, (1 - NOISE_SHARE) * delta)
    widths = radius * fit.errors
    point, bias = fitting.operating_point(fit, z, radius)
    return FittedModel(
        A=fit.theta[:, :n],
        B=fit.theta[:, n:],
        dA=widths[:, :n],
        dB=widths[:, n:],
        w_max=fitting.noise_bound(fit, NOISE_SHARE * delta) + bias,
        x_op=point[:n],
        u_op=point[n:],
        dt=dt,
        _delta=delta,
        _x=states,
        _u=inputs,
        _names=names,
        _notes=_doubts(fit, widths, z, point, names),
    )


def _doubts(
    fit: fitting.Fit, widths: Array, z: Array, point: Array, names: tuple[str, ...]
) -> tuple[str, ...]:
    """Return a sentence for each way in which the data speak against the model or its use."""
    from scipy.special import chdtri

    count, n = fit.residuals.shape
    scaled = fit.residuals / fit.sigma
    lags = range(1, min(5, count // 4) + 1)
    ljung_box = sum(
        (np.sum(scaled[lag:] * scaled[:-lag], axis=0) / fit.freedom) ** 2 / (count - lag)
        for lag in lags
    ) * (count * (count + 2))
    doubts = [
        (
            names[:n],
            ljung_box > chdtri(len(lags), 1e-4 / n),
            "the residuals of {} are correlated in time, so the bounds may not hold. Look for a "
            "missing state, a delay, a nonlinearity or sensor noise.",
        ),
        (
            names[:n],
            np.abs(scaled).max(axis=0) > np.sqrt(chdtri(1, 1e-4 / (n * count))),
            "a few large residuals of {} set w_max. Look for outliers with plot(model).",
        ),
        (
            names[:n],
            # Residuals far below sigma are rounding errors.
            [each.std() > 0.5 and fitting.has_heavy_tails(each, count) for each in scaled.T],
            "the residuals of {} have heavy tails, so a longer run may exceed w_max.",
        ),
        (
            names[n:],
            (np.abs(fit.theta) <= widths)[:, n:].all(axis=0),
            "the data show no clear effect of {}. Excite it more, or for longer.",
        ),
        (
            names,
            (point < z.min(axis=0)) | (point > z.max(axis=0)),
            "the steady state lies outside the recorded range of {}.",
        ),
    ]
    return tuple(
        text.format(", ".join(labels[j] for j in np.flatnonzero(found)))
        for labels, found, text in doubts
        if np.any(found)
    )
