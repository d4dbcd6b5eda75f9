"""`identify`: a model and its error bounds from a test, of outputs or of the whole state."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from sttmpc import _checks
from sttmpc._checks import Array
from sttmpc._data.log import Log
from sttmpc._data.outputs.identify import identify_outputs
from sttmpc._data.outputs.record import MOST_ORDER, record_of
from sttmpc._data.states import identify_states
from sttmpc._model.base import Model
from sttmpc._problem.plant import MOST_INPUTS, MOST_STATES

MIN_FREEDOM = 4  # samples beyond the number of coefficients, from which to judge the noise


def identify(
    x: ArrayLike | Log | None = None,
    u: ArrayLike | None = None,
    *,
    y: ArrayLike | None = None,
    dt: float | None = None,
    order: int | Sequence[int] | None = None,
    delta: float = 0.01,
) -> Model:
    """Fit a linear model to a test, with bounds on its errors and on the noise.

    From outputs y, it finds hidden states and dead times, and bounds the sensors' error apart from
    a slow disturbance. From the whole state x, it fits x⁺ - x_op = A(x - x_op) + B(u - u_op) + w.
    The plant may be stable or not, and the data may come from open or closed loop, about any
    operating point and in any units.

    Parameters
    ----------
    x : Log, or array_like, shape (samples, n)
        The result of `read_log`. Or the whole state, measured without error, one row per sample.
    u : array_like, shape (samples, m) or (samples - 1, m)
        The inputs. Row k acts from sample k to sample k + 1. Leave it out with a `Log`.
    y : array_like, shape (samples, outputs)
        In place of x: the sensors' readings.
    dt : float, optional
        The sampling time in seconds. Default: the log's, if it has one.
    order : int or list of int, optional
        From outputs: how many states each output has, itself included. By default it is chosen.
    delta : float
        The chance that any of the bounds fails.

    Returns
    -------
    Model
        Ready for `design`. From outputs it has `fit`, `Cy` and `e_max`; from states `A`, `B`,
        `dA`, `dB` and `w_max`.

    Raises
    ------
    ValueError
        If the data are too few, or do not show the plant. The message names the column.

    Notes
    -----
    The bounds assume a linear plant, and noise that stays as it was in the test. Print the model
    to see whether the data speak against this. The manual's page on data has all assumptions.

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
        for name, value in ("u", u), ("y", y):
            if value is not None:
                raise TypeError(
                    f"{name} was given beside a Log, which holds the signals. Leave {name} out."
                )
        if dt is not None and x.dt is not None and abs(dt - x.dt) > 0.01 * x.dt:
            raise ValueError(f"dt is {dt:g}, but the log's times step by {x.dt:g} s. Leave dt out.")
        y, u, dt, names = x.y, x.u, dt or x.dt, x._names
        x = x.x
    if x is not None and y is not None:
        raise TypeError("Both x and y were given. Pass y for readings, or x for the whole state.")
    if u is None or (readings := x if y is None else y) is None:
        raise TypeError(
            f"{'u' if u is None else 'y'} is missing. Call identify(read_log(...)), "
            "identify(y=..., u=...), or identify(x, u) with the whole state."
        )
    if y is not None:
        outputs, inputs = _signals("y", readings, u)
        record = record_of(outputs, np.vstack([inputs, inputs[-1:]]), names)
        return identify_outputs(record, dt, _orders(order, outputs.shape[1]), delta)
    if order is not None:
        raise TypeError("order was given, but x is the whole state. Pass the readings as y.")
    return identify_states(*_signals("x", readings, u), names, dt, delta)


def _orders(order: int | Sequence[int] | None, count: int) -> list[int | None]:
    if order is None:
        return [None] * count
    if not np.ndim(order):
        return [_checks.whole("order", order, 1, MOST_ORDER)] * count
    each = _checks.vector("order", order, count, spread=True)
    return [_checks.whole("order", value, 1, MOST_ORDER) for value in each]


def _signals(symbol: str, x: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
    """Return the states or outputs, and the inputs with one row fewer."""
    readings, inputs = _columns(symbol, x), _columns("u", u)
    if len(inputs) not in (len(readings), len(readings) - 1):
        turned = readings.shape[1] > len(readings) or inputs.shape[1] > len(inputs)
        raise ValueError(
            f"{symbol} has {len(readings)} rows and u has {len(inputs)}; u needs as many rows as "
            f"{symbol}, or one fewer."
            f"{' Each row is one sample: transpose them if need be.' if turned else ''}"
        )
    n, m = readings.shape[1], inputs.shape[1]
    needed = n + m + 2 + MIN_FREEDOM if symbol == "x" else 2
    if len(readings) < needed:
        cure = f"Each row is one sample: pass {symbol}.T and u.T."
        raise ValueError(
            f"{symbol} has too few samples: {len(readings)}, where n = {n} and m = {m} need at "
            f"least {needed}. {cure if n > len(readings) else 'Record more.'}"
        )
    if symbol == "y" and (n > MOST_STATES or m > MOST_INPUTS):
        raise ValueError(
            f"y has {n:,} columns and u has {m:,}; the most are {MOST_STATES} and {MOST_INPUTS}. "
            "Each row is one sample: transpose them if need be."
        )
    # The last input acts after the last sample, so it may be anything.
    inputs = inputs[: len(readings) - 1]
    for name, values in (symbol, readings), ("u", inputs):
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
    return readings, inputs


def _columns(name: str, value: ArrayLike) -> Array:
    values = _checks.array(name, value, finite=False)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"{name} has shape {values.shape}; it needs one row for each sample.")
    return values.reshape(-1, 1) if len(values) == 1 else values.reshape(len(values), -1)
