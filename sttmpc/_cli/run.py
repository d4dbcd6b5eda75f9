"""`sttmpc run FILE`: design, simulate, and save figures and a CSV file."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sttmpc._cli.folder import Folder
from sttmpc._cli.plant_file import read_plant
from sttmpc._design.design import design
from sttmpc._plots import MOST_PARAMETERS, plot
from sttmpc._runtime.run import Run
from sttmpc._runtime.signals import SIGNALS
from sttmpc._runtime.simulate import simulate

_KINDS = ("time", "phase", "region", "parameters", "volume")
_BLOCK = 10_000  # rows that are turned into text at once


def run_file(
    path: Path, out: Path | None, suffix: str | None, steps: int | None, seed: int | None
) -> bool:
    """Return whether the limits were kept. Without a `suffix`, no figures are drawn."""
    with _blaming(path):
        arguments, simulation = read_plant(path)
    names = ["run.csv", *(f"{kind}.{suffix or 'png'}" for kind in _KINDS)]
    folder = Folder(out, path.stem[:100], names if suffix else names[:1])
    chosen = {key: value for key, value in (("steps", steps), ("seed", seed)) if value is not None}
    simulation = {"seed": 0} | simulation | chosen
    with _blaming(path):
        d = design(**arguments)
        print(d)
        run = simulate(d, **simulation)
    print(run)
    with folder.create("run.csv") as file:
        _write_csv(run, file)
    if suffix:
        folder.save_figures(_figures(run), suffix)
    print(folder)
    return not run.violations


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Put the file's name before a complaint about its content."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error
    except RecursionError:
        raise ValueError(f"{path}: the values are nested too deeply for a plant file.") from None


def _figures(run: Run) -> dict[str, Any]:
    figures = {kind: partial(plot, run, kind) for kind in ("time", "phase")}
    figures["region"] = partial(plot, run.design, at=run.x[0])
    if p := min(run.theta.shape[1], MOST_PARAMETERS):
        figures["parameters"] = partial(plot, run, "parameters", parameters=range(p))
        figures["volume"] = partial(plot, run, "volume")
    return figures


def _write_csv(run: Run, file: BinaryIO) -> None:
    """Write a row for each step, at full precision."""
    steps = np.arange(len(run.u))
    columns: dict[str, Any] = {"step": steps}
    if run.design.dt:
        columns["time"] = steps * run.design.dt
    names = [signal.name for signal in SIGNALS if signal.in_csv]
    after_status = names.index("status") + 1
    for name in (*names[:after_status], "cost", "volume", *names[after_status:]):
        values = getattr(run, name)
        if values is not None and values.ndim == 1:
            columns[name] = values
        elif values is not None:
            columns |= {f"{name}_{i}": column for i, column in enumerate(values.T)}
    text = io.TextIOWrapper(file, encoding="ascii", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for first in range(0, len(steps), _BLOCK):
        rows = slice(first, min(first + _BLOCK, len(steps)))
        writer.writerows(zip(*(column[rows].tolist() for column in columns.values()), strict=True))
    text.detach()
