"""`read_log`: states, inputs and the sampling time from a logger's or a spreadsheet's file."""

from __future__ import annotations

import os
import reprlib
import warnings
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from sttmpc import _checks
from sttmpc._checks import Array
from sttmpc._data import times
from sttmpc._data.numbers import DecimalMark, NumberColumn
from sttmpc._data.rows import Rows
from sttmpc._data.stamps import StampColumn, is_stamp
from sttmpc._data.table import LogError, find_header
from sttmpc._text import printable


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Logged states and inputs, as `read_log` returns them and `identify` takes them.

    Attributes
    ----------
    x : ndarray, shape (rows, n)
        The states.
    u : ndarray, shape (rows, m)
        The inputs. Row k acts from sample k to sample k + 1.
    dt : float or None
        The sampling time in seconds, or None if no time column was named.
    """

    x: Array
    u: Array
    dt: float | None = None
    _names: tuple[str, ...] = ()  # of the states, then the inputs

    def __repr__(self) -> str:
        n = np.shape(self.x)[-1]
        every = "" if self.dt is None else f", one every {self.dt:g} s"
        names = f"\n  x: {', '.join(self._names[:n])}\n  u: {', '.join(self._names[n:])}"
        return printable(f"Log of {len(self.x):,} samples{every}{names if self._names else ''}")


def read_log(
    path: str | os.PathLike[str],
    *,
    x: str | Sequence[str],
    u: str | Sequence[str],
    t: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
) -> Log:
    """Read states and inputs from a CSV file, as a logger or a spreadsheet saved it.

    The encoding, the separator, the decimal mark and the header row are found from the file.

    Parameters
    ----------
    path : str or path
        A text file of at most 500 MB.
    x, u : str or list of str
        The columns of the states and of the inputs. Letter case, stray spaces and a unit in
        brackets do not matter: "t1" finds "T1 [°C]".
    t : str, optional
        The column of times: numbers, clock times or dates with times. Without it, `dt` is None
        and gaps go unnoticed.
    decimal : {".", ","}, optional
        The decimal mark, for a file that does not show it.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The unit of times that are numbers. Default: the one that the header states, else seconds.
        It is asked for if the numbers look like a count of days.

    Returns
    -------
    Log
        With `x`, `u` and `dt`, ready for `identify`.

    Raises
    ------
    ValueError
        If the file is ambiguous, or has a gap, uneven sampling, an empty cell or a ragged row.
        The message gives the file, the line and the cause.

    Examples
    --------
    >>> import pathlib, tempfile, sttmpc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "step.csv")
    ...     with open(path, "w") as file:
    ...         print("Time;T1 [K];Q1", "0;293,5;0", "20;293,6;50", sep=chr(10), file=file)
    ...     log = sttmpc.read_log(path, x=["T1"], u=["Q1"], t="Time")
    >>> log.x.tolist(), log.dt
    ([[293.5], [293.6]], 20.0)
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, but got {printable(reprlib.repr(path))}.")
    states, inputs = _names("x", x), _names("u", u)
    clock = [] if t is None else _names("t", t)
    if len(clock) > 1:
        raise ValueError(f"t names {len(clock)} columns; it needs the one with the time of day.")
    if decimal is not None:
        _checks.choice("decimal", decimal, [".", ","])
    if time_unit is not None:
        _checks.choice("time_unit", time_unit, list(times.SECONDS))
    try:
        columns, names, dt = _read(
            Path(path).expanduser(), states + inputs, clock, decimal, time_unit
        )
    except LogError as error:
        place = f", line {error.line}" if error.line else ""
        raise ValueError(printable(f"{os.fspath(path)}{place}: {error}")) from None
    n = len(states)
    return Log(np.column_stack(columns[:n]), np.column_stack(columns[n:]), dt, names)


def _names(argument: str, value: object) -> list[str]:
    ordered = isinstance(value, Iterable) and not isinstance(value, str | Set | Mapping)
    names = list(value) if ordered and isinstance(value, Iterable) else [value]
    if not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"{argument} must be a column's name or a list of names, "
            f"but got {printable(reprlib.repr(value))}."
        )
    if not names or not all(str(name).strip() for name in names):
        raise ValueError(
            f"{argument} is {printable(repr(value))}; it needs the name of at least one column."
        )
    return list(map(str, names))


def _read(
    path: Path, signals: list[str], clock: list[str], decimal: str | None, unit: str | None
) -> tuple[list[Array], tuple[str, ...], float | None]:
    """Return the columns of `signals`, their names as the file spells them, and the period."""
    header = find_header(path, signals + clock)
    names = [" ".join(header.cells[column].split()) for column in header.columns]
    mark = DecimalMark(decimal, header.separator)
    numbers = [NumberColumn(name, mark) for name in names]
    readers: list[NumberColumn | StampColumn] = list(numbers)
    line_blocks = []
    with path.open(encoding=header.encoding, errors="replace", newline="") as file:
        rows = Rows(file, header)
        blocks = rows.blocks()
        first = next(blocks, None)
        if first is None or len(first[0]) < 2:
            raise LogError(header.line, "fewer than two rows of data follow the header.")
        if clock:
            unit = unit or times.stated_unit(names[-1], [cells[-1] for cells in rows.units])
            if is_stamp(first[1][-1][0]):
                readers[-1] = StampColumn(names[-1], unit)
        for block_lines, cells in chain([first], blocks):
            line_blocks.append(np.array(block_lines, dtype=np.int32))
            for reader, column in zip(readers, cells, strict=True):
                reader.add(column, block_lines)

    lines = np.concatenate(line_blocks)
    dt = None
    if isinstance(readers[-1], StampColumn):
        dt = readers[-1].period(lines)
    elif clock:
        dt = times.numeric_period(numbers[-1].finish(), lines, names[-1], unit)
    columns = [column.finish() for column in numbers[: len(signals)]]
    if mark.doubt:
        warnings.warn(printable(f"{path}, line {mark.doubt.line}: {mark.doubt}"), stacklevel=3)
    return columns, tuple(names[: len(signals)]), dt
