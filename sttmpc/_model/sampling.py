"""Sampling with a zero-order hold, and dead times as inputs of several ages."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._model.equations import Equations
from sttmpc._problem.plant import MOST_STATES
from sttmpc._text import printable

_WHOLE = 1e-9  # a dead time this near to whole steps is whole


class Sampled(NamedTuple):
    """x⁺ = [A B E] [x; u(t - delay); ...; u(t - delay - taps + 1); d], and z = [Cz Dz] [x; u].

    These act on deviations from the operating point, but z on the signals themselves.
    """

    dynamics: Array  # a stack of [A B E]
    signals: Array  # a stack of [Cz Dz]


class Sampler(Protocol):
    """The discrete plant for each row of the parameters' values."""

    delay: int  # the age of the newest input that acts
    taps: int  # how many ages act
    error: Sampled | None  # how far each entry may be off, if it is not exact

    def __call__(self, values: Array) -> Sampled: ...


class ZeroOrderHold:
    """Samples equations exactly. `dead_time` has the seconds for each entry of B."""

    error: Sampled | None = None

    def __init__(self, equations: Equations, dt: float | None, dead_time: Array) -> None:
        """Without `dt` the equations are discrete, and `dead_time` is in whole steps."""
        self.equations, self.dt, self.dead_time = equations, dt, dead_time
        steps = dead_time / (dt or 1)
        self._steps = np.where(np.abs(steps - steps.round()) < _WHOLE, steps.round(), steps)
        n, m = dead_time.shape
        if (oldest := np.ceil(self._steps.max())) * m > MOST_STATES - n:
            raise ValueError(
                f"dead_time is up to {oldest:,.0f} steps, whose past inputs come on top of the {n} "
                f"states; the most in all is {MOST_STATES}. Sample more slowly."
            )
        self.delay = int(self._steps.min())
        self.taps = int(oldest) - self.delay + 1

    def __call__(self, values: Array) -> Sampled:
        matrices = self.equations.at(values)
        A, B, E = (matrices[name] for name in "ABE")
        transition, whole = self._hold(A, 1)
        by_age = np.zeros((self.taps, *B.shape))
        for steps in np.unique(self._steps):
            part, age = B * (self._steps == steps), int(steps) - self.delay
            # The newer input acts for the end of the period, and the one before it until then.
            late = whole if steps % 1 == 0 else self._hold(A, 1 - steps % 1)[1]
            by_age[age] += late @ part
            if steps % 1:
                by_age[age + 1] += (whole - late) @ part
        with np.errstate(all="ignore"):
            dynamics = np.concatenate([transition, *by_age, whole @ E], axis=2)
        for k in np.flatnonzero(~(np.abs(dynamics) < 1e30).all(axis=(1, 2)))[:1]:
            where = printable(self.equations.ranges.described(values[k]))
            raise ValueError(
                f"The sampled plant overflows{where}. Check the signs in A, and that dt is in the "
                "unit of its rates."
            )
        return Sampled(dynamics, np.concatenate([matrices["Cz"], matrices["Dz"]], axis=2))

    def _hold(self, A: Array, part: float) -> tuple[Array, Array]:
        """Return exp(A t) and its integral, over that part of a period."""
        n = A.shape[1]
        if self.dt is None:
            return A, np.eye(n)
        from scipy.linalg import expm, matrix_balance

        # Balancing keeps small entries exact beside large ones.
        scale = np.diag(matrix_balance(np.abs(A).max(axis=0), permute=False)[1])
        block = np.zeros((len(A), 2 * n, 2 * n))
        with np.errstate(all="ignore"):
            block[:, :n, :n] = (A * scale / scale[:, None] * self.dt * part).clip(-1e100, 1e100)
            block[:, :n, n:] = np.eye(n)
            top = np.nan_to_num(expm(block)[:, :n], nan=1e100).clip(-1e100, 1e100)
        top *= scale[:, None] / np.tile(scale, 2)
        return top[..., :n], top[..., n:] * self.dt * part


def check_dead_time(value: Any, equations: Equations) -> Array:
    """Return the seconds for each entry of B."""
    (n, m), outputs = equations.shapes["B"], equations.system.output_of_state
    shape = check.shape("dead_time", value := 0 if value is None else value)
    rows = n if outputs is None else equations.shapes["Cy"][0]
    if shape == (rows, m) or (m == 1 and shape == (rows,)):
        seconds = check.matrix("dead_time", value, rows, m)
    elif np.prod(shape) in (1, m):
        seconds = np.tile(check.vector("dead_time", value, m, spread=True), (rows, 1))
    else:
        each = "entry of B" if outputs is None else "entry of the transfer function"
        wanted = f"one number, {m} for the inputs, or shape ({rows}, {m}) for each {each}"
        check.refuse_shape("dead_time", value, wanted)
    check.non_negative("dead_time", seconds)
    return seconds if outputs is None else seconds[list(outputs)]


def whole_steps(dead_time: Array, dt: float) -> Array:
    """Return the dead times of a discrete plant, in steps."""
    steps = dead_time / dt
    for seconds in dead_time[np.abs(steps - steps.round()) >= _WHOLE][:1]:
        raise ValueError(
            f"dead_time holds {seconds:g} s, but a discrete plant needs whole steps of {dt:g} s. "
            "Round it, or give the plant in continuous time."
        )
    return np.asarray(steps.round())


def with_past_inputs(A: Array, B: Array, delay: int, m: int) -> tuple[Array, Array]:
    """Return A and B for the state [x; u(t - 1); ...], from a B for the ages from `delay` on."""
    n, past = len(A), delay * m + B.shape[1] - m
    on_inputs = np.vstack([np.pad(B, ((0, 0), (delay * m, 0))), np.eye(past, past + m)])
    return np.hstack([np.pad(A, ((0, past), (0, 0))), on_inputs[:, m:]]), on_inputs[: n + past, :m]
