"""The limits on states, inputs, their rates, outputs and further signals."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.plant import Outputs, Plant, system_outputs
from sttmpc._problem.remainder import optional_rows
from sttmpc._text import printable

MOST_ROWS = 500
HUGE = 1e30  # a limit beyond this is none
_NO_LIMIT = 1e300  # for the core, which takes only finite numbers


class Rows(NamedTuple):
    """All limits, as  on_x x + on_u u + on_before u(t - 1) <= bounds."""

    on_x: Array
    on_u: Array
    on_before: Array
    bounds: Array
    names: list[str]
    errors: Array  # what the sensors may add to a limit that is on the readings

    @property
    def at_rest(self) -> Array:
        """The rows for [x; u], where the input does not change."""
        return np.hstack([self.on_x, self.on_u + self.on_before])

    def room(self, point: Array) -> Array:
        """Return how far each limit is from a plant that rests at [x; u]."""
        return np.asarray(self.bounds - [row @ point for row in self.at_rest])


@dataclass(frozen=True, eq=False)
class Limits:
    """In the plant's own units. An infinite entry is no limit."""

    x_min: Array
    x_max: Array
    u_min: Array
    u_max: Array
    du_max: Array
    F: Array
    G: Array
    y_min: Array
    y_max: Array
    y_rows: Array  # the outputs that these are for, on [x; u]
    z_min: Array
    z_max: Array
    plant: Plant

    def y_label(self, index: int) -> str:
        limited, tracked = Outputs(*np.hsplit(self.y_rows, [self.plant.n])), self.plant.outputs
        is_tracked = np.array_equal(self.y_rows, np.hstack(tracked))
        return self.plant.output_label(tracked if is_tracked else limited, index)

    @cached_property
    def rows(self) -> Rows:
        n, m = len(self.x_min), len(self.u_min)
        none = np.zeros(m)
        normals, bounds, names, errors = [], [], [], []
        for normal, bound, name, error in self._on_signals():
            errors.append(error)
            normals.append(np.append(normal, none))
            bounds.append(bound)
            names.append(name)
        for row, normal in enumerate(np.hstack([self.F, self.G])):
            if normal.any():
                normals.append(np.append(normal, none))
                bounds.append(1)
                names.append(f"row {row} of F x + G u <= 1")
        for i in np.flatnonzero(np.isfinite(self.du_max)).tolist():
            for change in np.outer([1, -1], np.eye(m)[i]):
                normals.append(np.concatenate([np.zeros(n), change, -change]))
                bounds.append(self.du_max[i])
                is_named = self.plant.names.of("u", i)
                signal = (
                    f"the change of {self.plant.names.in_text('u', i)}"
                    if is_named
                    else f"|du[{i}]|"
                )
                names.append(f"{signal} <= {self.du_max[i]:g} (du_max)")
        on_x, on_u, on_before = np.hsplit(np.reshape(normals, (len(names), n + 2 * m)), [n, n + m])
        margins = np.append(errors, np.zeros(len(names) - len(errors)))
        return Rows(on_x, on_u, on_before, np.array(bounds, dtype=float), names, margins)

    def _y_error(self, index: int) -> float:
        """Return the error of a limited output that is a reading, or a sum of states' readings."""
        plant, row = self.plant, self.y_rows[index, : self.plant.n]
        if plant.sensors.is_state:
            return float(np.abs(row) @ plant.e_max)
        return float(plant.e_max[index])

    def _on_signals(self) -> Iterator[tuple[Array, float, str, float]]:
        """Yield each finite side of x, u, y and z: a row on [x; u], its bound, name and error."""
        plant = self.plant
        on_x, on_u = np.split(np.eye(plant.n + plant.m), [plant.n])
        rows = {"x": on_x, "u": on_u, "y": self.y_rows, "z": plant.z_rows}
        for symbol, side in itertools.product(rows, ("max", "min")):
            bounds = getattr(self, f"{symbol}_{side}")
            sign, relation = (1, "<=") if side == "max" else (-1, ">=")
            for i in np.flatnonzero(np.isfinite(bounds)).tolist():
                label = plant.names.in_text(symbol, i) if symbol != "y" else quoted(self.y_label(i))
                name = f"{label} {relation} {bounds[i]:g} ({symbol}_{side})"
                own = rows[symbol][plant.z_of_row == i] if symbol == "z" else rows[symbol][[i]]
                if not own.any() and sign * bounds[i] <= 0:
                    raise ValueError(
                        f"The limit {printable(name)} is on a signal that is always zero."
                    )
                error = self._y_error(i) if symbol == "y" else 0.0
                for row in _strictest(own[own.any(axis=1)], sign * bounds[i]):
                    yield sign * row, sign * bounds[i], name, error

    def input_fields(self) -> dict[str, Array]:
        """Return the ranges and rates to which the core clips every input, whatever its status."""
        return {
            name: getattr(self, name).clip(-_NO_LIMIT, _NO_LIMIT)
            for name in ("u_min", "u_max", "du_max")
        }


def quoted(label: str) -> str:
    return label if re.fullmatch(r"[xy]\[\d+\]", label) else f'"{label}"'


def _strictest(rows: Array, bound: float) -> Array:
    """Of rows that differ only by a positive factor, one implies the others."""
    lengths = np.abs(rows).max(axis=1, keepdims=True, initial=0)
    if len(rows) < 2 or not np.allclose(rows / lengths, rows[0] / lengths[0], 1e-13, 0):
        return rows
    return np.asarray(rows[[lengths.argmax() if bound > 0 else lengths.argmin()]])


def check_limits(plant: Plant, given: dict[str, Any]) -> Limits:
    """Build the limits from the keywords of `design`."""
    n, m, y_rows = plant.n, plant.m, limited_outputs(plant, given)
    signals = int(plant.z_of_row.max(initial=-1)) + 1
    for name in () if signals else ("z_min", "z_max"):
        if given.get(name) is not None and 0 not in check.shape(name, given[name]):
            raise ValueError(f"{name} is given, but there is no z. Give Cz or Dz to sttmpc.model.")
    sides: dict[str, Array] = {}
    for letter, size in (("x", n), ("u", m), ("y", len(y_rows)), ("z", signals)):
        low = bound_vector(f"{letter}_min", given.get(f"{letter}_min"), size, -np.inf)
        high = bound_vector(f"{letter}_max", given.get(f"{letter}_max"), size, np.inf)
        for i in np.flatnonzero((low >= high) | (low >= HUGE) | (high <= -HUGE)):
            cure = "Swap them" if np.inf > low[i] > high[i] > -np.inf else "Leave room between them"
            raise ValueError(
                f"{letter}_min[{i}] is {low[i]:g}, {'above' if low[i] > high[i] else 'and'} "
                f"{letter}_max[{i}] = {high[i]:g}. {cure}."
            )
        sides |= {f"{letter}_min": low, f"{letter}_max": high}

    du_max = bound_vector("du_max", given["du_max"], m, np.inf)
    if (du_max <= 0).any():
        raise ValueError(f"du_max holds {du_max.min():g}; it needs entries above 0, or None.")
    F, G = _general(n, m, given["F"], given["G"])
    return Limits(**sides, du_max=du_max, F=F, G=G, y_rows=y_rows, plant=plant)


def limited_outputs(plant: Plant, given: dict[str, Any]) -> Array:
    """Return what y_min and y_max are for: the readings, or else a system's outputs or C x."""
    if given.get("y_rows") is not None:
        return optional_rows(given, "y_rows", plant.n + plant.m, MOST_ROWS)
    sides = [name for name in ("y_min", "y_max") if given.get(name) is not None]
    if not sides:
        return np.zeros((0, plant.n + plant.m))
    if not plant.sensors.is_state:
        return np.hstack(plant.sensors)
    length = max(math.prod(check.shape(name, given[name])) for name in sides)
    outputs = system_outputs(given, plant.n, plant.m) or plant.outputs
    if length == plant.n > 1 and (outputs.size != length or outputs.C is plant.C):
        return np.eye(plant.n, plant.n + plant.m)
    if outputs.D.any() and plant.delay + plant.taps > 1:
        raise ValueError(f"{sides[0]} cannot limit an output with both a dead time and a D.")
    return np.hstack(outputs)


def bound_vector(name: str, value: Any, size: int, none: float) -> Array:
    """Check bounds, of which all or some may be None. That becomes the infinity `none`."""

    def filled(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == object and value.size <= size:
            value = value.tolist()
        if isinstance(value, list | tuple) and len(value) <= size:
            return [filled(entry) for entry in value]
        return none if value is None else value

    check.shape(name, value)  # refuses a list that holds itself
    bound = check.vector(name, filled(value), size, spread=True, finite=False)
    for i in np.flatnonzero(np.isnan(bound)):
        raise ValueError(f"{name}[{i}] is nan; it needs a number, or None or {none} for no limit.")
    return np.where(bound * np.sign(none) >= HUGE, none, bound)


def _general(n: int, m: int, F: Any, G: Any) -> tuple[Array, Array]:
    count = None if F is None else check.matrix_shape("F", F, None, n)[0]
    count = (count or 0) if G is None else check.matrix_shape("G", G, count, m)[0]
    if count > MOST_ROWS:
        raise ValueError(
            f"F and G have {count:,} rows; the most is {MOST_ROWS}. Drop those that others imply."
        )
    return (
        np.zeros((count, n)) if F is None else check.matrix("F", F, count, n),
        np.zeros((count, m)) if G is None else check.matrix("G", G, count, m),
    )
