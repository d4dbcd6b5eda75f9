"""Signals that follow from a run's record: its outputs, z, and how well it met the wishes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.result import unpack
from sttmpc._model.learned import physical_values
from sttmpc._problem.limits import HUGE
from sttmpc._problem.plant import Outputs
from sttmpc._text import counted

if TYPE_CHECKING:
    from sttmpc._runtime.run import Run

_BAND = 0.05  # of a reference's step, within which an output has settled
_MOST_SHOWN = 6  # outputs, and soft limits


def input_before(run: Run) -> Array:
    """Return the input before the record's first; NaN if that is not known."""
    return np.full(run.u.shape[1], np.nan) if run._u0 is None else run._u0


def outputs_of(run: Run, outputs: Outputs) -> Array:
    """Return C x + D u for each state or, with a D, for each step."""
    delay = unpack(run.design).plant.delay
    acting = np.vstack([np.tile(input_before(run), (delay, 1)), run.u])[: len(run.u)]
    return outputs.of(run.x[:-1] if outputs.D.any() else run.x, acting)


def signals_z(run: Run) -> Array:
    """Return z for each step: by the true parameters if they are known, else the estimate."""
    plant = unpack(run.design).plant
    if plant.model is None or not len(plant.z_rows) or not len(run.u):
        return np.zeros((len(run.u), int(plant.z_of_row.max(initial=-1)) + 1))
    ranges, values = plant.model._ranges, run._true_parameters
    if values is None:
        values = ranges.middle[None]
        values[0, ranges.is_wide] = physical_values(plant, run.theta[-1])[: plant.prior.model_size]
    values = values[:1] if (values == values[0]).all() else values
    if plant.model._sampler.error is not None:  # it knows the plant only within the ranges
        values = values.clip(ranges.low, ranges.high)
    rows = plant.model._sampler(values).signals
    return np.asarray((rows @ np.hstack([run.x[:-1], run.u])[..., None])[..., 0])


def soft_values(run: Run) -> Array:
    """Return the soft limits in force at each step. One that is lifted is infinite."""
    values = np.zeros((len(run.u), 0)) if run._soft is None else run._soft
    return np.where(np.abs(values) < HUGE / 2, values, np.copysign(np.inf, values))


def soft_signals(run: Run) -> list[Array]:
    """Return the signal of each soft limit: for each state or, if it has inputs, each step."""
    problem, z, signals = unpack(run.design).problem, None, []
    for limit, row in zip(problem.soft, problem.soft.soft_rows, strict=True):
        if limit.keyword[0] == "z":
            z = signals_z(run) if z is None else z
            signals.append(z[:, limit.entry])
        elif limit.keyword[0] in "xu":
            signals.append(getattr(run, limit.keyword[0])[:, limit.entry])
        else:
            signals.append(outputs_of(run, Outputs(*np.hsplit(row[None], [problem.plant.n])))[:, 0])
    return signals


def soft_lines(run: Run) -> list[str]:
    """Describe the soft limits that were broken."""
    problem, lines = unpack(run.design).problem, []
    labels = problem.soft.labels(problem.plant)
    for limit, label, signal, values in zip(
        problem.soft, labels, soft_signals(run), soft_values(run).T, strict=True
    ):
        excess = limit.sign * (signal[: len(values)] - values)
        if len(broken := excess[excess > 1e-9 * np.abs(values)]):
            lines.append(
                f"{label}: {'above' if limit.sign > 0 else 'below'} {limit.keyword} in "
                f"{counted(len(broken), 'step')}, by up to {broken.max():.3g}"
            )
    return lines[:_MOST_SHOWN] + ["..."] * (len(lines) > _MOST_SHOWN)


def tracking_lines(run: Run) -> list[str]:
    """Describe each output's error, and how it settled after the reference last changed."""
    assert run.ref is not None
    plant = unpack(run.design).plant
    goal = plant.goal_for(run.ref.shape[1])
    errors = outputs_of(run, goal)[: len(run.u)] - run.ref
    start = 1 + np.flatnonzero(np.diff(run.ref, axis=0).any(axis=1)).max(initial=-1)
    lines = []
    for k, error in enumerate(errors.T[:_MOST_SHOWN]):
        known = error[np.isfinite(error)]
        if not len(known):
            continue
        line = f"{plant.output_label(goal, k)}: error {known[-1]:.3g} at the end"
        line += f", {np.sqrt(np.mean(known**2)):.3g} rms"
        step = abs(error[start])
        has_moved = start == 0 or run.ref[start, k] != run.ref[start - 1, k]
        if has_moved and step > 0 and start + 1 < len(error):
            steps = 1 + np.flatnonzero(np.abs(error[start:]) > _BAND * step).max(initial=-1)
            time = f"{steps * plant.dt:.4g} s" if plant.dt else f"{steps:,} steps"
            has_settled = start + steps < len(error)
            line += f"; settling time ({_BAND:.0%}) {time}" if has_settled else "; not settled"
        lines.append(line)
    return lines
