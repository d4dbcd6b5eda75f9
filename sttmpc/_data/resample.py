"""Put a log's rows on an even grid of times, and say what that took."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data.columns import Columns
from sttmpc._data.sampling import GAP
from sttmpc._data.table import LogError
from sttmpc._text import counted

MAX_SAMPLES_PER_ROW = 100
MAX_ADDED_SAMPLES = 10_000_000


class Samples(NamedTuple):
    """Evenly spaced signals, one row for each sample."""

    readings: Array
    inputs: Array
    dt: float | None
    notes: list[str]


def on_grid(columns: Columns, dt: float | None) -> Samples:
    """Return the rows as they are, or resampled if they have times and `dt` is given."""
    readings, inputs = np.column_stack(columns.readings), np.column_stack(columns.inputs)
    if columns.timing is None:
        taken = [f"The rows were taken to be {dt:g} s apart: no times were read."] if dt else []
        return Samples(readings, inputs, dt, taken)
    usual, seconds = columns.timing
    if seconds is None or dt is None:
        return Samples(readings, inputs, usual, [])

    grid = _grid(seconds, usual, dt)
    notes = _describe(seconds, usual, dt)
    if _is_coarse_clock(seconds, readings):
        seconds = _spread(seconds, usual)
        grid = _grid(seconds, usual, dt)
        notes.append("Rows that share a time were spread evenly over the clock's tick.")
    elif repeats := int(np.sum(np.diff(seconds) == 0)):
        notes.append(
            f"Merged {counted(repeats, 'row')} with a repeated time: mean reading, last input."
        )
    times, first, counts = np.unique(seconds, return_index=True, return_counts=True)
    readings = np.add.reduceat(readings / np.repeat(counts, counts)[:, None], first)
    inputs = inputs[first + counts - 1]

    # An input counts from the nearest sample. Holding it strictly would delay it by a whole step
    # whenever jitter makes its row a moment late.
    early = 0.499 * min(dt, float(np.median(np.diff(times))))
    held = np.searchsorted(times, grid + early, side="right") - 1
    notes += _skipped_changes(inputs, held, columns.names[-inputs.shape[1] :])
    between = np.column_stack([np.interp(grid, times, column) for column in readings.T])
    return Samples(between, inputs[held], dt, notes)


def _grid(seconds: Array, usual: float, dt: float) -> Array:
    """Return the multiples of `dt` up to the last row's time, which may have been rounded down."""
    span, rows = float(seconds[-1]), len(seconds)
    count = span / dt + 1e-3 * min(usual / dt, 1) + 1
    if count < 2:
        cause = f"is longer than the whole log, which lasts {span:g} s. Pass a smaller dt"
    elif count > min(MAX_SAMPLES_PER_ROW * rows, rows + MAX_ADDED_SAMPLES):
        cause = (
            f"would make {count:.3g} samples of {rows:,} rows, {usual:g} s apart. Pass a larger dt"
        )
    else:
        return np.arange(int(count), dtype=np.float64) * dt
    raise LogError(None, f"dt={dt:g} {cause}, or time_unit if the times are in another unit.")


def _is_coarse_clock(seconds: Array, readings: Array) -> bool:
    """Say whether most times are shared by rows that are different samples, and not copies."""
    counts = np.unique(seconds, return_counts=True)[1]
    differ = np.diff(readings, axis=0)[np.diff(seconds) == 0].any()
    return bool(differ and len(counts) >= 3 and np.mean(counts[1:-1] > 1) > 0.5)


def _spread(seconds: Array, tick: float) -> Array:
    """Return times from 0 that divide each tick evenly among its rows."""
    times, first, counts = np.unique(seconds, return_index=True, return_counts=True)
    # The log may start and end within a tick.
    slots = counts.astype(float)
    slots[[0, -1]] = np.maximum(slots[[0, -1]], np.median(counts[1:-1]))
    place = np.arange(len(seconds), dtype=float) - np.repeat(first, counts)
    place[: counts[0]] += slots[0] - counts[0]
    ticks = np.minimum(np.diff(times, append=np.inf), tick)
    spread: Array = seconds + place * np.repeat(ticks / slots, counts)
    return spread - float(spread[0])


def _describe(seconds: Array, usual: float, dt: float) -> list[str]:
    steps = np.diff(seconds)
    low, high = f"{steps.min():.3g}", f"{steps.max():.3g}"
    notes = [
        f"Resampled from {len(seconds):,} rows, {low if low == high else f'{low} to {high}'} s "
        "apart: readings interpolated, inputs held."
    ]
    if gaps := int(np.sum(steps >= GAP * usual)):
        notes.append(
            f"Bridged {counted(gaps, 'gap')}, the longest of {steps.max():.3g} s, "
            f"{seconds[steps.argmax()]:.6g} s into the log."
        )
    if seconds[-1] / dt >= GAP * len(steps):
        notes.append("dt is shorter than the rows' step, so many samples hold no new reading.")
    return notes


def _skipped_changes(inputs: Array, held: NDArray[np.intp], names: list[str]) -> list[str]:
    """Return a sentence for each input that changed in rows which no sample keeps."""
    changes = np.cumsum(np.diff(inputs, axis=0, prepend=inputs[:1]) != 0, axis=0)
    last_inside = np.maximum(held[1:] - 1, held[:-1])
    steps = np.count_nonzero(changes[last_inside] > changes[held[:-1]], axis=0)
    return [
        f"In {counted(count, 'step')}, {name} changed between samples; u shows it late or never."
        for name, count in zip(names, steps, strict=True)
        if count
    ]
