"""States for one output: the output itself, and what feeds each of its lags, slowest lag first.

A fast lag has a gain of 1, and an uncertain gain belongs to the slowest. So no steady state depends
on a fast lag, and the tube pays for one only in transients.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from sttmpc._checks import Array
from sttmpc._data.outputs.equation import Equation
from sttmpc._data.outputs.response import monic, sections

_ROUNDING = 1e-9


class Change(NamedTuple):
    """A way for [A B] to vary. A "speed" of -1 would stop a fast section, or undamp it."""

    matrix: Array
    kind: Literal["slow", "speed", "input"]


class Cascade:
    """While the inputs are zero, state k is P_k(s) y, for the polynomials in the rows of `T`."""

    def __init__(self, equation: Equation) -> None:
        self.equation, n = equation, equation.order
        parts = sections(equation.estimate.poles)
        rows, product = [], np.ones(1)
        for poles in parts:
            held = monic(equation.held(poles))[0]
            rows += [product, polynomial.polymulx(product) / np.sqrt(held)][: len(poles)]
            product = polynomial.polymul(product, monic(poles) / held)
        self.T = np.array([np.pad(row, (0, n - len(row))) for row in rows])
        count = max(sum(np.real(each[0]) > -equation.feedback_rate for each in parts), 1)
        #: The poles of the slowest section, and of all that need feedback.
        self.slow: Any = np.concatenate(parts[:count])
        self._fast = parts[count:]
        self.matrix = self._nominal()

    @property
    def E(self) -> Array:
        """At rest, and under feedback if need be, a disturbance of 1 moves the output by 1."""
        k = len(self.slow) - 1
        size = monic(self.equation.held(self.slow))[0]
        return np.asarray(np.eye(len(self.T))[k] * self.T[k, k] * size)

    def changes(self) -> Iterator[Change]:
        n, slow = len(self.T), len(self.slow)
        rate = np.abs(self.equation.held(self.slow)).max()

        def entry(row: int, column: int, size: float = rate) -> Array:
            matrix = np.zeros(self.matrix.shape)
            matrix[row, column] = size
            return matrix

        # Either choice keeps both the numerator and the denominator affine.
        has_zeros = self.matrix[: slow - 1, n:].any()
        for k in range(slow):
            yield Change(entry(k, 0) if has_zeros else entry(slow - 1, k), "slow")
        for k, column in np.ndindex(n, self.matrix.shape[1] - n):
            yield Change(entry(k, n + column), "slow" if k < slow else "input")
        if slow < n:
            yield Change(entry(slow - 1, slow), "slow")
        first = slow
        for poles in self._fast:
            is_own = np.isin(np.arange(n), first + np.arange(len(poles)))
            yield Change(self.matrix * is_own[:, None], "speed")
            if len(poles) == 2:
                yield Change(entry(first + 1, first + 1, 2 * np.real(poles[0])), "speed")
            first += len(poles)

    def slope(self, change: Change) -> Array:
        """Return what the change does to the equation's coefficients. It is at most quadratic."""
        ends = [_coefficients(self.matrix + side * change.matrix) for side in (0.5, -0.5)]
        return ends[0] - ends[1]

    def slowing(self, change: Change) -> float:
        """Return by what part the change moves the product of the slow poles."""
        own = np.s_[: len(self.slow), : len(self.slow)]
        ends = [np.linalg.det((self.matrix + side * change.matrix)[own]) for side in (0.5, -0.5)]
        return float((ends[0] - ends[1]) / np.linalg.det(self.matrix[own]))

    def _nominal(self) -> Array:
        n, (a, b, _) = len(self.T), self.equation.parts
        A, B = np.eye(n, k=1), np.zeros((n, len(b)))
        A[-1] = -a
        for k in range(n):  # the Markov parameters
            B[k] = b[:, n - 1 - k] - a[n - k :] @ B[:k]
        A = np.linalg.solve(self.T.T, (self.T @ A).T).T
        A[np.abs(A) < _ROUNDING * np.abs(A).max(axis=1, keepdims=True)] = 0
        return np.hstack([A, self.T @ B])


def _coefficients(matrix: Array) -> Array:
    """Return the equation of the first state of [A B], with no dead times."""
    A, B = np.hsplit(matrix, [len(matrix)])
    whole = np.real(np.poly(A))
    markov = [np.linalg.matrix_power(A, k)[0] @ B for k in range(len(A))]
    b = [np.convolve(whole, each)[: len(A)][::-1] for each in np.transpose(markov)]
    return np.concatenate([whole[:0:-1], *b, np.zeros(len(b))])
