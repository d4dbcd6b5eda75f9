"""Read the columns that `read_log` asks for from the lines of a table."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data import times
from sttmpc._data.durations import DurationColumn, is_duration
from sttmpc._data.numbered import find_data
from sttmpc._data.numbers import DecimalMark, NumberColumn
from sttmpc._data.rows import Rows
from sttmpc._data.sampling import Timing
from sttmpc._data.stamps import StampColumn, is_stamp
from sttmpc._data.table import SEPARATORS, Head, Header, Key, LogError, find_header, split_unit

_CLOCK_NAME = re.compile(r"t|tout|(?i:(\w+[ _])?(date)?(time|zeit)( ?stamp|[ _]\w{1,7})?|seconds)")


@dataclass(frozen=True)
class Request:
    """The checked arguments of `read_log`."""

    readings: list[Key]  # states or outputs
    inputs: list[Key]
    clock: list[Key]  # one column, or none
    dt: float | None
    decimal: str | None
    time_unit: str | None
    sheet: str | None

    @property
    def keys(self) -> list[Key]:
        return self.readings + self.inputs + self.clock


@dataclass
class Columns:
    """The wanted columns of a file, with one entry for each of its rows."""

    readings: list[Array]
    inputs: list[Array]
    names: list[str]  # of the readings, then the inputs
    lines: NDArray[np.int32]
    timing: Timing | None
    notes: list[str] = field(default_factory=list)  # for the printed Log
    doubt: LogError | None = None  # for a warning


def find_layout(heads: Sequence[Head], keys: Sequence[Key], usual: str = SEPARATORS) -> Header:
    """Return a table's layout: from its names if any are given, and else from its numbers."""
    if any(isinstance(key, str) for key in keys):
        return find_header(heads, keys, usual)
    return find_data(heads[0], keys, usual)


def parse(text: Iterable[str], header: Header, request: Request) -> Columns:
    """Return the wanted columns of a table, given all its lines."""
    names = [" ".join(header.cells[column].split()) for column in header.columns]
    n, count = len(request.readings), len(request.readings + request.inputs)
    check_clock_is_used(request, [cell for cell in header.cells if cell not in names])
    mark = DecimalMark(request.decimal, header.separator)
    numbers = [NumberColumn(name, mark) for name in names]
    readers: list[NumberColumn | StampColumn | DurationColumn] = list(numbers)
    rows = Rows(text, header)
    blocks = rows.blocks()
    first = next(blocks, None)
    if first is None or len(first[0]) < 2:
        raise LogError(header.line, "fewer than two rows of data were found. Record more.")
    unit = request.time_unit
    if request.clock:
        unit = unit or times.stated_unit(names[-1], [cells[-1] for cells in rows.units])
        clock_cells = first[1][-1]
        if is_duration(clock_cells[0]) and ":" not in "".join(clock_cells):  # not "1 day 00:00:05"
            readers[-1] = DurationColumn(names[-1], mark)
        elif is_stamp(clock_cells[0]):
            readers[-1] = StampColumn(names[-1], unit)
    line_blocks = []
    for block_lines, cells in chain([first], blocks):
        line_blocks.append(np.array(block_lines, dtype=np.int32))
        for reader, column in zip(readers, cells, strict=True):
            reader.add(column, block_lines)

    lines = np.concatenate(line_blocks)
    timing = None
    if not isinstance(readers[-1], NumberColumn):
        timing = readers[-1].timing(lines, request.dt)
    elif request.clock:
        timing = times.numeric_timing(numbers[-1].finish(), lines, names[-1], unit, request.dt)
    values = [column.finish() for column in numbers[:count]]
    return Columns(values[:n], values[n:], names[:count], lines, timing, doubt=mark.doubt)


def check_clock_is_used(request: Request, unused: Iterable[str]) -> None:
    """Refuse to take the rows as `dt` apart, where a column seems to hold their true times."""
    if request.dt is None or request.clock:
        return
    for name in unused:
        if _CLOCK_NAME.fullmatch(split_unit(name)[0]):
            raise LogError(
                None,
                f"dt was given without t, but the column {name!r} seems to hold times. Pass "
                f"t={name!r} to resample. To ignore that column, give dt to identify instead.",
            )
