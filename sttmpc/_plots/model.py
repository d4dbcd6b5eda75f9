"""The figure of a `Model`: its fit to the data, and its residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.model import FittedModel
from sttmpc._plots.panels import figure_of, panels, thin

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
