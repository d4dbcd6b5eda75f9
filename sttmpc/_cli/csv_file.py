"""A run as a CSV file."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from sttmpc._design.result import unpack
from sttmpc._runtime.derived import signals_z, soft_values
from sttmpc._runtime.run import Run
from sttmpc._runtime.signals import SIGNALS, Signal

_BLOCK = 10_000  # rows that are turned into text at once
_OF_SENSORS = ("readings", "bounds")  # groups that come last, so that no other column moves


def write_csv(run: Run, file: BinaryIO) -> None:
    """Write a row for each step, at full precision."""
    columns: dict[str, Any] = {}
    for name, values in _columns(run):
        name = f"'{name}" if name.lstrip()[0] in "=+-@" else name  # or a spreadsheet would run it
        while name in columns:
            name += "_"
        columns[name] = values
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for first in range(0, len(run.u), _BLOCK):
        rows = slice(first, min(first + _BLOCK, len(run.u)))
        writer.writerows(zip(*(column[rows].tolist() for column in columns.values()), strict=True))
    text.detach()


def _columns(run: Run) -> Iterator[tuple[str, Any]]:
    plant, steps = unpack(run.design).plant, np.arange(len(run.u))
    last: list[tuple[str, Any]] = []
    yield "step", steps
    if plant.dt:
        yield "time", steps * plant.dt
    for signal in SIGNALS:
        values = getattr(run, signal.name) if signal.in_csv else None
        values = None if signal.name == "y" and plant.is_exact else values
        if signal.name == "status":
            yield from ((f"z_{k}", column) for k, column in enumerate(signals_z(run).T))
            yield from (("status", values), ("cost", run.cost), ("volume", run.volume))
        elif values is not None and not (plant.model and signal.axes.endswith(" p")):
            columns = [(_heading(run, signal, i), column) for i, column in enumerate(values.T)]
            if signal.group in _OF_SENSORS:
                last += columns
            else:
                yield from columns
    for name in plant.model._ranges.uncertain if plant.model else ():
        yield from zip((name, f"{name}_min", f"{name}_max"), run.parameters[name], strict=True)
    yield from last
    yield from _changing(run)


def _changing(run: Run) -> Iterator[tuple[str, Any]]:
    """Yield the soft limits in force, and the true values of the parameters that moved."""
    problem, truth = unpack(run.design).problem, run._true_parameters
    labels = problem.soft.labels(problem.plant)
    for limit, label, values in zip(problem.soft, labels, soft_values(run).T, strict=True):
        yield f"soft {limit.keyword} {label}", values
    if problem.plant.model is not None and truth is not None:
        for name, values in zip(problem.plant.model.parameters, truth.T, strict=True):
            if np.diff(values).any():
                yield f"{name}_true", values


def _heading(run: Run, signal: Signal, index: int) -> str:
    plant = unpack(run.design).plant
    if signal.name == "ref" and run.ref is not None:
        label = plant.output_label(plant.goal_for(run.ref.shape[1]), index)
        if label in (*(plant.names.output_names or ()), *(plant.names.state_names or ())):
            return f"ref {label}"
    if signal.name == "y" and (label := plant.reading_labels()[index]) not in (
        f"x[{index}]",
        f"y[{index}]",
    ):
        return f"reading {label}"
    if signal.group == "bounds" and (name := plant.names.of("x", index)):
        return f"{signal.name} {name}"
    return plant.names.of(signal.symbol or "", index) or f"{signal.name}_{index}"
