"""The few directions of an equation's errors that become the model's parameters.

Each parameter doubles the tube's vertices. So the errors are ranked by what they do to the response
to a step across each input's tested range, the gains first. What the chosen ones leave of that
response is bounded as a disturbance.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.cascade import monic, sections
from sttmpc._data.outputs.equation import Equation, parts_of
from sttmpc._data.outputs.response import Chain

_USUAL, _MOST = 6, 12  # parameters; only gains take a model beyond the usual number
_WORTH = 0.25  # an axis's effect, as a part of the largest residual
_VAGUE = 0.4  # relative error of a fast lag, beyond which a range of it would not be straight
_LAGS = 6  # time constants of a step response
_AT_REST = 1e3  # the weight of the final value, beside that of the whole response


class Axes:
    """`directions` has a change of the coefficients in each column, the gains' first."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self._slopes, final = _step_slopes(equation)
        flat = self._slopes.reshape(-1, self._slopes.shape[2])
        weighted = np.vstack([np.linalg.qr(flat, "r") / np.sqrt(len(flat)), _AT_REST * final])
        changes = _changes(equation, weighted)
        self._turn, self.gains = _ranked_turn(final @ changes, weighted @ changes)
        self.directions = changes @ self._turn
        self.effects = np.abs(self._slopes @ self.directions).max(axis=1).sum(axis=0)

    def remainder(self, count: int) -> Array:
        """Return the errors of the step responses that the first `count` directions leave.

        The shape is (inputs, time, axes of an ellipsoid).
        """
        held = self.directions[:, :count] @ self._turn[:, :count].T
        return np.asarray(self._slopes @ (self.equation.errors - held))


def shares(outputs: list[Axes]) -> list[int]:
    """Return how many directions each output gets."""
    claims = []
    for i, axes in enumerate(outputs):
        noise = np.abs(axes.equation.residuals).max()
        claims += [
            (k < axes.gains, effect, i)
            for k, effect in enumerate(axes.effects)
            if k < axes.gains or effect > _WORTH * noise
        ]
    room = np.clip(sum(axes.gains for axes in outputs), _USUAL, _MOST)
    owners = [i for *_, i in sorted(claims, reverse=True)[:room]]
    return [owners.count(i) for i in range(len(outputs))]


def _step_slopes(equation: Equation) -> tuple[Array, Array]:
    """Return how each coefficient moves each step response, and how it moves its final value.

    With feedback that turns a into h, the step drives u = a/h and y = b/h. A change of the
    equation then moves y by (δb a - δa b - δτ s b a) / h².
    """
    n, (a, b, _) = equation.order, equation.parts
    held, whole = equation.held(equation.estimate.poles), np.append(a, 1)
    length = int(np.clip(-_LAGS / np.real(held).max(), 20, _LAGS * len(equation.residuals)))
    powers = Chain(np.tile(held, 2), length).forced(np.ones(length))
    tops = np.zeros((len(b), len(equation.coefficients), 2 * n))
    for j, top in enumerate(tops):
        on_a, on_b, on_dead_times = parts_of(top, n)
        for k in range(n):
            on_a[k, k : k + n], on_b[j, k, k : k + n + 1] = -b[j], whole
        on_dead_times[j] = -np.convolve(b[j], whole)
    tops *= equation.steps[:, None, None]
    slopes, final = (tops @ powers).swapaxes(1, 2), tops[..., 0] / monic(held)[0] ** 2
    slopes[..., -len(b) :] = np.diff(slopes[..., -len(b) :], axis=1, prepend=0)
    final[:, -len(b) :] = 0
    return slopes, final


def _changes(equation: Equation, weighted: Array) -> Array:
    """Return, for each axis of the errors, the most alike change that a parameter can make.

    No parameter moves a dead time, or a fast lag that the log determines only vaguely.
    """
    n, parts = equation.order, sections(equation.estimate.poles)
    size = len(equation.coefficients)
    on_b = np.flatnonzero(equation.errors[n : size - len(equation.steps)].any(axis=1)) + n
    for count in range(len(parts), 0, -1):
        moving = reduce(np.append, parts[:count])
        fixed = monic(reduce(np.append, parts[count:], np.zeros(0)))
        on_a = [np.pad(fixed, (k, size - k - len(fixed))) for k in range(len(moving))]
        basis = np.column_stack([*on_a, np.eye(size)[:, on_b]])
        lengths = np.linalg.norm(weighted @ basis, axis=0) + 1e-150
        weights = np.linalg.lstsq(weighted @ basis / lengths, weighted @ equation.errors, 1e-12)[0]
        weights = weights / lengths[:, None]
        rates = np.abs(equation.held(moving)).sum()
        if np.linalg.norm(weights[len(moving) - 1]) < _VAGUE * rates:
            break
    return np.asarray(basis @ weights)


def _ranked_turn(on_gains: Array, on_responses: Array) -> tuple[Array, int]:
    """Return an orthogonal matrix whose first columns alone move the gains, and their number."""
    from scipy.linalg import qr

    turn, triangle, _ = qr(on_gains.T, pivoting=True)
    sizes = np.abs(np.diag(triangle))
    gains = int(np.sum(sizes > 1e-6 * sizes[0]))
    if gains < len(turn):
        turn[:, gains:] = turn[:, gains:] @ np.linalg.svd(on_responses @ turn[:, gains:])[2].T
    return turn, gains
