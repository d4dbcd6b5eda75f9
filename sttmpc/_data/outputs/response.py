"""Exact responses of 1 / a(s) to held inputs, in time that is linear in their length.

1 / a(s) is a chain of first-order lags, which stays accurate for repeated poles and for poles near
zero. A mode that would grow out of range is run backwards from the end. That changes a response
only by a free response, so a fit with a free start does not depend on it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._checks import Array

_MOST_GROWTH = 8.0  # the logarithm of what a mode may grow by, when it is run forwards
_REPEATED = 1e-3  # rounding gives a repeated real pole an imaginary part below this
_TINY = 1e-100  # keeps a decayed response from the subnormal numbers, which are very slow


def poles_of(a: Array) -> Any:
    """Return the roots of s^n + a[n - 1] s^(n - 1) + ... + a[0]."""
    companion = np.eye(len(a), k=1)
    companion[-1] = -a
    return np.linalg.eigvals(companion)


def coefficients_of(poles: Any) -> Array:
    """Return the `a` with these poles."""
    return monic(poles)[:-1]


def monic(poles: Any) -> Array:
    """Return the polynomial with these roots, from its constant term up."""
    return np.asarray(np.poly(poles).real[::-1])


def sections(poles: Any) -> list[Any]:
    """Return each real pole and each complex pair, the slowest first."""
    poles = np.where(np.abs(np.imag(poles)) < _REPEATED * np.abs(poles), np.real(poles), poles)
    upper = sorted((p for p in poles if np.imag(p) >= 0), key=lambda p: -np.real(p))
    return [np.array([p, np.conj(p)] if np.imag(p) else [np.real(p)]) for p in upper]


def is_explosive(poles: Any, rows: int) -> Any:
    """Say which modes grow too fast to be run forwards."""
    return poles.real * rows > _MOST_GROWTH


class Chain:
    """The lags z[0] = u / (s - poles[0]) and z[k] = z[k - 1] / (s - poles[k]), for some rows."""

    def __init__(self, poles: Any, rows: int) -> None:
        self.poles, self.rows, n = poles, rows, len(poles)
        self.backwards = is_explosive(poles, rows)
        self._with_input = np.diag(np.append(0, poles)) + np.eye(n + 1, k=-1)
        self._step = self._hold(1)
        derivatives = [np.eye(n)[-1]]
        for _ in range(n - 1):
            derivatives.append(derivatives[-1] @ self._with_input[1:, 1:])
        self._derivatives = np.array(derivatives)

    def forced(self, u: Array, dead_time: float = 0) -> Array:
        """Return the rows s^k / a(s) u(t - dead_time) for k < n, for a u that was zero before."""
        steps, part = int(dead_time), dead_time % 1
        late = np.concatenate([np.zeros(steps + 1), u])[: self.rows + 1]
        whole = self._step[1:, :1]
        if part == 0:
            return self._run(whole * late[1:])
        newer = self._hold(1 - part)[1:, :1]
        return self._run(newer * late[1:] + (whole - newer) * late[:-1])

    def free(self) -> Array:
        """Return n rows that span the responses to no input."""
        if self.backwards.any():
            parts = [Chain(-self.poles[self.backwards], self.rows).free()[:, ::-1]]
            if not self.backwards.all():
                parts.append(Chain(self.poles[~self.backwards], self.rows).free())
            return np.vstack(parts)
        drive = np.zeros((len(self.poles), self.rows + 1), self._step.dtype)
        drive[0, 0] = 1
        return self._run(drive)[:, 1:]

    def _hold(self, time: float) -> Any:
        from scipy.linalg import expm

        return expm(self._with_input * time)

    def _run(self, drive: Any) -> Array:
        """Solve z⁺ = transition z + drive from zero, and return the last lag's derivatives."""
        from scipy.signal import lfilter

        transition, z = self._step[1:, 1:], np.empty_like(drive)
        for k, pole in enumerate(np.diag(transition)):
            push = drive[k] + _TINY
            for j in range(k):
                push += transition[k, j] * z[j]
            if self.backwards[k]:
                z[k] = lfilter([-1 / pole], [1, -1 / pole], push[::-1])[::-1]
            else:
                z[k] = lfilter([0, 1], [1, -pole], push)
        return np.asarray((self._derivatives @ z).real)
