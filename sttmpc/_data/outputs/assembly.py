"""The outputs' equations as the keywords of `sttmpc.model`, in the log's own units."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.axes import Axes, shares
from sttmpc._data.outputs.bounds import Bounds, bounds_of
from sttmpc._data.outputs.cascade import Cascade
from sttmpc._data.outputs.one_output import Output
from sttmpc._data.outputs.operating_point import operating_point
from sttmpc._data.outputs.record import Record
from sttmpc._problem.plant import MOST_STATES
from sttmpc._text import quoted

_WILD = 20.0  # per step; a rate that is this uncertain says nothing


class Part(NamedTuple):
    """One output's states, of which it is the first. They do not act on the other outputs'."""

    matrices: Array  # [A B] in seconds, then its change with each parameter
    parameters: tuple[str, ...]
    E: Array
    x_op: Array
    dead_times: Array  # in seconds, for each input
    bounds: Bounds


def parts_of_outputs(
    record: Record, outputs: list[Output], dt: float, delta: float
) -> tuple[list[Part], Array]:
    """Return the parts, and the inputs at the operating point."""
    equations, p = [output.equation for output in outputs], len(outputs)
    cascades = [Cascade(equation) for equation in equations]
    axes = [Axes(cascade) for cascade in cascades]
    middle = np.append(np.zeros(p), record.u.mean(axis=0) / record.u_scale)
    point, biases = operating_point(equations, middle)
    parts: list[Part] = []
    for i, (output, count) in enumerate(zip(outputs, shares(axes), strict=True)):
        cascade, taken = cascades[i], sum(len(part.parameters) for part in parts)
        if not np.abs(axes[i].matrices[..., : len(cascade.T)]).sum(axis=0).max() < _WILD:
            raise record.no_effect(i)
        units = np.append(np.ones(output.equation.order), output.scale / record.u_scale) / dt
        *sizes, is_heavy = bounds_of(cascade, axes[i].remainder(count), biases[i], delta)
        e_max, d_max, d_rate = (_rounded_up(output.scale * size) for size in sizes)
        parts.append(
            Part(
                matrices=np.array([cascade.matrix, *axes[i].matrices[:count]]) * units,
                parameters=tuple(f"p{taken + k + 1}" for k in range(count)),
                E=cascade.E / dt,
                x_op=(output.mean + output.scale * point[i]) * (np.abs(cascade.T[:, 0]) > 0.99),
                dead_times=output.equation.parts.dead_times * dt,
                bounds=Bounds(e_max, d_max, d_rate, bool(is_heavy)),
            )
        )
    return parts, point[p:] * record.u_scale


def keywords_of(record: Record, parts: list[Part], u_op: Array, dt: float) -> dict[str, Any]:
    """Return plain lists, numbers and text, as a plant file holds them."""
    from scipy.linalg import block_diag

    orders = [len(part.E) for part in parts]
    _refuse_too_many_states(record, parts, dt)
    A, B = [], []
    for part, first in zip(parts, np.cumsum([0, *orders]).tolist(), strict=False):
        for row in np.moveaxis(part.matrices, 0, -1):
            entries = [_entry(terms, part.parameters) for terms in row]
            own = [0.0] * first + entries[: len(part.E)]
            A.append(own + [0.0] * (sum(orders) - len(own)))
            B.append(entries[len(part.E) :])
    return {
        "A": A,
        "B": B,
        "E": block_diag(*(part.E[:, None] for part in parts)).tolist(),
        "parameters": {name: [-1, 1] for part in parts for name in part.parameters},
        "dt": dt,
        "dead_time": np.repeat([part.dead_times for part in parts], orders, axis=0).tolist(),
        "Cy": block_diag(*(np.eye(1, order) for order in orders)).tolist(),
        **{
            name: [getattr(part.bounds, name) for part in parts]
            for name in ("e_max", "d_max", "d_rate")
        },
        "x_op": np.concatenate([part.x_op for part in parts]).tolist(),
        "u_op": u_op.tolist(),
        "states": [
            f"hidden {k} of {name[:170]}" if k else name
            for name, order in zip(record.outputs, orders, strict=True)
            for k in range(order)
        ],
        "inputs": list(record.inputs),
        "outputs": list(record.outputs),
        "disturbances": [f"disturbance of {name[:170]}" for name in record.outputs],
    }


def _entry(terms: Array, names: tuple[str, ...]) -> float | str:
    """Return a number, or such as "-0.1 + 0.02*p1"."""
    changes = [
        f" {'-' if change < 0 else '+'} {abs(change):.7g}*{name}"
        for change, name in zip(terms[1:], names, strict=True)
        if change
    ]
    return f"{terms[0]:.9g}{''.join(changes)}" if changes else float(f"{terms[0]:.9g}")


def _rounded_up(value: float) -> float:
    """Keep three significant digits."""
    return float(f"{1.005 * value:.3g}")


def _refuse_too_many_states(record: Record, parts: list[Part], dt: float) -> None:
    steps = np.ceil(np.array([part.dead_times for part in parts]) / dt - 1e-9)
    room = (MOST_STATES - sum(len(part.E) for part in parts)) // len(record.inputs)
    if room < 0:
        raise ValueError(
            f"The outputs need more than {MOST_STATES} states in all. Ask for a lower order, or "
            "leave some outputs out."
        )
    if steps.max() > room:
        i, j = np.unravel_index(steps.argmax(), steps.shape)
        raise ValueError(
            f"The dead time from {quoted(record.inputs[j])} to {quoted(record.outputs[i])} is "
            f"{steps.max():.0f} samples, and a model has room for {room}. Resample the log with "
            f"read_log(..., dt={dt * np.ceil(steps.max() / min(max(room, 1), 10)):g})."
        )
