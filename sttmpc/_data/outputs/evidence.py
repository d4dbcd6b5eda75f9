"""What a log shows beside the fit: feedback, and whether the inputs act at all."""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.estimate import FINEST, Estimate, regress
from sttmpc._data.outputs.noise import independent_samples
from sttmpc._data.outputs.search import cost

_PAST = 8  # samples that a linear prediction uses
_CLEAR = 30.0  # χ² that chance does not reach, even after a search
_CLEAR_EFFECT = 20.0  # less, as a weak effect gets wide ranges, and a refusal gets nothing
_CLOSE = 0.1  # a free run's error, over the output's spread


def has_feedback(estimate: Estimate) -> bool:
    """Say whether an input answers the part of the readings that nothing could predict."""
    u, errors = estimate.signals.u, estimate.solve()[1]
    past = min(_PAST, len(errors) // (5 * len(u) + 5))
    own = np.vstack([np.ones(len(errors) - past), *(_earlier(each, past)[1:] for each in u)])
    both = np.vstack([own, _earlier(errors, past)])
    return any(
        evidence(regress(own, now)[1], regress(both, now)[1]) > max(_CLEAR, 0.02 * len(now))
        for now in u[:, past:]
        if np.count_nonzero(np.diff(now)) > 2 * past
    )


def shows_an_effect(estimate: Estimate) -> bool:
    """Say whether the inputs explain more than the output's past, or the start, does alone."""
    y, residuals = estimate.signals.y, estimate.residuals()
    unforced = regress(estimate.rows()[sum(estimate.structure.terms) :], y)[1]
    past = min(_PAST, len(y) // 10)

    def unpredictable(values: Array) -> Array:
        now, *before = _earlier(values, past)
        return regress(np.vstack([np.ones(len(now)), *before]), now)[1]

    left = min(unpredictable(residuals), estimate.solve()[1][past:], key=np.linalg.norm)
    least = min(evidence(unpredictable(each), left) for each in (y, unforced))
    if least > _CLEAR_EFFECT + 2 * cost(estimate):
        return True
    # A smooth output predicts itself, even where the inputs explain nearly all of it.
    worth = min(independent_samples(residuals), 4 * independent_samples(y)) / len(y)
    is_close = residuals.std() < _CLOSE and estimate.growth <= 1
    return bool(is_close and worth * evidence(unforced, residuals) > _CLEAR_EFFECT)


def _earlier(values: Array, past: int) -> Array:
    """Return rows of the values from 0 to `past` samples ago."""
    return np.lib.stride_tricks.sliding_window_view(values, len(values) - past)[::-1]


def evidence(without: Array, left: Array) -> float:
    """Return the likelihood ratio's χ², for the errors without and with some regressors."""
    floor = FINEST**2
    return float(len(left) * np.log((np.mean(without**2) + floor) / (np.mean(left**2) + floor)))
