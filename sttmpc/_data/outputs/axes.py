"""The few directions of an equation's errors that become the model's parameters.

Each parameter doubles the tube's vertices. So the errors are ranked by what they do to the response
to a step across each input's tested range, the gains first. What the chosen ones leave of that
response is bounded as a disturbance.
"""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.cascade import Cascade
from sttmpc._data.outputs.equation import Equation, parts_of
from sttmpc._data.outputs.response import Chain, monic

_USUAL, _MOST = 6, 12  # parameters; only gains take a model beyond the usual number
_WORTH = 0.25  # an axis's effect, as a part of the largest residual
_MOST_SPEED = 0.8  # the part by which a fast lag's rate may vary
_MOST_SLOWING = 0.7  # the same for the slowest, which divides the gain
_RIDGES = {"slow": 0.02, "speed": 0.02, "input": 0.3}  # against changes that cancel each other
_LAGS = 6  # time constants of a step response
_AT_REST = 1e3  # the weight of the final value, beside that of the whole response


class Axes:
    """`matrices` has a change of [A B] for each axis, the gains' first."""

    def __init__(self, cascade: Cascade) -> None:
        self.equation = equation = cascade.equation
        self._slopes, final = _step_slopes(equation)
        flat = self._slopes.reshape(-1, self._slopes.shape[2])
        responses = np.linalg.qr(flat, "r") / np.sqrt(len(flat))
        weighted = np.vstack([responses, _AT_REST * final])
        changes = list(cascade.changes())
        basis = np.column_stack([cascade.slope(change) for change in changes])
        sizes = np.linalg.norm(responses @ basis, axis=0) + 1e-150
        ridges = np.diag([_RIDGES[change.kind] for change in changes])
        known = np.vstack([weighted @ basis / sizes, ridges])
        # No corner may stop a lag. Other changes stand in for more, and the remainder for the rest.
        limited = np.eye(len(changes))[[change.kind == "speed" for change in changes]] / _MOST_SPEED
        if equation.settles:
            slowing = [cascade.slowing(change) / _MOST_SLOWING for change in changes]
            limited = np.vstack([limited, slowing])
        penalties = limited / sizes / np.linalg.norm(limited / sizes, axis=1)[:, None] / 1000
        wanted = np.pad(weighted @ equation.errors, ((0, len(changes) + len(limited)), (0, 0)))
        while True:  # the changes that are most like each axis of the errors
            weights = np.linalg.lstsq(np.vstack([known, penalties]), wanted, rcond=None)[0]
            weights /= sizes[:, None]
            on_responses = responses @ basis @ weights
            self._turn, self.gains = _ranked_turn(final @ equation.errors, on_responses)
            weights = weights @ self._turn
            is_beyond = np.abs(limited @ weights).sum(axis=1) > 1
            if not is_beyond.any():
                break
            penalties[is_beyond] *= 1.2
        self.matrices = np.tensordot(weights.T, [change.matrix for change in changes], 1)
        self._directions = basis @ weights
        self.effects = np.abs(self._slopes @ self._directions).max(axis=1).sum(axis=0)

    def remainder(self, count: int) -> Array:
        """Return the errors of the step responses that the first `count` axes leave.

        The shape is (inputs, time, axes of an ellipsoid).
        """
        held = self._directions[:, :count] @ self._turn[:, :count].T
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


def _ranked_turn(on_gains: Array, on_responses: Array) -> tuple[Array, int]:
    """Return an orthogonal matrix whose first columns alone move the gains, and their number."""
    from scipy.linalg import qr

    turn, triangle, _ = qr(on_gains.T, pivoting=True)
    sizes = np.abs(np.diag(triangle))
    gains = int(np.sum(sizes > 1e-6 * sizes[0]))
    if gains < len(turn):
        turn[:, gains:] = turn[:, gains:] @ np.linalg.svd(on_responses @ turn[:, gains:])[2].T
    return np.asarray(turn, np.float64), gains
