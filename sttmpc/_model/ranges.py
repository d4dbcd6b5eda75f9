"""The parameters: their names, and the range of each."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._text import quoted

MOST_PARAMETERS = 200
MOST_UNCERTAIN = 20
_NAME = re.compile(r"[^\W\d]\w{0,99}")


@dataclass(frozen=True, eq=False)
class Ranges:
    """A known parameter has low == high. A row of values has an entry for each parameter."""

    names: tuple[str, ...]
    low: Array
    high: Array

    @property
    def is_wide(self) -> Any:
        return self.low < self.high

    @property
    def uncertain(self) -> list[str]:
        return [name for name, wide in zip(self.names, self.is_wide, strict=True) if wide]

    @property
    def middle(self) -> Array:
        return self.low + (self.high - self.low) / 2

    def as_dict(self) -> dict[str, tuple[float, float]]:
        ends = zip(self.low.tolist(), self.high.tolist(), strict=True)
        return dict(zip(self.names, ends, strict=True))

    def at(self, parts: Array) -> Array:
        """Return the values that lie these `parts` of the way along the uncertain ranges."""
        values = np.tile(self.low, (len(parts), 1))
        values[:, self.is_wide] += parts * (self.high - self.low)[self.is_wide]
        return np.minimum(values, self.high)

    def narrowed(self, low: Array, high: Array) -> Ranges:
        """Return these ranges, with new ends for the uncertain ones."""
        ends = np.array([self.low, self.high])
        ends[:, self.is_wide] = low, high
        return Ranges(self.names, *ends)

    def chosen(self, given: Any, steps: int | None = None) -> Array:
        """Return a row of values, or one for each of `steps`. The rest are at their middles."""
        if not isinstance(given, Mapping):
            raise TypeError(f"parameters must map names to values, but got {type(given).__name__}.")
        columns: list[Any] = [[value] for value in self.middle]
        for name, value in given.items():
            index = self._index(name)
            label = f"The parameter {quoted(name)}"
            is_one = steps is None or math.prod(check.shape(label, value)) == 1
            size = 1 if is_one or steps is None else steps
            columns[index] = check.vector(label, value, size, spread=True)
        return np.column_stack(np.broadcast_arrays(*columns)) if columns else np.zeros((1, 0))

    def rates(self, given: Any) -> Array:
        """Check the keyword `drift` of `model`, and return a rate for each parameter."""
        given, rates = {} if given is None else given, np.zeros(len(self.names))
        if not isinstance(given, Mapping):
            raise TypeError(
                "drift must map a parameter's name to the most that it changes in a step, "
                f"but got {type(given).__name__}."
            )
        for name, value in given.items():
            index = self._index(name, "drift is given, but the")
            rates[index] = check.number(f"The drift of {quoted(name)}", value, 0, closed=True)
            if rates[index] and not self.is_wide[index]:
                raise ValueError(
                    f"The parameter {quoted(name)} has a drift, but no range to drift in. Give it "
                    "as (low, high)."
                )
        return rates

    def described(self, values: Any) -> str:
        """Return such as ' at m = 2', or nothing if all parameters are known."""
        wide = zip(self.uncertain, np.asarray(values)[self.is_wide], strict=True)
        return " at " + ", ".join(f"{name} = {v:.6g}" for name, v in wide) if self.uncertain else ""

    def _index(self, name: Any, opening: str = "The") -> int:
        if name not in self.names:
            near = difflib.get_close_matches(str(name), self.names, n=1)
            raise ValueError(
                f"{opening} model has no parameter {quoted(str(name))}. "
                + (f"Did you mean {quoted(near[0])}?" if near else self._listing())
            )
        return self.names.index(name)

    def _listing(self) -> str:
        return f"It has {', '.join(map(quoted, self.names[:20])) or 'none'}."


def check_ranges(given: Any) -> Ranges:
    """Check the keyword `parameters` of `model`."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise TypeError(
            "parameters must map each name to (low, high) or to a number, "
            f"but got {type(given).__name__}."
        )
    if len(given) > MOST_PARAMETERS:
        raise ValueError(f"parameters has {len(given):,} names; the most is {MOST_PARAMETERS}.")
    ends = np.reshape([_ends(name, value) for name, value in given.items()], (len(given), 2))
    ranges = Ranges(tuple(map(str, given)), *ends.T.copy())
    if len(ranges.uncertain) > MOST_UNCERTAIN:
        raise ValueError(
            f"parameters has {len(ranges.uncertain)} ranges; the most is {MOST_UNCERTAIN}. Give a "
            "number for those that are known well, or name products that always occur together."
        )
    return ranges


def _ends(name: Any, value: Any) -> Array:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(
            f"parameters has the name {quoted(str(name))}; a name needs up to 100 letters, digits "
            "and underscores, and no digit first."
        )
    label = f"The parameter {quoted(name)}"
    if math.prod(check.shape(label, value)) not in (1, 2):
        check.refuse_shape(label, value, "(low, high), or one number")
    ends = check.vector(label, value, 2, spread=True)
    if ends[0] > ends[1]:
        raise ValueError(f"{label} is ({ends[0]:g}, {ends[1]:g}); it needs (low, high). Swap them.")
    if np.abs(ends).max() > 1e30:
        raise ValueError(f"{label} has a size above 1e+30. Choose other units.")
    return ends
