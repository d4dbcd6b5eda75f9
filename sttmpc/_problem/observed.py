"""The problem as the tube sees it, when the feedback cannot use the true state.

It uses a signal s = S x - ε, and the tube's state gains that error: z = [x; past inputs; ε].

- Static feedback uses the readings: s = y, so that S = C and ε⁺ = -e⁺.
- An observer uses s⁺ = J (A₀ s + B₀ u + E₀ d) + L y⁺, for J = I - L C, the prior's middle plant
  and the measured d. Then S = I, and ε⁺ = J (x⁺ - A₀ s - B₀ u - E₀ d) - L e⁺.

Either way z⁺ is affine in φ, so the same tube holds it.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sttmpc import _core
from sttmpc._checks import Array
from sttmpc._problem.first_reading import FirstReading, first_reading
from sttmpc._problem.scaled import Scaled

# The rows for ε are this much longer than the others, so that ε adds little to the contraction.
ERROR_ROWS = 1e6

_DERIVED = {name for name, value in vars(Scaled).items() if type(value) is cached_property}
_DERIVED -= {"vertices", "vertex_room", "to_state"}


class Observed(Scaled):
    """`L` is the observer's gain, or None for static feedback."""

    def __init__(self, plain: Scaled, L: Array | None) -> None:
        # What was worked out for the shorter z stays behind.
        vars(self).update({k: value for k, value in vars(plain).items() if k not in _DERIVED})
        self.plain, self.L = plain, L
        self.S = plain.C if L is None else np.eye(plain.states)
        self.from_readings = np.eye(len(plain.C)) if L is None else L
        self.J = self.S - self.from_readings @ plain.C
        errors = len(self.S)
        self.layout, self.n = plain.layout._replace(errors=errors), plain.n + errors
        self.z_scale = np.append(plain.z_scale, plain.y_scale if L is None else plain.x_scale)
        self.z_centre = np.pad(plain.z_centre, (0, errors))
        self.Q, self.F = np.pad(plain.Q, (0, errors)), np.pad(plain.F, ((0, 0), (0, errors)))

        own, error = self.layout.own, self.layout.error
        self.base, self.bases = self._widened(plain.base), self._widened(plain.bases)
        self.bases[:, error] = self.J @ self.bases[:, own]
        if L is not None:
            self.base[error, error] = self.J @ self.base[own, own]

    def gain(self, K: Array) -> Array:
        """Return the gain on z that is nearest to u = K [x; past inputs], and uses only s."""
        own, to_state = self.layout.own, self.to_state if self.L is None else self.S
        return self.feedback(np.hstack([K, -K[:, own] @ to_state]))

    def feedback(self, K: Array) -> Array:
        """Return the gain on z that acts on the past inputs and on ε as K does, and uses only s."""
        return np.hstack([-K[:, self.layout.error] @ self.S, K[:, self.states :]])

    def lifted(self, T: Array, K: Array, on_readings: bool) -> Array:
        """Return a cross-section for static feedback K on z, from one for the plain problem.

        Its rows are for the true state or, if `on_readings`, for the state that the readings give.
        """
        on_error = -T[:, self.layout.own] @ self.to_state * on_readings
        rows = np.hstack([T, on_error])
        errors = np.eye(self.n)[self.layout.error] * np.abs(T).max() * ERROR_ROWS
        inputs = K[K.any(axis=1) & (not on_readings)]
        if len(inputs):
            sizes = _core.support(np.vstack([rows, errors, -errors]), np.vstack([inputs, -inputs]))
            rows = np.vstack([rows, np.vstack([inputs, -inputs]) / (2 * sizes[0][:, None])])
        return np.vstack([rows, errors, -errors])

    def start_spread(self, T: Array) -> Array:
        start, on_x = self.problem.start, self.on_x(T)
        if start is None:
            return np.asarray(np.abs(on_x) @ self.first_reading.radius[:, -1])
        error = start.error / self.x_scale
        if self.L is not None:
            return np.asarray(np.abs(on_x) @ error)
        return np.asarray(
            np.abs(T[:, self.layout.own]) @ error + np.abs(T[:, self.layout.error]) @ self.e
        )

    @cached_property
    def first_reading(self) -> FirstReading:
        return first_reading(self.plain)

    def on_x(self, T: Array) -> Array:
        """Return how each row of T weighs x, for a known s."""
        return np.asarray(T[:, self.layout.own] + T[:, self.layout.error] @ self.S)

    def on_next_x(self, T: Array) -> Array:
        return np.asarray(T[:, self.layout.own] + T[:, self.layout.error] @ self.J)

    def unknown_along(self, T: Array) -> Array:
        errors = np.abs(T[:, self.layout.error] @ self.from_readings) @ self.e
        return np.asarray(super().unknown_along(T) + errors)

    @cached_property
    def unknown_basis(self) -> Array:
        errors = np.pad(self.from_readings * self.e, ((self.plain.n, 0), (0, 0)))
        return np.hstack([self.on_next_x(np.eye(self.n)) @ self._noise_on_x, errors])

    @property
    def _noise_on_x(self) -> Array:
        return self.plain.unknown_basis[self.layout.own]

    def _widened(self, models: Array) -> Array:
        """Give [A B bias], or a stack of them, rows and columns of zeros for ε."""
        errors, stack = self.layout.errors, [(0, 0)] * (models.ndim - 2)
        wide = np.insert(models, [self.plain.n] * errors, 0, axis=-1)
        return np.pad(wide, [*stack, (0, errors), (0, 0)])


def tube_problem(scaled: Scaled, L: Array | None) -> Scaled:
    """Return the problem that the tube is for."""
    return scaled if scaled.plant.is_exact else Observed(scaled, L)
