"""States for one output: the output itself, and what feeds each of its lags, slowest lag first.

The coordinates are those of the fitted poles. Other coefficients change only B and the last row of
A, and no state at rest depends on a fast lag, so the tube pays for such a lag only in transients.
"""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from sttmpc._checks import Array
from sttmpc._data.outputs.equation import Equation, parts_of

_STEP = 1e-4  # of an axis, for derivatives
_ROUNDING = 1e-9


def sections(poles: Any) -> list[Any]:
    """Return each real pole and each complex pair, the slowest first."""
    upper = sorted((p for p in poles if np.imag(p) >= 0), key=lambda p: -np.real(p))
    return [np.array([p, np.conj(p)] if np.imag(p) else [np.real(p)]) for p in upper]


def monic(poles: Any) -> Array:
    """Return the polynomial with these roots, from its constant term up."""
    return np.asarray(np.real(polynomial.polyfromroots(poles)))


class Cascade:
    """State k is P_k(s) y while the inputs are zero, for the polynomials in the rows of `T`."""

    def __init__(self, equation: Equation) -> None:
        self.equation, n = equation, equation.order
        parts = sections(equation.estimate.poles)
        rows, product = [], np.ones(1)
        for poles in parts:
            held = monic(equation.held(poles))[0]
            rows += [product, polynomial.polymulx(product) / np.sqrt(held)][: len(poles)]
            product = polynomial.polymul(product, monic(poles) / held)
        self.T = np.array([np.pad(row, (0, n - len(row))) for row in rows])
        # The disturbance enters ahead of the slowest section, and of all that need feedback.
        count = max(sum(np.real(each[0]) > -equation.feedback_rate for each in parts), 1)
        self.disturbed = reduce(np.append, parts[:count])

    @property
    def E(self) -> Array:
        """At rest, and under feedback if need be, a disturbance of 1 moves the output by 1."""
        k = len(self.disturbed) - 1
        size = monic(self.equation.held(self.disturbed))[0]
        return np.asarray(np.eye(len(self.T))[k] * self.T[k, k] * size)

    def matrices(self, axes: Array) -> Array:
        """Return [A B] per step, and then its change along each column of `axes`."""
        middle = self.equation.coefficients
        changes = [
            (self._at(middle + _STEP * axis) - self._at(middle - _STEP * axis)) / (2 * _STEP)
            for axis in axes.T
        ]
        stack, n = np.array([self._at(middle), *changes]), len(self.T)
        stack[1:, :-1, :n] = 0
        rates = np.abs(stack[0, :, :n])
        rates[rates < _ROUNDING * rates.max(axis=1, keepdims=True)] = 0
        stack[0, :, :n] *= rates > 0
        return stack

    def _at(self, coefficients: Array) -> Array:
        n = len(self.T)
        a, b, _ = parts_of(coefficients, n)
        A, B = np.eye(n, k=1), np.zeros((n, len(b)))
        A[-1] = -a
        for k in range(n):  # the Markov parameters
            B[k] = b[:, n - 1 - k] - a[n - k :] @ B[:k]
        return np.hstack([np.linalg.solve(self.T.T, (self.T @ A).T).T, self.T @ B])
