"""The limits on states, inputs and their rates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array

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

    @cached_property
    def rows(self) -> Rows:
        n, m = len(self.x_min), len(self.u_min)
        unit, none = np.eye(n + m), np.zeros(m)
        normals, bounds, names = [], [], []
        for name, first in (("x_max", 0), ("x_min", 0), ("u_max", n), ("u_min", n)):
            bound = getattr(self, name)
            sign, relation = (1, "<=") if name.endswith("max") else (-1, ">=")
            for i in np.flatnonzero(np.isfinite(bound)):
                normals.append(np.append(sign * unit[first + i], none))
                bounds.append(sign * bound[i])
                names.append(f"{name[0]}[{i}] {relation} {bound[i]:g} ({name})")
        for row, normal in enumerate(np.hstack([self.F, self.G])):
            if normal.any():
                normals.append(np.append(normal, none))
                bounds.append(1)
                names.append(f"row {row} of F x + G u <= 1")
        for i in np.flatnonzero(np.isfinite(self.du_max)):
            for change in np.outer([1, -1], np.eye(m)[i]):
                normals.append(np.concatenate([np.zeros(n), change, -change]))
                bounds.append(self.du_max[i])
                names.append(f"|du[{i}]| <= {self.du_max[i]:g} (du_max)")
        on_x, on_u, on_before = np.hsplit(np.reshape(normals, (len(names), n + 2 * m)), [n, n + m])
        return Rows(on_x, on_u, on_before, np.array(bounds, dtype=float), names)

    def input_fields(self) -> dict[str, Array]:
        """Return the ranges and rates to which the core clips every input, whatever its status."""
        return {
            name: getattr(self, name).clip(-_NO_LIMIT, _NO_LIMIT)
            for name in ("u_min", "u_max", "du_max")
        }


def check_limits(n: int, m: int, given: dict[str, Any]) -> Limits:
    """Build the limits from the keywords of `design`."""
    sides: dict[str, Array] = {}
    for letter, size in (("x", n), ("u", m)):
        low = _side(f"{letter}_min", given, size, -np.inf)
        high = _side(f"{letter}_max", given, size, np.inf)
        for i in np.flatnonzero((low >= high) | (low >= HUGE) | (high <= -HUGE)):
            cure = "Swap them" if np.inf > low[i] > high[i] > -np.inf else "Leave room between them"
            raise ValueError(
                f"{letter}_min[{i}] is {low[i]:g}, {'above' if low[i] > high[i] else 'and'} "
                f"{letter}_max[{i}] = {high[i]:g}. {cure}."
            )
        sides |= {f"{letter}_min": low, f"{letter}_max": high}

    du_max = _side("du_max", given, m, np.inf)
    if (du_max <= 0).any():
        raise ValueError(f"du_max holds {du_max.min():g}; it needs entries above 0, or None.")
    F, G = _general(n, m, given["F"], given["G"])
    return Limits(**sides, du_max=du_max, F=F, G=G)


def _side(name: str, given: dict[str, Any], size: int, none: float) -> Array:
    def filled(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == object and value.size <= size:
            value = value.tolist()
        if isinstance(value, list | tuple) and len(value) <= size:
            return [filled(entry) for entry in value]
        return none if value is None else value

    check.shape(name, given[name])  # refuses a list that holds itself
    bound = check.vector(name, filled(given[name]), size, spread=True, finite=False)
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
