"""Read a column of times that carry their unit, such as "10 sec" from a MATLAB timetable."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data.numbers import DecimalMark, NumberColumn, unreadable
from sttmpc._data.sampling import Timing
from sttmpc._data.times import SECONDS, known_unit, numeric_timing

_DURATION = re.compile(r"([-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)\s*([^\W\d]+)\.?")
_unit = lru_cache(maxsize=64)(known_unit)


def is_duration(cell: str) -> bool:
    """Say whether a cell is a number with a unit of time."""
    match = _DURATION.fullmatch(cell.strip())
    return match is not None and _unit(match[2]) is not None


class DurationColumn:
    """A column of numbers with units of time, which may differ from row to row."""

    def __init__(self, name: str, decimal: DecimalMark) -> None:
        self._name = name
        self._numbers = NumberColumn(name, decimal)
        self._scales: list[Array] = []
        self._units: set[str] = set()

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Read one block of cells."""
        numbers, units = [], []
        for cell, line in zip(cells, lines, strict=True):
            match = _DURATION.fullmatch(cell.strip())
            if not match or not (unit := _unit(match[2])):
                wanted = "a number with a unit of time, as in its first row"
                raise unreadable(cell.strip(), self._name, line, wanted)
            numbers.append(match[1])
            units.append(unit)
        self._numbers.add(numbers, lines)
        self._scales.append(np.array([SECONDS[unit] for unit in units]))
        self._units.update(units)

    def timing(self, lines: NDArray[np.int32], dt: float | None) -> Timing:
        """Return the timing. A single unit is kept, since its last digit shows the clock's tick."""
        times = self._numbers.finish()
        if len(self._units) == 1:
            return numeric_timing(times, lines, self._name, self._units.pop(), dt)
        return numeric_timing(times * np.concatenate(self._scales), lines, self._name, "s", dt)
