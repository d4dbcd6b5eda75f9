"""The choice between a fit of the free run and a fit of the prediction errors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sttmpc._data.outputs.estimate import Estimate, Signals, refine
from sttmpc._data.outputs.evidence import evidence, has_feedback
from sttmpc._data.outputs.noise import WHITE
from sttmpc._data.outputs.search import LEAST_PRICE, POINT_OF_FIT, climb, cost, is_better, search

_SMALL_ERROR = 0.05  # of the output's spread; so little noise cannot bias a fit by much
_SLIGHTLY_WORSE = 1.2  # of two free-run errors
_LONG = 12  # time constants, in a log that shows a gain whatever the disturbance
_FIRST_PART = 4000  # rows


def best_estimate(signals: Signals, orders: range) -> Estimate:
    """Return the fit. A long log gets the order of its first part, if that shows the plant well."""
    first = signals._replace(y=signals.y[:_FIRST_PART], u=signals.u[:, :_FIRST_PART])
    if len(signals.y) >= 2 * _FIRST_PART and first.y.std() > 0.5:
        is_excited = np.linalg.eigvalsh(np.atleast_2d(np.cov(first.u)))[0] > 0.25
        if is_excited and (found := _chosen(first, orders)).growth < -3 * _LONG:
            return _with_whole_steps(climb(refine(replace(found, signals=signals))))
    return _with_whole_steps(_chosen(signals, orders))


def _chosen(signals: Signals, orders: range) -> Estimate:
    """Return a fit of the free run, unless a fit of the prediction errors is about as good.

    Prediction errors tell structures apart better, and only they are unbiased under feedback.
    """
    predicted = search(signals, orders, coloured=True)
    error = predicted.residuals().std()
    if has_feedback(predicted) and (error > _SMALL_ERROR or predicted.growth > -1):
        return predicted
    refitted = climb(refine(replace(predicted, noise=WHITE)))
    is_coloured = evidence(refitted.solve()[1], predicted.solve()[1]) > 2 * LEAST_PRICE
    # A free run would take further modes to follow a disturbance.
    most = max(predicted.structure.order, 2)
    simulated = search(signals, range(orders.start, min(orders.stop, most + 1)), coloured=False)
    gain = np.sqrt(simulated.variance) - np.sqrt(refitted.variance)
    price = is_coloured * max(cost(refitted) - cost(simulated), 0) * POINT_OF_FIT / 2
    if refitted.growth <= 1 and (gain > price or is_better(refitted, simulated)):
        simulated = refitted
    return predicted if is_coloured and _is_preferred(predicted, simulated) else simulated


def _is_preferred(predicted: Estimate, simulated: Estimate) -> bool:
    """Say whether the free run's smaller error is slight, or comes from following a disturbance."""
    error, closest = predicted.residuals().std(), np.sqrt(simulated.variance)
    is_lean = cost(predicted) <= cost(simulated)
    if error < _SLIGHTLY_WORSE * closest:
        return bool(is_lean or closest > 2 * _SMALL_ERROR)
    if predicted.growth > -1:  # an integrator sums up its disturbances
        return bool(simulated.growth > -1 and is_lean and error < 2 * _SMALL_ERROR)
    return predicted.growth < -_LONG and 2 * simulated.growth > predicted.growth


def _with_whole_steps(estimate: Estimate) -> Estimate:
    """Round the dead times, if that costs less than a standard error or two."""
    rounded = replace(estimate, dead_times=estimate.dead_times.round())
    loss = len(estimate.signals.y) * np.log(rounded.variance / estimate.variance)
    return rounded if loss < 2 else estimate
