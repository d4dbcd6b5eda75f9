"""Candidates for the gain K, in the core's units."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.failures import attempt
from sttmpc._numerics.dlyap import dlyap
from sttmpc._problem.scaled import Scaled

# A spectral radius above this counts as unstable. Rounding moves a double pole by about so much.
# A certificate asks its tube to contract by as much.
STABLE_BELOW = 1 - 1e-8
LQR_STABLE_BELOW = 1 - 1e-7  # a slower pole is one that the LQR cannot move, or has no cause to

_MOST_EXTREMES = 64  # up to this many vertices of the prior, a gain is tried on them all
_SAMPLE = 32  # plants that stand for a prior with more

_MOST_DOUBLINGS = 40  # each doubles the Riccati recursion's horizon
_RICCATI_TOLERANCE = 1e-14  # on the relative change of P

# Weights of a retuned LQR. All but the first line are natural logarithms.
_INPUT_WEIGHTS = (1, 10, 0.1, 100, 0.01, 1e4, 1e-4)  # against the states; the likeliest first
_WEIGHT_RANGE = 16  # beyond plus or minus this, the Riccati equation loses its accuracy
_SLIGHT_WEIGHT = -10  # keeps a state detectable, and hardly shapes the gain
_ADDED_INPUT_WEIGHT = -2  # lowers the inputs' weight where the user's R weighs them already
_PLAIN_WEIGHT = -6.0  # leaves the gain near the plain LQR, and a random step can make it count

# A gain's random neighbours, for a step of 1.
_FEW_ENTRIES = 4  # up to this many entries of K, moving them at random often succeeds
_CHANCE_OF_WEIGHTS_FEW, _CHANCE_OF_WEIGHTS_MANY = 0.25, 0.7  # of changing LQR weights instead
_WEIGHT_SPREAD = 3  # standard deviation of a weight's logarithm
_ENTRY_SPREAD = 0.6  # of the relative change of K
_ENTRY_FLOOR = 0.1  # of the mean entry in its row, so that an entry of zero can move
_LQR_OVER_ZERO_GAIN = 10  # a gain of zero moves as one this much softer than the LQR gain


class Gain(NamedTuple):
    K: Array
    label: str
    weights: Array | None = None  # from which `Gains.weighted` makes it
    L: Array | None = None  # of the observer whose estimate K acts on, if there is one
    points: Array | None = None  # of [z; u], for which a refined tube is made narrow


class Gains:
    """Makes gains for one problem, and says how stable they leave it."""

    def __init__(self, scaled: Scaled) -> None:
        self.scaled = scaled
        self.A, self.B = scaled.models(scaled.phi0)
        self.plants = scaled.models(_extremes(scaled))
        size = scaled.n + scaled.m
        self.cost = np.zeros((size, size))
        self.cost[: scaled.n, : scaled.n], self.cost[scaled.n :, scaled.n :] = scaled.Q, scaled.R
        self.cost += scaled.change_weight
        # What a detuned LQR weighs beside the user's cost: each state and input, and each limit
        # that ties several of them together.
        limits = np.hstack([scaled.F, scaled.G])
        self.signals = np.vstack([np.eye(size), limits[np.count_nonzero(limits, axis=1) > 1]])

    @cached_property
    def plain(self) -> Gain | None:
        """The LQR gain of the first estimate, if it exists and is stabilising."""
        K = attempt(lqr, self.A, self.B, self.cost)
        return None if K is None else Gain(K, "LQR at theta0")

    def loops(self, K: Array) -> Array:
        """Return the closed loop of each extreme plant."""
        return np.asarray(self.plants[0] + self.plants[1] @ K)

    def radius(self, K: Array) -> float:
        """Return the largest spectral radius among them and the first estimate."""
        return max(_loop_radius(*self.plants, K), self.nominal_radius(K))

    def nominal_radius(self, K: Array) -> float:
        """Return the spectral radius of the first estimate's closed loop."""
        return _loop_radius(self.A, self.B, K)

    def price(self, K: Array) -> float:
        """Return the cost of u = Kz for the first estimate, summed over unit states."""
        return float(np.trace(self.cost_to_go(K)))

    def cost_to_go(self, K: Array) -> Array:
        """Return the P for which that cost from z is z'Pz."""
        return dlyap((self.A + self.B @ K).T, self.scaled.cost_rate(K))

    def given(self) -> list[Gain]:
        """Return the readings of the user's K. Raises ValueError if none stabilises the prior."""
        readings = self._readings(1)
        stable = [gain for gain in readings if self.radius(gain.K) < STABLE_BELOW]
        if stable:
            return stable
        radius = min(self.radius(gain.K) for gain in readings)
        nominal = min(self.nominal_radius(gain.K) for gain in readings)
        which = "every plant of the prior" if nominal < STABLE_BELOW else "the plant"
        radius = radius if nominal < STABLE_BELOW else nominal
        fault = f"K does not stabilise {which} (spectral radius {radius:.3g})"
        if any(self.radius(gain.K) < STABLE_BELOW for gain in self._readings(-1)):
            raise ValueError(
                f"{fault}, but -K does. sttmpc uses u = Kx; dlqr returns K for u = -Kx. Pass K=-K."
            )
        raise ValueError(f"{fault}. Leave K out to have one found, or give one that does.")

    def weighted(self, weights: Array) -> Gain | None:
        """Return an LQR gain for other weights, given as logarithms.

        The first is on the user's cost, and the rest are on `signals`.
        """
        K = attempt(lambda: lqr(self.A, self.B, self._weighted_cost(weights)))
        return None if K is None else Gain(K, "LQR with weights tuned for the tube", weights)

    def retuned(self) -> Iterator[Gain]:
        """Yield LQR gains from soft to stiff, for the user's weights and for the limits' own."""
        n, m = self.scaled.n, self.scaled.m
        for on_inputs in np.log(_INPUT_WEIGHTS):
            by_limits = np.full(1 + len(self.signals), on_inputs)
            by_limits[0], by_limits[1 : 1 + n] = -_WEIGHT_RANGE, 0
            by_limits[1 + self.scaled.states : 1 + n] = _SLIGHT_WEIGHT
            by_user = by_limits.copy()
            by_user[0], by_user[1 : 1 + n] = 0, _SLIGHT_WEIGHT
            by_user[1 + n : 1 + n + m] = on_inputs + _ADDED_INPUT_WEIGHT
            for weights in (by_limits, by_user):
                if gain := self.weighted(weights):
                    yield gain

    def near(self, gain: Gain, step: float, rng: np.random.Generator) -> Gain:
        """Return a random neighbour: by other weights, or by moving the entries of K."""
        has_few_entries = gain.K.size <= _FEW_ENTRIES
        if rng.random() < (_CHANCE_OF_WEIGHTS_FEW if has_few_entries else _CHANCE_OF_WEIGHTS_MANY):
            weights = gain.weights
            if weights is None:
                weights = np.append(0, np.full(len(self.signals), _PLAIN_WEIGHT))
            change = _WEIGHT_SPREAD * step * rng.standard_normal(len(weights))
            if found := self.weighted(weights + change):
                return found
        size = np.abs(gain.K) + _ENTRY_FLOOR * np.abs(gain.K).mean(axis=1, keepdims=True)
        if not size.any():
            size = np.abs(self.plain.K) / _LQR_OVER_ZERO_GAIN if self.plain else size + _ENTRY_FLOOR
        move = size * rng.standard_normal(gain.K.shape) / gain.K.size**0.5
        move += gain.K * rng.standard_normal() / 2  # stiffer or softer as a whole
        origin = "the vertex LMIs" if "LMI" in gain.label else "LQR"
        K = gain.K + _ENTRY_SPREAD * step * move
        return Gain(K, f"from {origin}, tuned for the tube", gain.weights)

    def _weighted_cost(self, weights: Array) -> Array:
        factors = np.exp(weights.clip(-_WEIGHT_RANGE, _WEIGHT_RANGE))
        cost = factors[0] * self.cost / np.trace(self.cost)
        return np.asarray(cost + self.signals.T @ (factors[1:, None] * self.signals))

    def _readings(self, sign: int) -> list[Gain]:
        scaled, given = self.scaled, self.scaled.problem.K
        assert given is not None
        K = np.zeros((scaled.m, scaled.n))
        K[:, : given.shape[1]] = sign * given
        K *= scaled.z_scale / scaled.u_scale[:, None]
        if not scaled.plant.delay or given.shape[1] == scaled.n:
            return [Gain(K, "given")]
        ahead = attempt(lambda: K @ np.linalg.matrix_power(self.A, scaled.plant.delay))
        if ahead is None:
            return [Gain(K, "given")]
        return [Gain(ahead, "given, on the state predicted over the delay"), Gain(K, "given")]


def spectral_radius(matrices: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrices)).max())


def _loop_radius(A: Array, B: Array, K: Array) -> float:
    """Return the spectral radius of A + B K, or infinity if it cannot be computed."""
    radius = attempt(lambda: spectral_radius(A + B @ K))
    return np.inf if radius is None else radius


def lqr(A: Array, B: Array, cost: Array) -> Array | None:
    """Return K for u = Kz and the stage cost [z; u]' cost [z; u]; None if it is not stabilising."""
    n, P = len(A), _riccati(A, B, cost)
    K = -np.linalg.solve(cost[n:, n:] + B.T @ P @ B, B.T @ P @ A + cost[n:, :n])
    return np.asarray(K, float) if spectral_radius(A + B @ K) < LQR_STABLE_BELOW else None


def kalman(A: Array, C: Array, process: Array, errors: Array) -> Array | None:
    """Return L for x̂ + L (y - C x̂), from a covariance and variances; None if it is not stable."""
    n, size = len(A), np.trace(process)
    cost = np.diag(np.append(np.zeros(n), errors / size))
    cost[:n, :n] = process / size
    P = _riccati(A.T, C.T, cost)
    L = np.linalg.solve(C @ P @ C.T + cost[n:, n:], C @ P).T
    return np.asarray(L, float) if spectral_radius(A - A @ L @ C) < LQR_STABLE_BELOW else None


def _riccati(A: Array, B: Array, cost: Array) -> Array:
    """Return the P of the discrete Riccati equation.

    It uses the structure-preserving doubling algorithm. The search calls it hundreds of times, and
    it is several times faster than SciPy's solver, whose import alone outlasts a small design.
    It overflows on a plant that is not stabilisable, so it is called through `attempt`.
    """
    n = len(A)
    R, cross = cost[n:, n:], cost[n:, :n]
    direct = np.linalg.solve(R, cross)
    loop, P = A - B @ direct, cost[:n, :n] - cross.T @ direct
    spread = B @ np.linalg.solve(R, B.T)
    for _ in range(_MOST_DOUBLINGS):
        steps = np.linalg.solve(np.eye(n) + spread @ P, np.hstack([loop, spread]))
        change = loop.T @ P @ steps[:, :n]
        P, spread = P + change, spread + loop @ steps[:, n:] @ loop.T
        loop = loop @ steps[:, :n]
        if np.abs(change).max() <= _RICCATI_TOLERANCE * np.abs(P).max():
            break
    return np.asarray(P)


def _extremes(scaled: Scaled) -> Array:
    """Return the prior's vertices, or a sample of them. Nothing is certified from these alone."""
    rng = np.random.default_rng(0)
    if scaled.vertices is None:
        signs = rng.choice([-1.0, 1.0], (_SAMPLE // 2, len(scaled.index))) * scaled.varying
        return np.vstack([signs, -signs])
    if len(scaled.vertices) <= _MOST_EXTREMES:
        return scaled.vertices
    return rng.choice(scaled.vertices, _SAMPLE, replace=False)
