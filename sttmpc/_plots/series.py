"""States and inputs over time, with their limits, references and steady states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.result import unpack
from sttmpc._plots.limits import entry_bounds, shade_bounds
from sttmpc._plots.panels import figure_of, legend, stacked, thin
from sttmpc._plots.runs import Clock, styled
from sttmpc._runtime.run import Run, recorded
from sttmpc._runtime.signals import SIGNALS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKS = {"fallback": ("^", "C8"), "relaxed": ("X", "C3"), "bad_measurement": ("s", "C4")}
_MOST_MARKS = 500


@dataclass
class _Curve:
    values: Array  # one for each state, or held over each step
    low: float = -np.inf
    high: float = np.inf
    ref: Array | None = None
    steady: Array | None = None


def plot_series(runs: Sequence[Run], ax: Any, states: Sequence[int]) -> Figure:
    """Draw a panel for each of the `states`, each input, and all else tracked or limited."""
    clock, styles = Clock(runs), styled(runs, None)
    with np.errstate(all="ignore"):
        curves = [_curves(run, states) for run, _ in styles]
    names = list(dict.fromkeys(name for each in curves for name in each))
    axes, columns = stacked(ax, len(names))
    for name, panel in zip(names, axes, strict=True):
        for (run, style), each in zip(styles, curves, strict=True):
            if curve := each.get(name):
                _draw(panel, clock(run), curve, style)
                if name.startswith("u"):
                    _mark_statuses(panel, clock(run), curve.values, run)
        panel.set_ylabel(name)
        panel.margins(x=0)
        shade_bounds(panel, [(each[name].low, each[name].high) for each in curves if name in each])
    clock.mark(axes[-columns:])
    legend(axes, ax is None)
    figure_of(axes[0]).align_ylabels(axes)
    return figure_of(axes[0])


def _curves(run: Run, states: Sequence[int]) -> dict[str, _Curve]:
    problem, arrays = unpack(run.design).problem, recorded(run)
    plant, limits = problem.plant, problem.limits
    curves = {}
    for signal in (signal for signal in SIGNALS if signal.plotted and signal.name in arrays):
        values, steady = arrays[signal.name], arrays.get(signal.steady or "")
        for i in states if signal.axes.endswith(" n") else range(values.shape[1]):
            curve = curves[f"{signal.name}[{i}]"] = _Curve(values[:, i])
            curve.steady = None if run.ref is None or steady is None else steady[:, i]
    entries = [f"x[{i}]" for i in range(plant.n)] + [f"u[{j}]" for j in range(plant.m)]
    for name, low, high in zip(entries, *entry_bounds(limits), strict=True):
        if name in curves:
            curves[name].low, curves[name].high = low, high
    before = arrays.get("u0", np.full(plant.m, np.nan))
    of_states = {name: curve for name, curve in curves.items() if name.startswith("x[")}
    curves = of_states | _tracked(run, of_states, before) | curves
    for j in np.flatnonzero(np.isfinite(limits.du_max)).tolist():
        change = np.diff(run.u[:, j], prepend=before[j])
        curves[f"Δu[{j}]"] = _Curve(change, -limits.du_max[j], limits.du_max[j])
    mixed = np.count_nonzero(np.hstack([limits.F, limits.G]), axis=1) > 1
    if mixed.any():
        loads = run.x[:-1] @ limits.F[mixed].T + run.u @ limits.G[mixed].T
        curves["max(Fx + Gu)"] = _Curve(loads.max(axis=1), high=1)
    return curves


def _tracked(run: Run, of_states: dict[str, _Curve], before: Array) -> dict[str, _Curve]:
    """Give each reference to its state's curve, or else return a curve for its output."""
    if run.ref is None:
        return {}
    plant, curves = unpack(run.design).plant, {}
    goal, x = plant.goal_for(run.ref.shape[1]), run.x
    acting = np.vstack([np.tile(before, (plant.delay, 1)), run.u])[: len(run.u)]
    y = goal.of(x[:-1] if goal.D.any() else x, acting)
    known = run.x_steady is not None and run.u_steady is not None
    steady = goal.of(np.asarray(run.x_steady), np.asarray(run.u_steady)) if known else None
    for k, row in enumerate(np.hstack(goal)):
        i = int(np.abs(row).argmax())
        if row[i] != 1 or np.count_nonzero(row) > 1 or i >= plant.n:
            curves[f"y[{k}]"] = _Curve(y[:, k], ref=run.ref[:, k])
            curves[f"y[{k}]"].steady = None if steady is None else steady[:, k]
        elif f"x[{i}]" in of_states:
            of_states[f"x[{i}]"].ref = run.ref[:, k]
    return curves


def _draw(ax: Axes, time: Array, curve: _Curve, style: dict[str, Any]) -> None:
    def line(values: Array, **options: Any) -> None:
        if len(values) < len(time):  # held until the next step
            values = np.append(values, values[-1] if len(values) else np.nan)
            options["drawstyle"] = "steps-post"
        ax.plot(*thin(time, values), **options)

    line(curve.values, linewidth=1.3, marker="o" if len(time) == 1 else None, **style)
    if curve.steady is not None:
        color = "C1" if style["label"] is None else style["color"]
        line(curve.steady, color=color, linestyle=":", linewidth=1.3, label="steady state")
    if curve.ref is not None:
        line(curve.ref, color="k", linestyle="--", linewidth=0.9, label="reference")


def _mark_statuses(ax: Axes, time: Array, u: Array, run: Run) -> None:
    for status, (marker, color) in _MARKS.items():
        steps = np.flatnonzero(run.status == status)
        if len(steps):
            steps = steps[np.unique(steps * _MOST_MARKS // len(u), return_index=True)[1]]
            label = status.replace("_", " ")
            ax.plot(time[steps], u[steps], marker, color=color, markersize=5, label=label)
