"""Where the optimiser starts: poles from linear fits, over a grid of dead times."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.estimate import FASTEST, Estimate, Signals, Structure, regress
from sttmpc._data.outputs.noise import WHITE
from sttmpc._data.outputs.response import coefficients_of

_ITERATIONS = 4
_GRID_RATIO = 1.35  # between one dead time and the next


def linear_start(signals: Signals, order: int, dead_times: Array) -> Estimate:
    """Return the best of the linear fits, with every zero and dead time."""
    m, rows = signals.u.shape
    structure = Structure(order, (order,) * m, (True,) * m, signals.is_one_step)

    def fitted(poles: Array, dead_times: Array) -> Estimate:
        poles = _steiglitz_mcbride(signals, poles, dead_times)
        return Estimate(signals, structure, coefficients_of(poles), dead_times, WHITE)

    rates = np.geomspace(10 / max(rows, 20), 1, 4)
    best = min((fitted(np.full(order, -rate), dead_times) for rate in rates), key=_variance)
    for j in range(m):
        trials = (fitted(best.poles, each) for each in _scan(best, j))
        best = min(best, *trials, key=_variance)
    return best


def with_best_dead_times(start: Estimate) -> Estimate:
    """Return the start with the dead times that suit its poles best."""
    for j in np.flatnonzero(start.structure.delayed).tolist():
        trials = (replace(start, dead_times=each) for each in _scan(start, j))
        start = min(start, *trials, key=_variance)
    return start


def with_another_lag(lower: Estimate, structure: Structure) -> Iterator[Estimate]:
    """Yield starts that add a lag to a fit of lower order, out of its dead time if it has one."""
    rows, shortest = len(lower.signals.y), lower.dead_times.min()
    for lag in {max(shortest / 2, 0.5), *np.geomspace(0.5, rows / 4, 5)}:
        a = coefficients_of(np.append(lower.poles, -1 / lag))
        dead_times = (lower.dead_times - lag * (lag < shortest + 1)).clip(0)
        yield Estimate(lower.signals, structure, a, dead_times, lower.noise)


def _variance(estimate: Estimate) -> float:
    return estimate.variance


def _scan(estimate: Estimate, j: int) -> Iterator[Array]:
    """Yield the dead times, with that of input j all over its range."""
    longest = estimate.signals.longest
    grid = np.geomspace(1, longest + 1, 2 + int(np.log(longest + 1) / np.log(_GRID_RATIO)))
    for steps in np.unique(np.append(np.floor(grid - 1 + 1e-9), _echo(estimate.signals, j))):
        yield np.where(np.arange(len(estimate.dead_times)) == j, steps, estimate.dead_times)


def _echo(signals: Signals, j: int) -> int:
    """Return the dead time at which the output's changes are most like those of input j."""
    from scipy.signal import correlate

    both = correlate(np.diff(signals.y), np.diff(signals.u[j]), method="fft")
    return int(np.abs(both[len(both) // 2 :][: int(signals.longest) + 1]).argmax())


def _steiglitz_mcbride(signals: Signals, poles: Array, dead_times: Array) -> Array:
    """Fit a difference equation to data filtered by the last fit's poles, and repeat."""
    from scipy.signal import lfilter

    n, rows = len(poles), len(signals.y)
    late = [
        np.append(np.zeros(int(steps)), u - u[0] * (not signals.is_one_step))[:rows]
        for u, steps in zip(signals.u, dead_times, strict=True)
    ]
    data = np.vstack([signals.y, *late, np.ones(rows), np.eye(1, rows)]) + 1e-100
    for _ in range(_ITERATIONS):
        stable = np.exp(-np.maximum(np.abs(np.real(poles)), 1 / rows) + 1j * np.imag(poles))
        stable = stable if stable.imag.any() else stable.real
        # The rows (q - 1)^k / Π (q - pole) come from the lags' states, with no differences of data.
        lags = [data]
        for pole in stable:
            lags.append(lfilter([0, 1], [1, -pole], lags[-1]))
        difference = np.diag(np.append(0, stable - 1)) + np.eye(n + 1, k=-1)
        powers = np.array([np.linalg.matrix_power(difference, k)[-1] for k in range(n + 1)])
        filtered = np.tensordot(powers, np.array(lags), 1).real  # (n + 1, signals, rows)
        known = np.vstack([*filtered[:n].swapaxes(0, 1)[:-2], filtered[0, -2], filtered[:, -1]])
        weights = regress(known, filtered[n, 0])[0]
        poles = _continuous(1 + np.roots(np.append(1, -weights[:n][::-1])))
    return poles


def _continuous(discrete: Array) -> Array:
    """Return the poles per step. One on the negative axis has no equal, and becomes a fast lag."""
    is_negative = (np.imag(discrete) == 0) & (np.real(discrete) <= 0)
    poles = np.log(np.where(is_negative, 0.1, discrete))
    rates = np.real(poles).clip(-FASTEST / 2, 0.9)
    return np.asarray(rates + 1j * np.imag(poles) if np.imag(poles).any() else rates)
