"""The choice of one output's structure: its order, zeros, dead times, start and noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.estimate import (
    FINEST,
    Estimate,
    Signals,
    Structure,
    is_allowed,
    refine,
    regress,
)
from sttmpc._data.outputs.noise import WHITE, first_guess, independent_samples, second_guesses
from sttmpc._data.outputs.response import sections
from sttmpc._data.outputs.starts import linear_start, with_another_lag, with_best_dead_times

_LEAST_PRICE = 7.0  # of a coefficient, in units of χ²: about 2.6 standard errors
_STEPS_PER_PRICE = 10  # of dead time that cost as much as a coefficient, as each is a state
_PRICE_OF_GROWTH = 3  # coefficients; an unstable fit needs more evidence
_POINT_OF_FIT = 0.01
_SMALL_ERROR = 0.05  # of the output's spread; so little noise cannot bias a fit by much
_SLIGHTLY_WORSE = 1.2  # of two free-run errors
_PAST = 8  # samples that a linear prediction uses
_CLEAR = 30.0  # χ² that chance does not reach, even after a search


def best_estimate(signals: Signals, orders: range) -> Estimate:
    """Return a fit of the free run, unless a fit of the prediction errors is about as good.

    Prediction errors tell structures apart better, and only they are unbiased under feedback.
    """
    predicted = _search(signals, orders, coloured=True)
    error = predicted.residuals().std()
    if has_feedback(predicted) and (error > _SMALL_ERROR or predicted.growth > -1):
        return _with_whole_steps(predicted)
    refitted = refine(replace(predicted, noise=WHITE))
    is_coloured = _evidence(refitted.solve()[1], predicted.solve()[1]) > 2 * _LEAST_PRICE
    # A free run would take further modes to follow a disturbance.
    most = max(predicted.structure.order, 2)
    simulated = _search(signals, range(orders.start, min(orders.stop, most + 1)), coloured=False)
    gain = np.sqrt(simulated.variance) - np.sqrt(refitted.variance)
    price = is_coloured * max(_size(refitted) - _size(simulated), 0) * _POINT_OF_FIT / 2
    if refitted.growth <= 1 and (gain > price or is_better(refitted, simulated)):
        simulated = refitted
    is_preferred = is_coloured and _is_preferred(predicted, simulated)
    return _with_whole_steps(predicted if is_preferred else simulated)


def _is_preferred(predicted: Estimate, simulated: Estimate) -> bool:
    """Say whether the free run's smaller error is slight, or comes from following a disturbance."""
    error, closest = predicted.residuals().std(), np.sqrt(simulated.variance)
    is_lean = _size(predicted) <= _size(simulated)
    if error < _SLIGHTLY_WORSE * closest:
        return bool(is_lean or closest > 2 * _SMALL_ERROR)
    if predicted.growth > -1:  # an integrator sums up its disturbances
        return bool(simulated.growth > -1 and is_lean and error < 2 * _SMALL_ERROR)
    return predicted.growth < -10 and simulated.growth > -2


def is_better(new: Estimate, old: Estimate) -> bool:
    """Compare by Schwarz's criterion, with as many samples as the errors are worth.

    Smooth errors, as a slight nonlinearity leaves them, are worth few samples. A large model can
    follow them and leave white errors, so its own count holds only where it gains in fit too.
    """
    if not is_allowed(new) or not is_allowed(old):
        return is_allowed(new)
    closer, other = sorted((new, old), key=lambda each: each.variance)
    extra = _size(closer) - _size(other) + len(closer.noise.x) - len(other.noise.x)
    samples = float(len(closer.signals.y))
    if extra > 0 and not closer.noise.order:
        is_useful = np.sqrt(other.variance) - np.sqrt(closer.variance) > extra * _POINT_OF_FIT
        samples = independent_samples((closer if is_useful else other).solve()[1])
    gain = samples * np.log(other.variance / closer.variance)
    return bool(gain > max(np.log(samples), _LEAST_PRICE) * extra + 1e-3) == (closer is new)


def has_feedback(estimate: Estimate) -> bool:
    """Say whether an input answers the part of the readings that nothing could predict."""
    u, errors = estimate.signals.u, estimate.solve()[1]
    past = min(_PAST, len(errors) // (5 * len(u) + 5))
    own = np.vstack([np.ones(len(errors) - past), *(_earlier(each, past)[1:] for each in u)])
    both = np.vstack([own, _earlier(errors, past)])
    return any(
        _evidence(regress(own, now)[1], regress(both, now)[1]) > max(_CLEAR, 0.02 * len(now))
        for now in u[:, past:]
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
    if min(_evidence(unpredictable(each), left) for each in (y, unforced)) > _CLEAR:
        return True
    # A smooth output predicts itself, even where the inputs explain nearly all of it.
    worth = min(independent_samples(residuals), 4 * independent_samples(y)) / len(y)
    is_close = residuals.std() < 4 * _SMALL_ERROR and estimate.growth <= 1
    return bool(is_close and worth * _evidence(unforced, residuals) > 2 * _CLEAR)


def _earlier(values: Array, past: int) -> Array:
    """Return rows of the values from 0 to `past` samples ago."""
    return np.lib.stride_tricks.sliding_window_view(values, len(values) - past)[::-1]


def _evidence(without: Array, left: Array) -> float:
    """Return the likelihood ratio's χ², for the errors without and with some regressors."""
    floor = FINEST**2
    return float(len(left) * np.log((np.mean(without**2) + floor) / (np.mean(left**2) + floor)))


def _size(estimate: Estimate) -> float:
    """Count the coefficients, and what the states will cost a design."""
    order = estimate.structure.order
    states = (order - 1) * (order - 2) + estimate.dead_times.max() / _STEPS_PER_PRICE
    pairs = order - len(sections(estimate.poles))
    return float(estimate.structure.size + states + pairs + _PRICE_OF_GROWTH * (estimate.growth > 1))


def _search(signals: Signals, orders: range, coloured: bool) -> Estimate:
    """Raise the order until it has failed to pay twice in a row."""
    lower = _best_start(signals, 1, None, coloured)
    best = _climb(lower) if 1 in orders else None
    for order in range(2, orders.stop):
        if best is not None and order > best.structure.order + 2:
            break
        lower = _best_start(signals, order, lower, coloured)
        if order in orders:
            found = _climb(lower)
            best = found if best is None or is_better(found, best) else best
    assert best is not None
    return best


def _best_start(signals: Signals, order: int, lower: Estimate | None, coloured: bool) -> Estimate:
    """Refine a linear fit, that fit without its zeros, and the fit of the order below."""
    m = len(signals.u)
    start = linear_start(signals, order, np.zeros(m) if lower is None else lower.dead_times)
    if coloured:
        start = replace(start, noise=first_guess(start.residuals()))
    starts = [start]
    if lower is not None:
        lean = start.structure._replace(terms=(1,) * m)
        starts.append(with_best_dead_times(replace(start, structure=lean)))
        for structure in (lean, start.structure):
            starts.append(min(with_another_lag(lower, structure), key=lambda each: each.variance))
    found, *others = map(refine, starts)
    for each in others:
        found = each if is_better(each, found) else found
    if found.noise.order == 1:
        guesses = second_guesses(found.noise, len(signals.y))
        trials = (replace(found, noise=noise) for noise in guesses)
        raised = refine(min(trials, key=lambda each: each.variance))
        found = raised if is_better(raised, found) else found
    if _may_be_cold(signals):
        cold = refine(replace(found, structure=found.structure._replace(is_cold=True)))
        found = cold if is_better(cold, found) else found
    return found


def _may_be_cold(signals: Signals) -> bool:
    return bool(signals.u[:, 0].any()) and not signals.is_one_step


def _climb(best: Estimate) -> Estimate:
    """Change one thing in the structure at a time, for as long as that pays."""
    tried = {best.structure}
    while True:
        for structure in _neighbours(best):
            if structure in tried:
                continue
            tried.add(structure)
            dead_times = best.dead_times * structure.delayed
            trial = refine(replace(best, structure=structure, dead_times=dead_times))
            if is_better(trial, best):
                best = trial
                break
        else:
            return best


def _neighbours(estimate: Estimate) -> Iterator[Structure]:
    structure, signals = estimate.structure, estimate.signals

    def changed(values: tuple[Any, ...], j: int, value: Any) -> tuple[Any, ...]:
        return (*values[:j], value, *values[j + 1 :])

    if _may_be_cold(signals):
        yield structure._replace(is_cold=not structure.is_cold)
    for j, terms in enumerate(structure.terms):
        yield structure._replace(delayed=changed(structure.delayed, j, not structure.delayed[j]))
        for other in (terms - 1, terms + 1):
            if 1 <= other <= structure.order:
                yield structure._replace(terms=changed(structure.terms, j, other))
    yield structure._replace(drifts=not structure.drifts)
    if any(len(each) == 2 for each in sections(estimate.poles)) and estimate.growth < 0:
        yield structure._replace(is_real=True)


def _with_whole_steps(estimate: Estimate) -> Estimate:
    """Round the dead times, if that costs less than a standard error or two."""
    rounded = replace(estimate, dead_times=estimate.dead_times.round())
    loss = len(estimate.signals.y) * np.log(rounded.variance / estimate.variance)
    return rounded if loss < 2 else estimate
