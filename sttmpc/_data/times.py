"""Find the unit and the timing of a column of times that are numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data import days
from sttmpc._data.sampling import Timing, timing
from sttmpc._data.stamps import DAY
from sttmpc._data.table import LogError, fold, split_unit

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
_SPELLINGS = {
    "ns": r"ns|nsecs?|nanos|nanose[ck]\w+",
    "us": r"[uμ]s|[uμ]secs?|micros|mi[ck]rose[ck]\w+",
    "ms": r"ms|msecs?|millis|millise[ck]\w+",
    "s": r"s|se[ckg]s?|se[ckg][ou]nd\w*|mm?:ss",
    "min": r"mins?|minut\w+|hh?:mm",
    "h": r"h|hrs?|hours?|std|stunden",
    "d": r"d|days?|tage",
}
# A count of days that is read as seconds has steps 86,400 times too short. No dt is 100 times
# below the true step, so such a log seems to have at least this many rows in each dt.
_ROWS_IF_DAYS = 800


def known_unit(text: str) -> str | None:
    """Return the key of `SECONDS` that `text` spells, if any."""
    text = fold(text)
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, text)), None)


def stated_unit(name: str, below: Sequence[str]) -> str | None:
    """Return the unit in a column's name or under it: a key of `SECONDS`, if it is a known one."""
    stated = [split_unit(name)[1], *(cell.strip("[]() ") for cell in below)]
    last_word = re.split(r"[\s_.,-]+|(?<=[a-z])(?=[A-Z])", name)[-1]
    for text in *stated, *(text.split(" since ")[0] for text in stated), last_word:
        if unit := known_unit(text):
            return unit
    return next((text for text in stated if text.strip("-")), None)


def numeric_timing(
    times: Array, lines: NDArray[np.int32], name: str, unit: str | None, dt: float | None
) -> Timing:
    """Return the timing of times that are numbers, in seconds unless `unit` is given."""
    if unit == "d" and days.is_time_of_day(times):  # it may pass midnight
        times = times + np.append(0, np.cumsum(np.diff(times) < -0.5))
    if unit in SECONDS:
        found = timing(times, lines, SECONDS[unit], dt)
        chosen = days.chosen_period(times) if unit == "d" and dt is None else None
        return found._replace(period=chosen or found.period)
    if unit is not None:
        doubt = f"has the unit {unit!r}, which is no known unit of time"
    else:
        found = _timing_in_seconds(times, lines, dt)
        step = found.period
        if abs(times[0]) > 1e11:
            doubt = f"starts at {times[0]:.0f}, which is too large to be seconds"
        elif days.may_count_days(times, name) if dt is None else dt > _ROWS_IF_DAYS * step:
            doubt = (
                f"may be seconds, with a step of {step:.4g} s, or a count of days, with a step of "
                f"{step * DAY:.4g} s"
            )
        else:
            return found
    raise LogError(
        int(lines[0]),
        f"column {name!r} {doubt}. Pass time_unit as one of {', '.join(map(repr, SECONDS))}.",
    )


def _timing_in_seconds(times: Array, lines: NDArray[np.int32], dt: float | None) -> Timing:
    try:
        return timing(times, lines, 1.0, dt)
    except LogError as error:
        if not (days.is_date(times[0]) or days.is_time_of_day(times)):
            raise
        raise LogError(
            error.line, f"{error} If the times count days, pass time_unit='d'."
        ) from None
