"""Kalman gains for the plant's own states, in the core's units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.failures import attempt
from sttmpc._design.gains import kalman, spectral_radius
from sttmpc._numerics.dlyap import dlyap
from sttmpc._problem.scaled import Scaled

_TYPICAL_SIZE = 0.3  # of the states and inputs, at which the parameters' effect is taken
_EVEN_PART = 1e-8  # of the process covariance, that is put on all states alike
_LEAST_VARIANCE = 1e-18
_SENSOR_FLOOR = 1e-4  # of the variance that one step adds to a reading, for a perfect sensor

# The filters that bound the state: each one's weight on the parameters' effect and on the sensors'
# errors. A fast one suits manoeuvres, and a slow one learns more.
_FILTERS = ((1.0, 0.3), (1.0, 4.0), (1e-4, 3.0), (1e-4, 30.0))
_QUICK = 10.0  # the quickest one's noise on every state, over the sensors' error
_SLOWEST_FILTER = 0.9995  # the spectral radius beyond which its sums take too long
_ALIKE = 0.05  # gains that differ by less than this part are one

# The estimate that the cost is for.
_MODEL_ERROR = 0.1  # its weight on the parameters' effect, most of which learning removes
_DRIFT = 0.1  # a step of its disturbances, over the error of a prediction that they would explain
_LEAST_SEEN = 1e-6


class EstimateGains(NamedTuple):
    """From the readings' errors of prediction to the state, and to the disturbance added to x⁺."""

    state: Array
    disturbance: Array


class Covariances:
    """Each bound stands for a standard deviation."""

    def __init__(self, scaled: Scaled) -> None:
        own = scaled.layout.own
        self.scaled, self.A, self.C = scaled, scaled.base[own, own], scaled.C
        noise, biases = scaled.unknown_basis[own], scaled.bases[:, own, -1]
        effects = _TYPICAL_SIZE * scaled.bases[:, own, :-1]
        self.noise, self.bias = noise @ noise.T, biases.T @ biases
        self.parameters = np.einsum("lia,lja->ij", effects, effects)
        inputs = scaled.base[own, scaled.states : -1]
        self.inputs = _TYPICAL_SIZE**2 * inputs @ inputs.T

    def gain(self, process: Array, on_errors: Array | float) -> Array | None:
        """Return the gain for this covariance, and for the sensors' errors times `on_errors`."""
        return attempt(kalman, self.A, self.C, *self._floored(process, on_errors))

    def error(self, L: Array) -> Array:
        """Return the variance of each state's estimate under the gain L."""
        process, errors = self._floored(self.noise + self.bias + self.parameters, 1.0)
        J = np.eye(len(L)) - L @ self.C
        return np.diag(dlyap(J @ self.A, J @ process @ J.T + L * errors @ L.T))

    def filters(self) -> Array:
        """Return a stack of gains, for the filters that bound the state and learn."""
        scaled, n = self.scaled, len(self.A)
        # The first soon finds a state that was lost.
        even = np.eye(n) * (_QUICK * scaled.e.max() or 1) ** 2
        gains = [scaled.to_state if scaled.sees_the_state else self.gain(even, 1.0)]
        gains += [
            self.gain(self.noise + on * (self.parameters + self.bias), s) for on, s in _FILTERS
        ]
        gains += [np.zeros(self.C.T.shape)] * (scaled.plant.Cy is not None)  # for gaps in readings
        kept: list[Array] = []
        for L in gains:
            if L is None or spectral_radius(self.A - self.A @ L @ self.C) > _SLOWEST_FILTER:
                continue
            if all(np.abs(L - other).max() > _ALIKE * np.abs(L).max() for other in kept):
                kept.append(L)
        return np.reshape(kept, (len(kept), n, len(self.C)))

    def estimate_gains(self, has_disturbance: bool) -> EstimateGains:
        """Return the gains of a filter with a random walk for each reading, if it has any."""
        r = len(self.C)
        process = self.noise + _MODEL_ERROR * (self.parameters + self.bias)
        process, errors = self._floored(process, 1.0)
        plain = self.gain(process, 1.0)
        if plain is None:
            return EstimateGains(self.scaled.to_state, np.zeros((0, r)))
        both = attempt(self._with_walks, plain, process, errors) if has_disturbance else None
        return both or EstimateGains(plain, np.zeros((0, r)))

    def _with_walks(self, plain: Array, process: Array, errors: Array) -> EstimateGains | None:
        # The walks take those directions of the noise and the model's error that the readings show
        # the most. Each is as slow, beside the noise in its direction, as the plain filter allows.
        A, C, n = self.A, self.C, len(self.A)
        loop = A - A @ plain @ C
        root = np.linalg.cholesky(process)
        seen = C @ np.linalg.solve(np.eye(n) - loop, root)
        _, values, directions = np.linalg.svd(seen / np.linalg.norm(seen, axis=1, keepdims=True))
        walks = root @ directions[: (values > _LEAST_SEEN * values[0]).sum()].T
        count = walks.shape[1]
        whole = np.block([[A, walks], [np.zeros((count, n)), np.eye(count)]])
        covariance = _DRIFT**2 * np.eye(n + count)
        covariance[:n, :n] = process
        L = kalman(whole, np.pad(C, ((0, 0), (0, count))), covariance, errors)
        return None if L is None else EstimateGains(L[:n], walks @ L[n:])

    def _floored(self, process: Array, on_errors: Array | float) -> tuple[Array, Array]:
        n = len(self.A)
        least = max(
            _EVEN_PART * np.trace(process), 1e-8 * self.scaled.e.max() ** 2, _LEAST_VARIANCE
        )
        process = process + least * (np.eye(n) + self.inputs / (np.trace(self.inputs) or 1))
        floor = _SENSOR_FLOOR * np.einsum("ja,ab,jb->j", self.C, process, self.C)
        return process, np.maximum((on_errors * self.scaled.e) ** 2, floor)
