"""What was learned over time: each parameter's estimate and bounds, and the set's volume."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.result import unpack
from sttmpc._model.learned import physical_values
from sttmpc._plots.panels import columns_for, figure_of, kept, legend, note, panels, thin
from sttmpc._plots.runs import Clock, groups, styled
from sttmpc._runtime.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_KNOWN = "The plant is known: there is nothing to learn."


def plot_parameters(runs: Sequence[Run], ax: Any, parameters: Sequence[int]) -> Figure:
    """Draw a panel for each of the `parameters`."""
    clock, count = Clock(runs), max(len(parameters), 1)
    columns = 1 if count <= 3 else columns_for(count, np.sqrt(count * 0.7))
    size = (max(6.4, 2.3 * columns), 1.2 + 1.5 * -(-count // columns))
    axes = panels(ax, count, columns, size)
    if not parameters:
        note(axes[0], _KNOWN)
    for run, style in styled(runs, "estimate"):
        time, truth, plant = clock(run), _true_values(run), unpack(run.design).plant
        best, low, high = (
            physical_values(plant, v) for v in (run.theta, run.theta_min, run.theta_max)
        )
        shade = {"color": style["color"], "alpha": 0.2 * style.get("alpha", 1)}
        for i, panel in zip(parameters, axes, strict=False):
            _band(panel, time, low[:, i], high[:, i], label="bounds", **shade)
            panel.plot(*thin(time, best[:, i]), linewidth=1.3, **style)
            dashed: dict[str, Any] = {"color": "k", "ls": "--", "lw": 0.9, "label": "true value"}
            if truth is not None and len(truth) == 1:
                panel.axhline(truth[0, i], **dashed)
            elif truth is not None and i < truth.shape[1]:
                panel.plot(*thin(time[:-1], truth[:, i]), **dashed)
    names = unpack(runs[0].design).plant.parameter_names()
    for i, panel in zip(parameters, axes, strict=False):
        panel.set_title(names[i], fontsize="medium", y=1, pad=3, parse_math=False)
        panel.margins(x=0)
    clock.mark(axes[-columns:])
    legend(axes, ax is None)
    return figure_of(axes[0])


def plot_volume(runs: Sequence[Run], ax: Any) -> Figure:
    """Draw the mean over the runs that learn alike, in a band from their least to their most."""
    (panel,) = panels(ax, 1, 1, (6.4, 4.0))
    clock = Clock(runs)
    clock.in_seconds &= len({run.design.dt for run in runs}) == 1
    for label, group in groups(runs).items():
        time = clock(max(group, key=lambda run: len(run.x)))
        total, count = np.zeros((2, len(time)))
        least, most = np.full((2, len(time)), np.nan)
        for run in group:
            percent = np.pad(100 * run.volume, (0, len(time) - len(run.x)), constant_values=np.nan)
            total, count = total + np.nan_to_num(percent), count + np.isfinite(percent)
            least, most = np.fmin(least, percent), np.fmax(most, percent)
        mean = total / np.where(count, count, np.nan)
        label += f" (mean of {len(group):,})" if len(group) > 1 else ""
        (line,) = panel.plot(*thin(time, mean), marker="o" if len(time) == 1 else None, label=label)
        if len(group) > 1:
            _band(panel, time, least, most, color=line.get_color(), alpha=0.2)
    panel.set_ylabel("volume of the parameter set (% of the prior)")
    panel.set_yscale("log")
    panel.margins(x=0)
    panel.grid(color="0.92")
    clock.mark([panel])
    if any(len(unpack(run.design).scaled.index) for run in runs):
        panel.legend(fontsize="small", loc="upper right")
    else:
        note(panel, _KNOWN + "\n\n")
    return figure_of(panel)


def _band(ax: Axes, time: Array, low: Array, high: Array, **style: Any) -> None:
    index = np.union1d(kept(low), kept(high))
    ax.fill_between(time[index], low[index], high[index], linewidth=0, **style)


def _true_values(run: Run) -> Array | None:
    """Return the simulated plant's parameters: one row like θ, or else a row for each step."""
    plant, theta, values = unpack(run.design).plant, _true_theta(run), run._true_parameters
    if values is None or plant.model is None or not len(values):
        return None if theta is None else physical_values(plant, theta)[None]
    values = values[:, plant.model._ranges.is_wide]
    if theta is None:
        return values if len(values) > 1 else None
    return np.append(values[0], theta[values.shape[1] :])[None]


def _true_theta(run: Run) -> Array | None:
    """Return the θ of the simulated plant, if there is exactly one."""
    prior = unpack(run.design).plant.prior
    if run._theta is not None or run._plant is None or not prior.model_size or len(prior.constants):
        return run._theta
    bases = np.concatenate([prior.A_basis, prior.B_basis], axis=2).reshape(prior.model_size, -1).T
    plant = run._plant[:, : len(prior.A) + prior.B.shape[1]]
    offset = (plant - np.hstack([prior.A, prior.B])).ravel()
    theta, _, rank, _ = np.linalg.lstsq(bases, offset, rcond=None)
    if rank < len(theta) or np.abs(bases @ theta - offset).max() > 1e-9 * np.abs(plant).max():
        return None
    return np.append(theta, run._plant[prior.bias_max > 0, plant.shape[1]])
