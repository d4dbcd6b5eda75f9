"""Signals that follow from a run's record: its outputs, its signals z, and how well it tracked."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.result import unpack
from sttmpc._model.learned import physical_values
from sttmpc._problem.plant import Outputs

if TYPE_CHECKING:
    from sttmpc._runtime.run import Run

_BAND = 0.05  # of a reference's step, within which an output has settled
_MOST_SHOWN = 6  # outputs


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
