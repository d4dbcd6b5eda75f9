"""The fit of one output for one structure, by separable least squares.

    y = Σ_j b_j(s) / a(s) u_j(t - dead_time_j) + (offset and start) + noise

The output is linear in b, the offset and the start, so the optimiser sees only a, the dead times
and the noise's filter. Without that filter it minimises the free-run error, and with it the error
of a one-step prediction (Box and Jenkins).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.noise import Noise
from sttmpc._data.outputs.response import Chain, coefficients_of, poles_of

FASTEST = 6.0  # a pole per step, whose mode is all but gone by the next sample
FINEST = 1e-5  # of the output's spread: an error below this counts as none
_MOST_EVALUATIONS = 30
_LONGEST = 400.0  # steps of dead time
_LAGS_FOR_A_DRIFT = 10  # time constants that a log needs to last


class Signals(NamedTuple):
    """One output and all inputs, each scaled to a spread of about 1."""

    y: Array  # (rows,)
    u: Array  # (inputs, rows), zero where the input is zero
    at_rest: bool = False  # whether the plant is taken to start at rest
    unknown: int = 0  # first rows, which show inputs from before the log

    @property
    def longest(self) -> float:
        """The longest dead time that is tried."""
        return min(len(self.y) / 4, _LONGEST)

    @property
    def is_one_step(self) -> bool:
        """Whether the input's only move is the one from zero, before the first row."""
        return not np.ptp(self.u)


class Structure(NamedTuple):
    """Which coefficients are fitted."""

    order: int
    terms: tuple[int, ...]  # of each input's b(s)
    delayed: tuple[bool, ...]  # whether each input has a dead time
    is_cold: bool = False  # whether the inputs were zero before the log, or as in its first row
    drifts: bool = False  # whether the offset has a slope
    is_real: bool = False  # whether the poles are kept real

    @property
    def size(self) -> float:
        """Count the coefficients that vary between structures. A state's start counts half."""
        return 1.5 * self.order + sum(self.terms) + sum(self.delayed) + self.drifts

    def before(self, u: Array) -> Array:
        """Return the inputs before the first row."""
        return u[:, 0] * (not self.is_cold)


def regressors(signals: Signals, structure: Structure, a: Array, dead_times: Array) -> Array:
    """Return a row for each entry of b, then for the offset, the start, and what no model holds.

    The last are the unknown first rows, and the drift.
    """
    rows = len(signals.y)
    chain = Chain(poles_of(a), rows)
    moves = signals.u - structure.before(signals.u)[:, None]
    parts = [
        chain.forced(u, dead_time)[:terms]
        for u, dead_time, terms in zip(moves, dead_times, structure.terms, strict=True)
    ]
    if signals.at_rest:
        parts.append(np.ones((1, rows)))
    else:  # the offset as an input, which an integrator needs
        parts += [chain.forced(np.ones(rows))[:1], chain.free()]
    parts.append(np.eye(signals.unknown, rows))
    if structure.drifts:
        parts.append(np.linspace(-1, 1, rows)[None])
    return np.vstack(parts)


def regress(rows: Array, target: Array) -> tuple[Array, Array]:
    """Return the weights of the rows that come nearest to `target`, and what is left of it."""
    gram = rows @ rows.T
    size = np.sqrt(np.diag(gram)) + 1e-150
    inverse = np.linalg.inv(gram / size / size[:, None] + 1e-13 * np.eye(len(size)))
    weights, left = np.zeros((*target.shape[:-1], len(size))), target
    for _ in range(2):  # the second pass restores what the normal equations round away
        weights += (left @ rows.T / size) @ inverse / size
        left = target - weights @ rows
    return weights, left


@dataclass(frozen=True, eq=False)
class Estimate:
    """The best linear coefficients for these poles, dead times and noise."""

    signals: Signals
    structure: Structure
    a: Array
    dead_times: Array
    noise: Noise

    @cached_property
    def poles(self) -> Array:
        return np.asarray(poles_of(self.a))

    @property
    def growth(self) -> float:
        """The logarithm of what the slowest mode grows by, over the whole log."""
        return float(np.real(self.poles).max() * len(self.signals.y))

    def rows(self) -> Array:
        return regressors(self.signals, self.structure, self.a, self.dead_times)

    def solve(self, rows: Array | None = None) -> tuple[Array, Array]:
        """Return the weights of the regressors, and the errors that the fit minimises."""
        rows = self.rows() if rows is None else rows
        white, transients = self.noise.whiten(np.vstack([self.signals.y, rows]), self.poles)
        weights, errors = regress(np.vstack([white[1:], transients]), white[0])
        # The likelihood pays for the filter's start, or a filter that rings would seem to gain.
        paid = np.linalg.slogdet(transients @ transients.T)[1] / len(errors)
        return weights[: len(rows)], errors * np.exp(paid / 2)

    @cached_property
    def _summary(self) -> tuple[Array, float]:
        weights, errors = self.solve()
        return weights, float(np.mean(errors**2)) + FINEST**2

    @property
    def weights(self) -> Array:
        return self._summary[0]

    @property
    def variance(self) -> float:
        return self._summary[1]

    @property
    def is_exact(self) -> bool:
        return self.variance < 2 * FINEST**2

    def residuals(self) -> Array:
        """Return the errors of the free run, for the offset, start and drift that fit it best."""
        rows, count = self.rows(), sum(self.structure.terms)
        return regress(rows[count:], self.signals.y - self.weights[:count] @ rows[:count])[1]


def is_resolved(poles: Array) -> bool:
    """Say whether samples can show modes this fast."""
    rates = np.real(poles)
    return bool(-FASTEST <= rates.min() <= rates.max() < 1 and np.imag(poles).max() <= np.pi)


def refine(start: Estimate, evaluations: int = _MOST_EVALUATIONS) -> Estimate:
    """Return the nearest minimum of the errors."""
    from scipy.optimize import least_squares

    signals, structure = start.signals, start.structure
    n, rows, delayed = structure.order, len(signals.y), np.array(structure.delayed)
    if not is_allowed(start):
        return start
    first, unit = start.a, natural_sizes(start.poles, rows)
    if structure.is_real:  # a pair becomes two unequal lags, with the same sum of time constants
        first = np.abs(start.poles) ** 2 / np.minimum(np.real(start.poles), -1 / rows)
        first = (first * (1 + 0.3 * np.sign(np.imag(start.poles)))).clip(-0.99 * FASTEST)
        unit = np.maximum(np.abs(first), 1 / rows)
    plant = n + delayed.sum()
    latest: dict[bytes, Array] = {}  # the regressors stay the same while only the noise changes

    def at(x: Array) -> Estimate:
        dead_times = np.zeros(len(delayed))
        dead_times[delayed] = x[n:plant] - 1
        a = coefficients_of(x[:n] * unit) if structure.is_real else x[:n] * unit
        return Estimate(signals, structure, a, dead_times, Noise(x[plant:] - 1))

    def errors(x: Array) -> Array:
        trial = at(x)
        if not is_allowed(trial):
            return np.full(rows, 1e3)
        key = x[:plant].tobytes()
        if key not in latest:
            if len(latest) > plant:
                latest.clear()
            latest[key] = trial.rows()
        return np.asarray(trial.solve(latest[key])[1] / np.sqrt(start.variance))

    # The shift by 1 keeps the first trust region, which is as large as x, from being empty.
    noise_low, noise_high = start.noise.limits(rows)
    low = np.concatenate([np.full(n, -np.inf), np.ones(plant - n), noise_low + 1])
    high = np.concatenate([np.full(n, np.inf), np.full(plant - n, signals.longest + 1)])
    high = np.append(high, noise_high + 1)
    x = np.concatenate([first / unit, start.dead_times[delayed] + 1, start.noise.x + 1])
    found = least_squares(
        errors,
        x.clip(low, high),
        bounds=(low, high),
        x_scale="jac",
        ftol=0.05 / rows,  # far less than what one coefficient must gain
        xtol=1e-9,
        gtol=1e-8 if start.is_exact else None,
        max_nfev=evaluations,
    )
    return at(found.x)


def is_allowed(estimate: Estimate) -> bool:
    """An unstable plant is never at rest by itself, and a slow lag could pass for a drift."""
    if estimate.structure.drifts and estimate.growth > -_LAGS_FOR_A_DRIFT:
        return False
    return is_resolved(estimate.poles) and not (estimate.signals.at_rest and estimate.growth > 1)


def natural_sizes(poles: Array, rows: int) -> Array:
    """Return a size for each entry of `a`, which is not zero for an integrator."""
    return np.asarray(np.poly(-np.maximum(np.abs(poles), 1 / rows))[:0:-1])
