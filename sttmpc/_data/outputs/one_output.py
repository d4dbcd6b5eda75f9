"""From one column of readings to its equation, past spikes and inputs from before the log."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.criterion import best_estimate
from sttmpc._data.outputs.equation import Equation, equation_of
from sttmpc._data.outputs.estimate import Estimate, Signals, refine
from sttmpc._data.outputs.evidence import shows_an_effect
from sttmpc._data.outputs.record import Record
from sttmpc._data.outputs.spikes import without_spikes, without_wild_readings
from sttmpc._data.outputs.starts import linear_start

_PASSES = 2  # of a rough fit, each of which sees smaller spikes
_ONE_STEP_ERROR = 0.2  # of the output's spread; with more, the log is no step from rest
_MOST_UNKNOWN = 60  # rows


class Output(NamedTuple):
    """The equation is for (y - `mean`) / `scale`."""

    equation: Equation
    mean: float
    scale: float
    spikes: Array  # by how much each reading was moved, in that scale

    @property
    def readings(self) -> Array:
        return self.equation.estimate.signals.y + self.spikes

    @property
    def fit(self) -> float:
        """In percent, for the readings as they were logged."""
        errors = self.equation.missed + self.spikes
        return 100 * float(1 - np.sqrt(np.mean(errors**2)) / self.readings.std())


def fit_output(record: Record, i: int, orders: range, delta: float) -> Output:
    raw, u = record.y[:, i], (record.u / record.u_scale).T

    def signals_of(y: Array) -> Signals:
        if not np.ptp(y):
            raise record.no_effect(i)
        return Signals((y - y.mean()) / y.std(), u, record.starts_at_rest)

    def cleaned(estimate: Estimate, y: Array) -> Array:
        residuals = raw - y + y.std() * estimate.residuals()
        return without_spikes(raw, residuals, u, estimate.dead_times)

    y = without_wild_readings(raw)
    for _ in range(_PASSES):
        rough = refine(linear_start(signals_of(y), min(2, orders[-1]), np.zeros(len(u))))
        y, last = cleaned(rough, y), y
        if np.array_equal(y, last):
            break
    estimate = best_estimate(signals_of(y)._replace(unknown=_unknown_rows(rough)), orders)
    y, last = cleaned(estimate, y), y
    unknown = max(estimate.signals.unknown, _unknown_rows(estimate))
    signals = signals_of(y)._replace(unknown=unknown)
    if unknown > estimate.signals.unknown or not np.array_equal(y != raw, last != raw):
        estimate = best_estimate(signals, orders)
    else:
        estimate = replace(estimate, signals=signals)
    if signals.is_one_step and estimate.residuals().std() > _ONE_STEP_ERROR:
        raise record.constant_input(0)
    if not signals.is_one_step and not shows_an_effect(estimate):
        raise record.no_effect(i)
    return Output(equation_of(estimate, delta), y.mean(), y.std(), (raw - y) / y.std())


def _unknown_rows(estimate: Estimate) -> int:
    """Return the rows within the dead time, if they show that the inputs moved before the log."""
    rows = int(np.ceil(estimate.dead_times.max()))
    if not 0 < rows <= _MOST_UNKNOWN or estimate.signals.at_rest:
        return 0
    cold = replace(estimate, structure=estimate.structure._replace(is_cold=True))
    errors = np.abs(min(estimate.residuals(), cold.residuals(), key=np.linalg.norm))
    return rows * bool(errors[: rows + 1].max() > 1.2 * errors[2 * rows + 1 :].max())
