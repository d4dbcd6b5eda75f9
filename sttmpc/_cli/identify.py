"""`sttmpc identify LOG`: fit a model to a log, and save its figure and a plant file."""

from __future__ import annotations

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sttmpc._cli.folder import Folder
from sttmpc._data.identify import identify
from sttmpc._data.log import read_log
from sttmpc._data.outputs.family import Plants
from sttmpc._data.outputs.model import OutputModel
from sttmpc._data.times import SECONDS
from sttmpc._plots import plot

_PLANT = "plant.json"
_HORIZON = 20  # steps beyond the dead time
_LAGS = 4  # time constants for which each setpoint is held
_STEPS = (50, 1000)  # the least and the most for that


def add_identify(commands: Any) -> argparse.ArgumentParser:
    about = "fit a model to a log of outputs, and save its figure and a plant file for run"
    parser: argparse.ArgumentParser = commands.add_parser(
        "identify",
        help=about,
        description=about,
        epilog="A COLUMN is a name, or a number from 0.",
    )
    parser.add_argument("file", type=Path, metavar="LOG", help="text, .lvm, .xlsx or .mat")
    columns: dict[str, Any] = {"type": _column, "metavar": "COLUMN"}
    for flag, what in ("--y", "the measured outputs"), ("--u", "the inputs"):
        parser.add_argument(flag, nargs="+", action="extend", required=True, help=what, **columns)
    parser.add_argument("--t", help="the times", **columns)
    parser.add_argument("--dt", type=float, help="resample to this period, in seconds")
    parser.add_argument("--order", type=int, help="states for each output (default: chosen)")
    parser.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    parser.add_argument("--time-unit", choices=list(SECONDS), help="of times that state none")
    parser.add_argument("--sheet", help="of a workbook")
    return parser


def identify_file(args: argparse.Namespace) -> None:
    options = ("y", "u", "t", "dt", "decimal", "time_unit", "sheet")
    log = read_log(args.file, **{name: getattr(args, name) for name in options})
    folder = Folder(args.out, args.file.stem[:100], [_PLANT, f"fit.{args.format}"])
    print(log)
    model = identify(log, order=args.order)
    assert isinstance(model, OutputModel)
    print(model)
    with folder.create(_PLANT) as file:
        file.write(_as_text(_plant(model, args.file.name)).encode("utf-8", "replace") + b"\n")
    folder.save_figures({"fit": partial(plot, model)}, args.format)
    print(folder)
    print(f"Put your own limits and weights in {_PLANT}; sttmpc run takes it as it is too.")


def _column(text: str) -> str | int:
    return int(text) if text.isascii() and text.isdecimal() else text


def _plant(model: OutputModel, source: str) -> dict[str, Any]:
    """Return a plant file whose inputs stay as in the log, with setpoints that they can hold."""
    u = np.vstack([model._record.u, model.u_op])
    u = u if np.ptp(model._record.u) else np.vstack([u, 0 * model.u_op])
    low, high, y_span = u.min(axis=0), u.max(axis=0), np.ptp(model._record.y, axis=0)
    moves, slowest = [], 0.0
    for part, span in zip(model._parts, y_span, strict=True):
        plants = Plants(part, model.parameters)
        move = plants.gains()[0] @ (high - low) / 8 if plants.have_gains else span
        moves.append(np.clip(move, -span / 4, span / 4))
        slowest = max(slowest, 1 / max(abs(np.real(plants.poles[0]).max()) * model.dt, 1e-9))
    delay = int(np.max(model._arguments["dead_time"]) / model.dt)
    middle = model.Cy @ model.x_op
    return {
        "source": f"sttmpc identify, from {source}",
        "chosen_here": ["the limits, which are the inputs' ranges in the log", "the cost", "refs"],
        "x0": model.x_op.tolist(),
        "refs": [(middle + side * np.array(moves)).tolist() for side in (1, -1)],
        "steps": int(np.clip(_LAGS * slowest, *_STEPS)),
        "design": {
            "Qy": [float(f"{weight:.2g}") for weight in 1 / y_span**2],
            "R": [float(f"{weight:.2g}") for weight in 0.1 / (high - low) ** 2],
            "N": _HORIZON + delay,
            "u_min": low.tolist(),
            "u_max": high.tolist(),
        },
        "model": model._arguments,
    }


def _as_text(content: Any, indent: str = "") -> str:
    """Return JSON with a line for each key."""
    if not isinstance(content, dict) or len(indent) > 2:
        return json.dumps(content, ensure_ascii=False)
    inner = indent + "  "
    lines = (f'{inner}"{key}": {_as_text(value, inner)}' for key, value in content.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
