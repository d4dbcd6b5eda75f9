"""What the figures share: their panels, legends, time axes, and the thinning of long lines."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_POINTS = 4000  # a line; longer records are thinned
_MOST_LINKED = 20  # panels that zoom together; drawing them takes the square of their number
_WIDEST_LABEL = 16  # characters, beside a panel of a stack
LARGEST = 1e150  # a value beyond this overflows Matplotlib's transforms, and is left out


def panels(ax: Any, count: int, columns: int, size: tuple[float, float]) -> list[Axes]:
    """Return `count` panels, row by row: new ones, those in `ax`, or the parts of one `ax`."""
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes

    shape = (-(-count // columns), columns)
    if ax is None:
        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    given = np.array(ax, dtype=object).ravel().tolist()
    if not all(isinstance(entry, Axes) for entry in given):
        raise TypeError(f"ax must be Matplotlib axes, but got {type(ax).__name__}.")
    if len(given) == count:
        return list(given)
    if len(given) != 1:
        grid = f", or {count}, such as shape {shape}" if count > 1 else ""
        raise ValueError(f"ax holds {len(given)} axes; this figure needs one{grid}.")
    return _divide(given[0], count, shape)


def columns_for(count: int, about: float) -> int:
    """Return `about` rounded up, or one more if that fills the last row better."""
    least = int(np.ceil(about))
    return least + 1 if count > 9 and -count % (least + 1) < -count % least else least


def stacked(ax: Any, count: int) -> tuple[list[Axes], int]:
    """Return wide panels for signals over time, and the number of their columns."""
    columns = 1 if count <= 5 else columns_for(count, np.sqrt(count / 3))
    size = (max(6.4, 4.0 * columns), 1.0 + 1.4 * -(-count // columns))
    return panels(ax, count, columns, size), columns


def _divide(ax: Axes, count: int, shape: tuple[int, int]) -> list[Axes]:
    """Return panels in the place of `ax`, which becomes the first of them."""
    parts: list[Axes] = vars(ax).get("_sttmpc_parts", [])
    if len(parts) == count:  # a second figure on top of the first
        return parts
    if place := ax.get_subplotspec():
        grid: Any = place.subgridspec(*shape)
    else:
        left, bottom, right, top = ax.get_position().extents
        grid = ax.figure.add_gridspec(*shape, left=left, bottom=bottom, right=right, top=top)
    ax.set_subplotspec(grid[0])
    shared = ax if count <= _MOST_LINKED else None
    parts = [ax, *(ax.figure.add_subplot(grid[k], sharex=shared) for k in range(1, count))]
    for part in parts[: count - shape[1]]:
        part.tick_params(labelbottom=False)
    vars(ax)["_sttmpc_parts"] = parts
    return parts


def figure_of(ax: Axes) -> Figure:
    figure: Figure = ax.figure.figure  # the second is for axes in a subfigure
    return figure


def legend(axes: Sequence[Axes], own: bool) -> None:
    """Name each label once, above the panels. Only a figure of our `own` is ours to lay out."""
    entries: dict[str, Any] = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        return
    if not own:
        axes[0].legend(entries.values(), entries, fontsize="small")
        return
    figure = figure_of(axes[0])
    widest = 0.6 + 0.06 * max(map(len, entries))  # inches
    rows = -(-len(entries) // max(int(figure.get_figwidth() / widest), 1))
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=-(-len(entries) // rows),
        frameon=False,
        fontsize="small",
    )


def set_label(axis: Any, text: str, *, wrap: bool = False) -> None:
    """Label an axis with a user's text, never as mathematics. A low panel needs it wrapped."""
    if wrap and len(text) > _WIDEST_LABEL:
        name, bracket, unit = text.rpartition(" [") if " [" in text else (text, "", "")
        lines = textwrap.wrap(name, _WIDEST_LABEL, max_lines=3, placeholder="…")
        text = "\n".join([*lines, *(f"[{unit}"[:_WIDEST_LABEL],) * bool(bracket)])
    axis.set_label_text(text, parse_math=False)


def note(ax: Axes, text: str) -> None:
    """Say in the middle of a panel why it is empty."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color="0.35", transform=ax.transAxes)


def drawable(values: Array) -> Array:
    """Return the values with NaN, a gap in the line, for all that cannot be drawn."""
    return np.where(np.abs(values) < LARGEST, values, np.nan)


def kept(values: Array) -> NDArray[np.intp]:
    """Index the lowest and the highest point of each stretch, so that no peak or gap is lost."""
    if len(values) <= MAX_POINTS:
        return np.arange(len(values))
    length = -(-len(values) // (MAX_POINTS // 3 - 1))
    parts = np.pad(values, (0, -len(values) % length), mode="edge").reshape(-1, length)
    gaps = np.isnan(parts)
    low, high = np.where(gaps, np.inf, parts), np.where(gaps, -np.inf, parts)
    found = np.array([low.argmin(1), high.argmax(1), gaps.argmax(1)])
    found += length * np.arange(len(parts))
    return np.unique(np.append(found, [0, len(values) - 1]))


def thin(time: Array, values: Array) -> tuple[Array, Array]:
    """Return at most `MAX_POINTS` of a line."""
    values = drawable(values)
    index = kept(values)
    return time[index], values[index]
