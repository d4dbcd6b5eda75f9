"""Gains for feedback from sensors: static, or with an observer. They are tuned by `Widths`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.effort import SECONDS_PER_ESTIMATE, SECONDS_PER_ESTIMATE_ENTRY, Effort
from sttmpc._design.failures import attempt
from sttmpc._design.gains import Gain, Gains
from sttmpc._design.kalman import Covariances
from sttmpc._design.prices import Prices
from sttmpc._design.widths import Estimate, Widths
from sttmpc._problem.observed import Observed

ON_OBSERVER = ", on an observer's estimate"  # ends a gain's label

_PRICE_PENALTY = 0.03  # on the logarithm of the gain's quadratic cost, over that of the LQR gain
# On its square, for a change of setpoint. Plans end under K, and follow it where it strays far.
_TRAVEL_PENALTY = 0.03
# On the logarithm of an observer's variance, beyond so many times the Kalman gain's.
_ERROR_PENALTY, _FREE_ERROR = 0.1, 3.0
_SENSOR_WEIGHTS = np.log([1, 0.1, 10, 100])  # on the sensors' errors, in a Kalman gain
_SLIGHT, _WEIGHT_RANGE = -6.0, 16.0  # logarithms of weights
_SOFTER = (1, 0.3, 0.1, 0.01)  # times the LQR gain, for static feedback

# The random search.
_TRIES_PER_NUMBER, _MOST_TRIES = 25, 500
_TRIES_WHILE_UNSAFE = 4  # times as many
_MOST_SECONDS = 3.0
_CHANCE_TO_MOVE = 0.4  # of each number
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 1.0, 3.0, 0.05
_STEP_GROWTH, _STEP_DECAY = 1.5, 0.93


class Tuned(NamedTuple):
    gain: Gain
    estimate: Estimate


class Tuner:
    def __init__(self, gains: Gains, effort: Effort, caution: float) -> None:
        self.gains, self.plain, self.effort = gains, gains.scaled, effort
        self.widths, self.covariances = Widths(self.plain, caution), Covariances(self.plain)
        self.prices, self._least_error = Prices(gains), None
        # Where no limit sees an output, the narrowest tube is that of an observer which lets it go.
        seen = np.abs(self.widths.moves @ self.widths.limits.T).max(axis=1, initial=0)
        if (seen < 1e-6).any():
            each = self.covariances
            best = each.gain(each.noise + each.bias + each.parameters, 1.0)
            self._least_error = None if best is None else attempt(each.error, best)

    def static(self) -> Tuned | None:
        """Tune the gain on the readings and the past inputs, entry by entry."""
        plain, scaled = self.plain, Observed(self.plain, None)
        signals = np.vstack(
            [
                np.pad(plain.C, ((0, 0), (0, plain.n - plain.states))),
                np.eye(plain.n)[plain.states :],
            ]
        )
        lqr = self.gains.plain.K if self.gains.plain else np.ones((plain.m, plain.n))
        first = np.hstack([lqr[:, : plain.states] @ plain.to_state, lqr[:, plain.states :]])
        sizes = np.abs(first) + 0.1 * np.abs(first).mean(axis=1, keepdims=True) + 1e-9

        def rate(numbers: Array) -> Tuned:
            K = (np.sinh(numbers.clip(-9, 9)).reshape(first.shape) * sizes / 20) @ signals
            label = (
                "on the readings, tuned for the tube" if K.any() else "zero, as the plant is stable"
            )
            return self._rated(scaled, Gain(K, label))

        starts = [np.arcsinh(20 * part * first / sizes).ravel() for part in (*_SOFTER, 0)]
        return self._climb(rate, starts, spread=0.3)

    def softened(self, tuned: Tuned) -> list[Gain]:
        """Return soft LQR gains on the readings, if the estimate saw no use in static feedback."""
        plain, lqr = self.plain, self.gains.plain
        if lqr is None or not tuned.estimate.contracts:
            return []
        K = lqr.K.copy()
        K[:, : plain.states] = K[:, : plain.states] @ plain.to_state @ plain.C
        if np.abs(tuned.gain.K).max() > _SOFTER[-2] * np.abs(K).max():
            return []
        label = "on the readings, from LQR"
        return [Gain(part * K, label, points=tuned.gain.points) for part in _SOFTER[1:-1]]

    def observer(self, given: Gain | None) -> Tuned | None:
        """Tune the logarithms of the weights of a Kalman gain, and of an LQR gain unless given."""
        gains, each, n, r = self.gains, self.covariances, self.plain.states, len(self.plain.C)
        whole = each.noise + each.bias + each.parameters
        parts = [each.noise + each.bias, each.parameters, each.inputs]
        parts += list(np.eye(n) * np.eye(n)[..., None] * (np.trace(whole) or 1e-6))

        def rate(numbers: Array) -> Tuned | None:
            on_errors, on_parts, weights = np.split(numbers, [r, r + len(parts)])
            process = np.tensordot(np.exp(on_parts.clip(-_WEIGHT_RANGE, _WEIGHT_RANGE)), parts, 1)
            L = each.gain(process, np.exp(on_errors.clip(-_WEIGHT_RANGE, _WEIGHT_RANGE) / 2))
            gain = given or gains.weighted(weights)
            if L is None or gain is None:
                return None
            return self._rated(Observed(self.plain, L), Gain(gain.K, gain.label + ON_OBSERVER, L=L))

        usual = np.append([0, 0, _SLIGHT], np.full(n, 2 * _SLIGHT))
        weights = [np.zeros(0)]
        if given is None:
            weights = [np.append(0, np.full(len(gains.signals), 2 * _SLIGHT))]
            weights += [gain.weights for gain in gains.retuned() if gain.weights is not None]
        starts = (
            np.hstack([np.full(r, 2 * s), usual, w]) for w in weights for s in _SENSOR_WEIGHTS
        )
        return self._climb(rate, starts, spread=1.0)

    def _rated(self, scaled: Observed, gain: Gain) -> Tuned:
        estimate = self.widths.estimate(scaled, scaled.gain(gain.K))
        if estimate.contracts:
            overall, travel = self.prices.excess(gain.K)
            penalty = _PRICE_PENALTY * overall + _TRAVEL_PENALTY * travel**2
            if self._least_error is not None and gain.L is not None:
                ratio = (self.covariances.error(gain.L) / self._least_error.clip(1e-200)).max()
                penalty += _ERROR_PENALTY * np.log(max(ratio / _FREE_ERROR, 1))
            estimate = estimate._replace(merit=estimate.merit - penalty)
        return Tuned(gain._replace(points=estimate.points), estimate)

    def _climb(
        self, rate: Callable[[Array], Tuned | None], starts: Iterable[Array], spread: float
    ) -> Tuned | None:
        """Move the best start's numbers at random, with a step that follows their success."""
        best: Tuned | None = None
        at, rng, step = np.zeros(0), np.random.default_rng(0), _FIRST_STEP
        until = self.effort.spent + _MOST_SECONDS

        def improves(numbers: Array) -> bool:
            nonlocal best, at
            size = self.plain.n + self.plain.states
            self.effort.spent += SECONDS_PER_ESTIMATE + SECONDS_PER_ESTIMATE_ENTRY * size**2
            found = attempt(rate, numbers)
            if found is None or not found.estimate.merit > (
                best.estimate.merit if best else -np.inf
            ):
                return False
            best, at = found, numbers
            return True

        for start in starts:
            improves(start)
        tries = min(_TRIES_PER_NUMBER * len(at), _MOST_TRIES)
        for tried in range(_TRIES_WHILE_UNSAFE * tries):
            if not self.effort.is_below(until) or (
                best and tried >= tries and best.estimate.load < 1
            ):
                break
            moves = rng.random(len(at)) < _CHANCE_TO_MOVE
            moves[rng.integers(len(at))] = True
            has_improved = improves(at + spread * step * moves * rng.standard_normal(len(at)))
            step = min(_LONGEST_STEP, _STEP_GROWTH * step) if has_improved else _STEP_DECAY * step
            step = step if step > _SHORTEST_STEP else _LONGEST_STEP
        self.effort.on_trial()
        return best
