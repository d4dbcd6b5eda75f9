"""The figure of a `Model`: its fit to the data, its residuals and its step responses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.model import FittedModel
from sttmpc._data.outputs.family import Plants
from sttmpc._data.outputs.model import OutputModel
from sttmpc._plots.panels import drawable, figure_of, kept, legend, panels, set_label, thin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAND: dict[str, Any] = {"color": "C0", "alpha": 0.2, "linewidth": 0}
_POINTS = 300  # of a step response


def plot_model(model: FittedModel, ax: Any = None) -> Figure:
    """Draw each state with its fit, and beside it the residuals within ±w_max.

    `ax` is an (n, 2) array of axes, or one axes whose place the panels take.
    """
    n = len(model.A)
    axes = np.array(panels(ax, 2 * n, 2, (10, 1 + min(2 * n, 14))), dtype=object).reshape(n, 2)
    time = np.arange(len(model._x), dtype=np.float64) * (model.dt or 1.0)
    residuals = model._residuals()
    predicted = model._x[1:] - residuals
    simulated = _simulate(model)
    for i, (left, right) in enumerate(axes):
        left.plot(*thin(time, model._x[:, i]), color="0.7", linewidth=3, label="measured")
        left.plot(*thin(time[1:], predicted[:, i]), "C0", linewidth=1, label="one step ahead")
        if simulated is not None:
            left.plot(*thin(time, simulated[:, i]), "C1--", linewidth=1, label="from inputs alone")
        left.set_ylabel(model._names[i], parse_math=False)
        right.plot(*thin(time[1:], residuals[:, i]), "C0.", markersize=3, label="residual")
        for sign, label in (1, r"$\pm w_\mathrm{max}$"), (-1, None):
            right.axhline(sign * model.w_max[i], color="C3", ls="--", linewidth=1, label=label)
        right.set_ylabel(f"residual of {model._names[i]}", parse_math=False)
    for top, bottom in zip(axes[0], axes[-1], strict=True):
        top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9)
        bottom.set_xlabel("step" if model.dt is None else "time (s)")
    return figure_of(axes[0, 0])


def _simulate(model: FittedModel) -> Array | None:
    """Return the model's response to the logged inputs, or None where it would diverge."""
    growth = max(float(np.abs(np.linalg.eigvals(model.A)).max()), 1.0)
    if len(model._u) * np.log(growth) > 1:
        return None
    x = np.vstack([model._x[0] - model.x_op, (model._u - model.u_op) @ model.B.T])
    for k in range(len(model._u)):
        x[k + 1] += model.A @ x[k]
    return x + model.x_op


def plot_output_model(model: OutputModel, ax: Any = None) -> Figure:
    """Draw a row for each output: its free run, the residuals, and the step responses.

    `ax` is an (outputs, 3) array of axes, or one axes whose place the panels take.
    """
    record, count = model._record, len(model._parts)
    axes = panels(ax, 3 * count, 3, (12, 1 + min(2.4 * count, 14)))
    if ax is None:  # the step responses have a time of their own
        figure = figure_of(axes[0])
        figure.clear()
        axes = list(figure.subplots(count, 3, squeeze=False).flat)
    time = np.arange(len(record.y), dtype=np.float64) * model.dt
    for i, (name, part) in enumerate(zip(record.outputs, model._parts, strict=True)):
        left, middle, right = axes[3 * i : 3 * i + 3]
        y, run, width = record.y[:, i], model._free_run[:, i], sum(part.bounds[:2])
        left.plot(*thin(time, y), color="0.35", linewidth=1, label="measured")
        left.plot(*thin(time, run), "C0", linewidth=1.2, label="free run")
        at = kept(run)
        left.fill_between(time[at], run[at] - width, run[at] + width, **_BAND)
        left.set_title(f"fit {model.fit[i]:.1f} %", fontsize="medium")
        set_label(left.yaxis, name)
        middle.axhspan(-width, width, label="sensor error + disturbance", **_BAND)
        middle.plot(*thin(time, y - run), ".", color="0.35", markersize=2)
        for sign, label in (1, "sensor error"), (-1, None):
            middle.axhline(sign * model.e_max[i], color="C3", ls="--", linewidth=1, label=label)
        middle.set_ylabel("residual")
        _draw_steps(right, model, i)
    for bottom in axes[-3:]:
        bottom.set_xlabel("time (s)")
    legend(axes[:2], ax is None)
    return figure_of(axes[0])


def _draw_steps(ax: Axes, model: OutputModel, i: int) -> None:
    """Draw the middle plant's response to each input's tested range, and the corners' span."""
    record, part = model._record, model._parts[i]
    plants = Plants(part, model.parameters)
    rate, longest = np.real(plants.poles[0]).max(), len(record.y) * model.dt
    span = min(2 / rate, longest / 4) if rate > 0 else 6 / max(-rate, 2 / longest)
    span = max(span, 5 * model.dt)
    responses = drawable(plants.step_responses(span / _POINTS, _POINTS + 1))
    lines, labels = [], []
    for j, name in enumerate(record.inputs):
        size = np.ptp(record.u[:, j]) or record.u[0, j]
        time = np.append(0, np.linspace(0, span, _POINTS + 1) + part.dead_times[j])
        curves, colour = size * np.pad(responses[:, j], ((0, 0), (1, 0))), f"C{(j + 1) % 10}"
        lines += ax.plot(time, curves[0], colour, linewidth=1.2)
        ax.fill_between(time, curves.min(axis=0), curves.max(axis=0), color=colour, alpha=0.2, lw=0)
        labels.append(f"step of {size:.3g} in {name[:40]}")
    for text in ax.legend(lines, labels, fontsize="small", frameon=False).get_texts():
        text.set_parse_math(False)
    ax.set_ylabel("step response")
