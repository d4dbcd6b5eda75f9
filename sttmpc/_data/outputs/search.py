"""The choice of one output's structure: its order, zeros, dead times, start and noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sttmpc._data.outputs.estimate import (
    Estimate,
    Signals,
    Structure,
    is_allowed,
    refine,
)
from sttmpc._data.outputs.noise import first_guess, independent_samples, second_guesses
from sttmpc._data.outputs.response import sections
from sttmpc._data.outputs.starts import linear_start, with_another_lag, with_best_dead_times

LEAST_PRICE = 7.0  # of a coefficient, in units of χ²: about 2.6 standard errors
_STEPS_PER_PRICE = 10  # of dead time that cost as much as a coefficient, as each is a state
_PRICE_OF_GROWTH = 3  # coefficients; an unstable fit needs more evidence
POINT_OF_FIT = 0.01


def is_better(new: Estimate, old: Estimate) -> bool:
    """Compare by Schwarz's criterion, with as many samples as the errors are worth.

    Smooth errors, as a slight nonlinearity leaves them, are worth few samples. A large model can
    follow them and leave white errors, so its own count holds only where it gains in fit too.
    """
    if not is_allowed(new) or not is_allowed(old):
        return is_allowed(new)
    closer, other = sorted((new, old), key=lambda each: each.variance)
    extra = cost(closer) - cost(other) + len(closer.noise.x) - len(other.noise.x)
    samples = float(len(closer.signals.y))
    if extra > 0 and not closer.noise.order:
        is_useful = np.sqrt(other.variance) - np.sqrt(closer.variance) > extra * POINT_OF_FIT
        samples = independent_samples((closer if is_useful else other).solve()[1])
    gain = samples * np.log(other.variance / closer.variance)
    return bool(gain > max(np.log(samples), LEAST_PRICE) * extra + 1e-3) == (closer is new)


def cost(estimate: Estimate) -> float:
    """Count the coefficients, and what the states will cost a design."""
    order = estimate.structure.order
    states = (order - 1) * (order - 2) + estimate.dead_times.max() / _STEPS_PER_PRICE
    pairs = order - len(sections(estimate.poles))
    return float(
        estimate.structure.size + states + pairs + _PRICE_OF_GROWTH * (estimate.growth > 1)
    )


def search(signals: Signals, orders: range, coloured: bool) -> Estimate:
    """Raise the order until it has failed to pay twice in a row."""
    lower = _best_start(signals, 1, None, coloured)
    best = climb(lower) if 1 in orders else None
    for order in range(2, orders.stop):
        if best is not None and (order > best.structure.order + 2 or best.is_exact):
            break
        lower = _best_start(signals, order, lower, coloured)
        if order in orders:
            found = climb(lower)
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


def climb(best: Estimate) -> Estimate:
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
