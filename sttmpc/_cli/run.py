"""`sttmpc run FILE`: design, simulate, and save figures and a CSV file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._cli.csv_file import write_csv
from sttmpc._cli.folder import Folder
from sttmpc._cli.plant_file import read_plant
from sttmpc._design.design import design
from sttmpc._design.result import Design, unpack
from sttmpc._model.model import model
from sttmpc._plots import MOST_PARAMETERS, plot
from sttmpc._runtime.references import reference_table
from sttmpc._runtime.run import Run
from sttmpc._runtime.simulate import simulate

_KINDS = ("time", "phase", "region", "parameters", "volume")
_MOST_REFERENCES = 100_000_000  # numbers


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
        if "model" in arguments:
            arguments["A"] = model(**arguments.pop("model"))
            print(arguments["A"])
        d = design(**arguments)
        print(d)
        if "refs" in simulation:
            simulation |= _in_turn(d, simulation.pop("refs"), simulation.get("steps", 100))
        run = simulate(d, **simulation)
    print(run)
    with folder.create("run.csv") as file:
        write_csv(run, file)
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


def _in_turn(d: Design, refs: Any, steps: Any) -> dict[str, Any]:
    """Return `ref` and `steps` for holding each of `refs` for `steps`."""
    plant, steps = unpack(d).plant, check.whole("steps", steps, 1, 10**9)
    table = reference_table(plant, refs, None, name="refs")
    if steps * table.size > _MOST_REFERENCES:
        raise ValueError(
            f"refs and steps make {steps * len(table):,} steps, which is too many to record."
        )
    return {"ref": np.repeat(table, steps, axis=0), "steps": steps * len(table)}
