"""`identify`: a model and its error bounds from measured states and inputs."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from sttmpc import _checks
from sttmpc._checks import Array
from sttmpc._data import fit as fitting
from sttmpc._data.log import Log
from sttmpc._data.model import FittedModel
from sttmpc._model.base import Model
from sttmpc._text import printable

MIN_FREEDOM = 4  # samples beyond the number of coefficients, from which to judge the noise
NOISE_SHARE = 0.6  # of delta; the rest is for A, B and the operating point


def identify(
    x: ArrayLike | Log, u: ArrayLike | None = None, *, dt: float | None = None, delta: float = 0.01
) -> Model:
    """Fit a linear model to data, with bounds on its errors and on the noise.

    The plant is x⁺ - x_op = A(x - x_op) + B(u - u_op) + w. It may be stable or not, and the data
    may come from open or closed loop, about any operating point and in any units.

    Parameters
    ----------
    x : array_like, shape (samples, n), or Log
        The states, one row per sample; or the result of `read_log`.
    u : array_like, shape (samples, m) or (samples - 1, m)
        The inputs. Row k acts from sample k to sample k + 1. Leave it out with a `Log`.
    dt : float, optional
        The sampling time in seconds. Default: the log's, if it has one.
    delta : float
        The chance that any of the bounds fails.

    Returns
    -------
    Model
        With `A`, `B`, `dA`, `dB`, `w_max`, `x_op`, `u_op` and `dt`, ready for `design`.

    Raises
    ------
    ValueError
        If the data are too few, or do not excite some direction. The message says which.

    Notes
    -----
    The bounds assume a linear plant whose whole state is measured without error, and noise that
    is independent from step to step, with one distribution throughout. `w_max` also assumes that
    the noise comes near its bound at least as often as a Gaussian cut at three standard
    deviations does. Print the model to see whether the residuals speak against this.

    Examples
    --------
    >>> import numpy as np, sttmpc
    >>> rng = np.random.default_rng(0)
    >>> u, x = rng.choice([-1.0, 1.0], 200), [0.0]
    >>> for k in range(200):
    ...     x.append(0.9 * x[k] + 0.5 * u[k] + rng.uniform(-0.02, 0.02))
    >>> model = sttmpc.identify(x, u)
    >>> bool(abs(model.A - 0.9) <= model.dA < 0.01)
    True
    """
    delta = _checks.number("delta", delta, 1e-12, 1.0)
    dt = None if dt is None else _checks.number("dt", dt, 0.0)
    names: tuple[str, ...] = ()
    if isinstance(x, Log):
        if u is not None:
            raise TypeError("u was given beside a Log, which holds the inputs. Leave u out.")
        if x.x is None:
            raise ValueError(
                "The log holds outputs (y), but identify needs the whole state. If these columns "
                "are the whole state, read them with read_log(..., x=...)."
            )
        if dt is not None and x.dt is not None and abs(dt - x.dt) > 0.01 * x.dt:
            raise ValueError(f"dt is {dt:g}, but the log's times step by {x.dt:g} s. Leave dt out.")
        dt, names = dt or x.dt, x._names
        states, inputs = _signals(x.x, x.u)
    elif u is None:
        raise TypeError(
            "u is missing. Call identify(x, u) with two arrays, or identify(read_log(...))."
        )
    else:
        states, inputs = _signals(x, u)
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


def _signals(x: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
    """Return the states and the inputs, with one more row of states than of inputs."""
    states, inputs = _columns("x", x), _columns("u", u)
    if len(inputs) not in (len(states), len(states) - 1):
        turned = states.shape[1] > len(states) or inputs.shape[1] > len(inputs)
        raise ValueError(
            f"x has {len(states)} rows and u has {len(inputs)}; u needs as many rows as x, or one "
            f"fewer.{' Each row is one sample: transpose them if need be.' if turned else ''}"
        )
    n, m = states.shape[1], inputs.shape[1]
    needed = n + m + 2 + MIN_FREEDOM
    if len(states) < needed:
        cure = "Each row is one sample: pass x.T and u.T." if n > len(states) else "Record more."
        raise ValueError(
            f"x has too few samples: {len(states)}, where n = {n} and m = {m} need at least "
            f"{needed}. {cure}"
        )
    # The last input acts after the last sample, so it may be anything.
    inputs = inputs[: len(states) - 1]
    for name, values in ("x", states), ("u", inputs):
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise ValueError(
                f"{name} holds {values[row, column]} in row {row}, column {column}; it needs "
                "finite numbers. Pass only the rows before or after it."
            )
        sizes = np.abs(values).max(axis=0)
        if (extreme := (sizes > 1e60) | ((sizes > 0) & (sizes < 1e-60))).any():
            raise ValueError(
                f"Column {np.argmax(extreme)} of {name} has size {sizes[extreme][0]:g}; it needs "
                "a size from 1e-60 to 1e60. Change its unit."
            )
    return states, inputs


def _columns(name: str, value: ArrayLike) -> Array:
    values = _checks.array(name, value, finite=False)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"{name} has shape {values.shape}; it needs one row for each sample.")
    return values.reshape(-1, 1) if len(values) == 1 else values.reshape(len(values), -1)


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
