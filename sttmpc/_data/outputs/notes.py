"""What the log cannot show, or shows against the model's bounds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sttmpc._data.outputs.assembly import Part
from sttmpc._data.outputs.equation import Equation
from sttmpc._data.outputs.one_output import Output
from sttmpc._data.outputs.record import Record
from sttmpc._text import counted

_WIDE = 0.2  # the half-width of a gain's range, over the gain
_SETTLED = 4  # time constants
_DRIFT = 0.7  # the residuals' correlation with time
_POOR = 0.5  # the residuals' spread, over the output's


def notes_on(record: Record, outputs: list[Output], parts: list[Part], dt: float) -> list[str]:
    notes = []
    if record.starts_at_rest:
        before = ", with its input at zero" * outputs[0].equation.estimate.signals.is_one_step
        notes.append(
            f"the plant is taken to start at rest{before}, as an input moves only at the start. "
            "A test that also steps it back does not need that."
        )
    for name, output, part in zip(record.outputs, outputs, parts, strict=True):
        notes += _on_gains(record, name, output.equation, dt)
        notes += _on_residuals(name, output, part)
    return notes


def _on_gains(record: Record, name: str, equation: Equation, dt: float) -> Iterator[str]:
    if not equation.settles:
        if equation.estimate.growth < 1 or equation.gain_errors.min() > 1:
            yield (
                f"the log is too short to show where {name} settles, if it does. Unless it "
                "integrates, hold each step until it is level."
            )
        return
    errors = equation.gain_errors
    is_unclear, is_wide = errors > max(1, errors.min()), errors > _WIDE
    hold = float(f"{-_SETTLED * dt / np.real(equation.estimate.poles).max():.2g}")
    is_short = len(record.y) * dt < 5 * hold
    cure = f"Record several steps of {hold:g} s or more." if is_short else "Use larger steps."
    if inputs := [record.inputs[j] for j in np.flatnonzero(is_wide & ~is_unclear)]:
        yield (
            f"the log is too {'short' if is_short else 'noisy'} to give the gain from "
            f"{' and '.join(inputs)} to {name} within {100 * _WIDE:.0f} %. {cure}"
        )
    if inputs := [record.inputs[j] for j in np.flatnonzero(is_unclear)]:
        yield f"the log shows no clear lasting effect of {' or '.join(inputs)} on {name}."


def _on_residuals(name: str, output: Output, part: Part) -> Iterator[str]:
    residuals, ramp = output.equation.residuals, np.linspace(-1, 1, len(output.spikes))
    errors = output.scale * np.abs(residuals + output.spikes)
    if len(rows := np.flatnonzero((output.spikes != 0) & (errors > part.bounds.e_max))):
        size = output.scale * np.abs(output.spikes).max()
        yield (
            f"{name} has {counted(len(rows), 'spike')} of up to {size:.3g}, the first in sample "
            f"{rows[0]}: tails too heavy for e_max. The fit and the bounds leave spikes out, and a "
            "controller counts them as outliers."
        )
    if part.bounds.has_heavy_tails:
        yield (
            f"the residuals of {name} have heavy tails, so a longer run may exceed e_max. Look at "
            "them with plot(model)."
        )
    if abs(residuals @ ramp) > _DRIFT * np.linalg.norm(residuals) * np.linalg.norm(ramp):
        yield f"{name} drifts, and the bounds cover only a drift about as far as the log's."
    elif residuals.std() > _POOR:
        yield (
            f"the inputs explain little of {name}. Use larger steps, or look for a missing input "
            "or a nonlinearity."
        )
