"""Shade what the limits forbid: along one axis, or in a plane."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._plots.geometry import cut
from sttmpc._problem.limits import Limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NEAR = 3  # a limit further off than this many times the signal's range would flatten it
_BEYOND = 100  # the shade goes on for this many views, for those who zoom out
_INK = "0.35"


def entry_bounds(limits: Limits) -> tuple[Array, Array]:
    """Return the bounds on (x, u), from all limits that concern one entry."""
    low, high = np.outer([-np.inf, np.inf], np.ones(limits.plant.n + limits.plant.m))
    rows = limits.rows.at_rest
    is_single = np.count_nonzero(rows, axis=1) == 1
    for row, bound in zip(rows[is_single], limits.rows.bounds[is_single], strict=True):
        i = np.abs(row).argmax()
        if row[i] > 0:
            high[i] = min(high[i], bound / row[i])
        else:
            low[i] = max(low[i], bound / row[i])
    return low, high


def view(drawn: Array, bounds: Iterable[float], near: float = _NEAR) -> tuple[float, float]:
    """Return an axis's range: the interval `drawn`, the bounds `near` to it, and a margin."""
    low, high = drawn if np.isfinite(drawn).all() else (0.0, 0.0)
    reach = near * (high - low) if high > low else np.inf
    shown = [low, high, *(bound for bound in bounds if low - reach < bound < high + reach)]
    low, high = min(shown), max(shown)
    margin = 0.08 * (high - low)
    if margin <= 1e-13 * abs(low):
        margin = 0.05 * abs(low) or 1
    return low - margin, high + margin


def shade_bounds(
    ax: Axes, bounds: Iterable[tuple[float, float]], soft: Sequence[tuple[int, float]] = ()
) -> None:
    """Fit the vertical axis, shade beyond each (low, high), and name the limits out of view.

    `soft` has the side and the value of limits that are drawn otherwise.
    """
    sides = {(side, b) for pair in bounds for side, b in zip((-1, 1), pair, strict=True)}
    limits = sorted(limit for limit in sides if np.isfinite(limit[1]))
    low, high = ax.set_ylim(view(ax.dataLim.intervaly, [bound for _, bound in [*limits, *soft]]))
    for side, bound in limits:
        end = bound + side * _BEYOND * (high - low)
        _shade(ax, [(-1, bound), (2, bound), (2, end), (-1, end)], ax.get_yaxis_transform())
    for side in (-1, 1):
        notes = []
        for kind, known in (("soft ", soft), ("", limits)):
            if far := [bound for each, bound in known if each == side and not low < bound < high]:
                bound = side * min(side * bound for bound in far)
                arrow = "↑" if bound >= high else "↓"
                notes.append(f"{kind}{'max' if side > 0 else 'min'} {bound:g} {arrow}")
        if notes:
            ax.annotate(
                ", ".join(notes),
                (1, side > 0),
                xycoords="axes fraction",
                xytext=(-3, -2 * side),
                textcoords="offset points",
                ha="right",
                va="top" if side > 0 else "bottom",
                color=_INK,
                fontsize="x-small",
            )


def shade_plane(ax: Axes, limits: Limits, plane: list[int], at: Array | None = None) -> None:
    """Shade the limits on the states of `plane`, of which a single one runs across.

    A limit that involves further states is drawn only if `at` gives their values.
    """
    F, G, bounds = limits.rows.on_x, limits.rows.on_u, limits.rows.bounds
    others = np.delete(np.arange(F.shape[1]), plane)
    shown = ~G.any(axis=1) & F[:, plane].any(axis=1)
    if at is None:
        shown &= ~F[:, others].any(axis=1)
    else:
        bounds = bounds - F[:, others] @ at[others]
    window = np.array([ax.get_xlim(), ax.get_ylim()])
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    frame = window.mean(axis=1) + _BEYOND * np.ptp(window, axis=1) * square
    normals = np.pad(F[:, plane], ((0, 0), (0, 2 - len(plane))))
    for normal, bound in zip(normals[shown], bounds[shown], strict=True):
        if len(corners := cut(frame, -normal, -bound)):
            _shade(ax, corners, ax.transData)


def _shade(ax: Axes, corners: Any, transform: Any) -> None:
    from matplotlib.patches import Polygon

    # As artists, not patches, they do not count as data. No shade covers another's edge.
    face = Polygon(corners, color="0.88", linewidth=0, zorder=0, label="beyond the limits")
    edge = Polygon(corners, fill=False, edgecolor=_INK, linewidth=0.7, zorder=0.1)
    for patch in face, edge:
        patch.set(transform=transform, in_layout=False)
        ax.add_artist(patch)
