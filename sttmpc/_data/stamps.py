"""Read a column of clock times, or of dates with times, and find its timing."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data.numbers import unreadable
from sttmpc._data.sampling import Timing, timing
from sttmpc._data.table import LogError

DAY = 86400.0
_STAMP = re.compile(
    r"(|.*?[\sT_,-])(\d+):(\d\d)(?::(\d\d))?(?:[.,](\d+)|:(\d{3}))?(?![\d:])"
    r"\s*(?:([ap])\.?\s?m\b\.?)?(.*)",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"^(\d{4}-?\d\d-?\d\d)[T_ ](\d\d)[-.]?(\d\d)[-.]?(\d\d)")
_DOTTED = re.compile(r"(?<=\d )(\d\d?)\.(\d\d)\.(\d\d)\b")
_ZONE = re.compile(r"(\d{4}\b)?\s*([A-Za-z]{1,5})?\s*(?:([-+])(\d\d?):?(\d\d)?)?\s*(\d{4})?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_LOOKS_LIKE_STAMP = re.compile(r"\d:\d\d|\d[-/]\w+[-/]\d|\d\. ?\d\d?\. ?\d|\d[T_]\d|[A-Za-z]{3}")
_ORDERS = ("day first", "month first", "year first")
_WANTED = "times of one form, such as 12.5, 14:03:20 or 2025-03-01T14:03:20"


def is_stamp(cell: str) -> bool:
    """Say whether a cell is a clock time or a date, and not a plain number."""
    return len(cell) < 100 and _LOOKS_LIKE_STAMP.search(cell) is not None


class StampColumn:
    """A column of clock times, with or without dates and zones."""

    def __init__(self, name: str, unit: str | None) -> None:
        self._name = name
        self._unit = unit
        self._form: tuple[bool, bool] | None = None
        self._wrap = DAY
        self._known: dict[tuple[str, str], int] = {}  # the text before and after the clock time
        self._starts: list[list[float]] = []  # when each such day starts, in each of `_ORDERS`
        self._dates: list[str] = []
        self._index: list[NDArray[np.int32]] = []
        self._clock: list[Array] = []

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Read one block of cells."""
        rows, since = _runs(cells)
        read = [self._read(cells[row].strip(), lines[row]) for row in rows.tolist()]
        days, clocks = np.repeat(read, np.diff(rows, append=len(cells)), axis=0).T
        self._index.append(days.astype(np.int32))
        self._clock.append(clocks + since)

    def timing(self, lines: NDArray[np.int32], dt: float | None) -> Timing:
        """Return the timing under the one order of day and month that gives a sound one."""
        index, clock = np.concatenate(self._index), np.concatenate(self._clock)
        self._index, self._clock = [], []
        if not self._dates[0] and clock.max() < self._wrap:  # a clock that passes midnight
            clock[1:] += self._wrap * np.cumsum(np.diff(clock) < -self._wrap / 2)
        starts = np.array(self._starts)
        possible = np.logical_and.accumulate(np.isfinite(starts))
        if not possible[-1].any():
            day = int(np.argmin(possible.any(axis=1)))
            raise LogError(
                int(lines[np.argmax(index == day)]),
                f"the date {self._dates[day]!r} has its day and month in another order than the "
                "dates above it. Write all dates as YYYY-MM-DD.",
            )
        readings = np.unique((starts - starts[0])[:, possible[-1]], axis=1).T
        timings, errors = [], []
        for reading in sorted(readings, key=np.ptp):
            try:
                timings.append(timing(reading[index] + clock, lines, 1.0, dt))
            except LogError as error:
                errors.append(error)
        if len({found.period for found in timings}) > 1:
            raise LogError(
                int(lines[np.argmax(index == 1)]),
                f"the date {self._dates[1]!r} is ambiguous: the day or the month may come first. "
                "Write the dates as YYYY-MM-DD.",
            )
        if not timings:
            raise errors[0]
        return timings[0]

    def _read(self, cell: str, line: int) -> tuple[int, float]:
        """Return the index of the cell's day, and the seconds since that day began."""
        if not 0 < len(cell) < 100:
            raise unreadable(cell, self._name, line, _WANTED)
        match = _STAMP.fullmatch(cell) or _STAMP.fullmatch(
            _DOTTED.sub(r"\1:\2:\3", _COMPACT.sub(r"\1T\2:\3:\4", cell))
        )
        if not match:
            return self._day(cell, "", cell, line), 0.0
        before, first, second, third, fraction, millis, half, after = match.groups()
        day = self._known.get((before, after))
        if day is None:
            day = self._day(before, after, cell, line)
        hours, minutes, seconds = int(first), int(second), int(third or 0)
        if third is None and not (before or half):
            if fraction or self._unit == "s":
                hours, minutes, seconds, self._wrap = 0, 0, minutes + 60 * hours, 3600.0
            elif self._unit != "min":
                raise LogError(
                    line,
                    f"the time {cell!r} is ambiguous. Pass time_unit='min' if it is hours and "
                    "minutes, or time_unit='s' if it is minutes and seconds.",
                )
        if int(second) > 59 or int(third or 0) > 60 or (half and hours > 12):
            raise unreadable(cell, self._name, line, _WANTED)
        if half:
            hours = hours % 12 + (12 if half in "pP" else 0)
        return day, 3600 * hours + 60 * minutes + seconds + float(f"0.{fraction or millis or 0}")

    def _day(self, before: str, after: str, cell: str, line: int) -> int:
        zone = _ZONE.fullmatch(after.strip())
        if not zone:
            raise unreadable(cell, self._name, line, _WANTED)
        year, label, sign, hours, minutes, late_year = zone.groups()
        offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0)) if sign else 0
        date = f"{re.sub(r'(?<=[0-9])T$', '', before).strip(' _,-')} {year or late_year or ''}"
        date = date.strip()
        starts = [DAY * day - offset for day in _day_numbers(date)]
        form = bool(date), bool(label or sign)
        self._form = self._form or form
        if form != self._form or np.isnan(starts).all():
            raise unreadable(cell, self._name, line, _WANTED)
        self._known[before, after] = len(self._dates)
        self._dates.append(date)
        self._starts.append(starts)
        return len(self._dates) - 1


def _runs(cells: Sequence[str]) -> tuple[NDArray[np.intp], Array]:
    """Return the rows that need parsing, and each row's seconds since the last such row.

    Most stamps differ from the one before only in the digits of their clock time.
    """
    every_row = np.arange(len(cells)), np.zeros(len(cells))
    text, match = "".join(cells), _STAMP.fullmatch(cells[0][:100])
    if not (match and match[4] and text.isascii()) or match[7] or len(set(map(len, cells))) > 1:
        return every_row
    digits = np.frombuffer(text.encode(), np.uint8).reshape(len(cells), -1) - np.uint8(ord("0"))
    layout = np.where(digits < 10, 0, digits)
    if (layout != layout[0]).any() or digits[:, [match.start(3), match.start(4)]].max() > 5:
        return every_row
    worth = np.zeros(digits.shape[1])  # of each digit, in seconds
    for group, last in (2, 3600), (3, 60), (4, 1), (5, 10.0 ** -len(match[5] or "")), (6, 1e-3):
        start, end = match.span(group)
        worth[start:end] = last * 10.0 ** np.arange(end - start)[::-1]
    dates = digits[:, worth == 0]
    new = np.append(True, (dates[1:] != dates[:-1]).any(axis=1))
    rows, seconds = np.flatnonzero(new), digits @ worth
    return rows, seconds - seconds[rows][np.cumsum(new) - 1]


def _day_numbers(date: str) -> list[float]:
    """Return a date's ordinal under each of `_ORDERS`, with NaN where it is no date."""
    from dateutil import parser

    days = [np.nan] * len(_ORDERS)
    if elapsed := re.fullmatch(r"(?:(\d+) days?)?", date):
        return [float(elapsed[1] or 0)] * len(days)
    if numeric := _NUMERIC_DATE.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date)):
        # dateutil would swap day and month without a word, wherever only that makes a date.
        a, b, c = numeric.group(1, 3, 4)
        for order, (year, month, day) in enumerate([(c, b, a), (c, a, b), (a, b, c)]):
            with suppress(ValueError):
                if len(year) in (2, 4):
                    full_year = int(year) + (2000 if len(year) == 2 else 0)
                    days[order] = datetime.date(full_year, int(month), int(day)).toordinal()
    elif re.search(r"\D\d|\d\D", date):
        leap_year = datetime.datetime(2000, 1, 1)
        for order, (dayfirst, yearfirst) in enumerate([(1, 0), (0, 0), (0, 1)]):
            with suppress(ValueError, ArithmeticError):
                how = parser.parserinfo(dayfirst=bool(dayfirst), yearfirst=bool(yearfirst))
                days[order] = parser.parse(date, how, default=leap_year, ignoretz=True).toordinal()
    return days
