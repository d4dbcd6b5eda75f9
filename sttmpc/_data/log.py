"""`read_log`: readings, inputs and the sampling time from the file that a rig wrote."""

from __future__ import annotations

import os
import reprlib
import warnings
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sttmpc import _checks
from sttmpc._checks import Array
from sttmpc._data import times
from sttmpc._data.columns import Request
from sttmpc._data.formats import read_columns
from sttmpc._data.resample import on_grid
from sttmpc._data.table import Key, LogError
from sttmpc._text import printable


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Logged signals, as `read_log` returns them and `identify` takes them.

    Its printed form also says how the samples were made from the file's rows.

    Attributes
    ----------
    x : ndarray, shape (rows, n), or None
        The states, or None for a log of outputs.
    u : ndarray, shape (rows, m)
        The inputs. Row k acts from sample k to sample k + 1.
    dt : float or None
        The sampling time in seconds, or None if it is not known.
    y : ndarray, shape (rows, outputs), or None
        The measured outputs, or None for a log of states.
    x_names, y_names, u_names : tuple of str
        The columns' names, as the file spells them. One with no name is "column 2" or the like.
    """

    x: Array | None
    u: Array
    dt: float | None = None
    _names: tuple[str, ...] = ()  # of the states or outputs, then the inputs
    y: Array | None = None
    _notes: tuple[str, ...] = ()

    @property
    def x_names(self) -> tuple[str, ...]:
        return () if self.x is None else self._names[: self._count]

    @property
    def y_names(self) -> tuple[str, ...]:
        return self._names[: self._count] if self.x is None else ()

    @property
    def u_names(self) -> tuple[str, ...]:
        return self._names[self._count :]

    @property
    def _shape(self) -> tuple[int, ...]:
        """That of the states or outputs."""
        return next((np.shape(part) for part in (self.x, self.y) if part is not None), (0, 0))

    @property
    def _count(self) -> int:
        return self._shape[1] if len(self._shape) > 1 else 1

    def __repr__(self) -> str:
        every = "" if self.dt is None else f", one every {self.dt:g} s"
        signals = {"x": self.x_names, "y": self.y_names, "u": self.u_names}
        lines = [f"{signal}: {', '.join(names)}" for signal, names in signals.items() if names]
        title = f"Log of {self._shape[0]:,} samples{every}"
        return printable("\n  ".join([title, *lines, *self._notes]))


def read_log(
    path: str | os.PathLike[str],
    *,
    x: str | int | Sequence[str | int] | None = None,
    y: str | int | Sequence[str | int] | None = None,
    u: str | int | Sequence[str | int],
    t: str | int | None = None,
    dt: float | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    sheet: str | None = None,
) -> Log:
    """Read a test from a text file such as CSV, or from a .lvm, .xlsx or .mat file.

    The format, the encoding, the separator, the decimal mark and the header row are found from
    the file.

    Parameters
    ----------
    path : str or path
        Text of at most 500 MB, or a .xlsx or .mat file that unpacks to at most 200 MB.
    x, y : str, int or list of these
        The columns of the whole state (`x`), or of measured outputs (`y`). Give one of the two.
        A column is given by its number, from 0, or by its name, in which letter case, stray
        spaces and a unit in brackets do not matter: "t1" finds "T1 [°C]".
    u : str, int or list of these
        The columns of the inputs.
    t : str or int, optional
        The column of times: numbers, numbers with units, clock times or dates with times. Without
        it, gaps go unnoticed.
    dt : float, optional
        Resample to this period in seconds, across jitter, repeated times and short gaps. Inputs
        are held, and states or outputs interpolated. For a file with no times, it is the time
        from row to row.
    decimal : {".", ","}, optional
        The decimal mark, for a file that does not show it.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The unit of times that are bare numbers. Default: the one that the header states, else
        seconds. It is asked for if the numbers look like a count of days.
    sheet : str, optional
        The name of a workbook's sheet. Default: the only one that holds the columns.

    Returns
    -------
    Log
        With `x` or `y`, `u`, `dt` and the columns' names. Print it to see what resampling did.

    Raises
    ------
    ValueError
        If the file is ambiguous, or has an empty cell, a ragged row or a long gap; without `dt`,
        also for any gap or uneven sampling. The message gives the file, the line and the cause.

    Examples
    --------
    >>> import pathlib, tempfile, sttmpc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "step.csv")
    ...     with open(path, "w") as file:
    ...         print("Time;T1 [K];Q1", "0;293,5;0", "20;293,6;50", sep=chr(10), file=file)
    ...     log = sttmpc.read_log(path, y=["T1"], u=["Q1"], t="Time")
    >>> log.y.tolist(), log.dt
    ([[293.5], [293.6]], 20.0)
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, but got {printable(reprlib.repr(path))}.")
    if (x is None) == (y is None):
        raise TypeError(
            f"{'Neither x nor y was' if x is None else 'Both x and y were'} given. Pass y for "
            "measured outputs, or x if the columns are the whole state."
        )
    readings, inputs = _keys("x", x) if y is None else _keys("y", y), _keys("u", u)
    clock = [] if t is None else _keys("t", t)
    if len(clock) > 1:
        raise ValueError(f"t names {len(clock)} columns; it needs the one with the time of day.")
    if decimal is not None:
        _checks.choice("decimal", decimal, [".", ","])
    if time_unit is not None:
        _checks.choice("time_unit", time_unit, list(times.SECONDS))
    if not isinstance(sheet, str | None):
        raise TypeError(f"sheet must be a sheet's name, but got {printable(reprlib.repr(sheet))}.")
    dt = None if dt is None else _checks.number("dt", dt, 0.0)
    request = Request(readings, inputs, clock, dt, decimal, time_unit, sheet)
    try:
        columns = read_columns(Path(path).expanduser(), request)
        measured, applied, dt, notes = on_grid(columns, dt)
    except LogError as error:
        raise ValueError(_located(path, error)) from None
    if columns.doubt:
        warnings.warn(_located(path, columns.doubt), stacklevel=2)
    states, outputs = (measured, None) if y is None else (None, measured)
    return Log(states, applied, dt, tuple(columns.names), outputs, (*columns.notes, *notes))


def _located(path: str | os.PathLike[str], error: LogError) -> str:
    place = f", {error.counted_in} {error.line}" if error.line else ""
    return printable(f"{os.fspath(path)}{place}: {error}")


def _keys(argument: str, value: object) -> list[Key]:
    ordered = isinstance(value, Iterable) and not isinstance(value, str | bytes | Set | Mapping)
    ordered &= getattr(value, "ndim", 1) > 0
    keys: list[Key] = []
    for key in value if ordered and isinstance(value, Iterable) else [value]:
        if isinstance(key, bool) or not isinstance(key, str | int | np.integer):
            raise TypeError(
                f"{argument} must be a column's name or number, or a list of these, "
                f"but got {printable(reprlib.repr(value))}."
            )
        keys.append(str(key) if isinstance(key, str) else int(key))
    if not keys or not all(key.strip() if isinstance(key, str) else key >= 0 for key in keys):
        raise ValueError(
            f"{argument} is {printable(reprlib.repr(value))}; it needs at least one column, "
            "given by its name or by its number from 0."
        )
    return keys
