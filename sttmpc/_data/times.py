"""Find the unit and the period of a column of times that are plain numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data import days
from sttmpc._data.sampling import period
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


def stated_unit(name: str, below: Sequence[str]) -> str | None:
    """Return the unit in a column's name or under it: a key of `SECONDS`, if it is a known one."""
    stated = [split_unit(name)[1], *(cell.strip("[]() ") for cell in below)]
    last_word = re.split(r"[\s_.,-]+|(?<=[a-z])(?=[A-Z])", name)[-1]
    for text in *stated, *(text.split(" since ")[0] for text in stated), last_word:
        for unit, spellings in _SPELLINGS.items():
            if re.fullmatch(spellings, fold(text)):
                return unit
    return next((text for text in stated if text.strip("-")), None)


def numeric_period(times: Array, lines: NDArray[np.int32], name: str, unit: str | None) -> float:
    """Return the period in seconds of times that are numbers, in seconds unless `unit` is given."""
    if unit == "d" and days.is_time_of_day(times):  # it may pass midnight
        times = times + np.append(0, np.cumsum(np.diff(times) < -0.5))
    if unit in SECONDS:
        dt = period(times, lines, SECONDS[unit])
        return (days.chosen_period(times) or dt) if unit == "d" else dt
    if unit is not None:
        doubt = f"has the unit {unit!r}, which is no known unit of time"
    else:
        dt = _period_in_seconds(times, lines)
        if abs(times[0]) > 1e11:
            doubt = f"starts at {times[0]:.0f}, which is too large to be seconds"
        elif days.may_count_days(times, name):
            doubt = (
                f"may be seconds, with a step of {dt:.4g} s, or a count of days, with a step of "
                f"{dt * DAY:.4g} s"
            )
        else:
            return dt
    raise LogError(
        int(lines[0]),
        f"column {name!r} {doubt}. Pass time_unit as one of {', '.join(map(repr, SECONDS))}.",
    )


def _period_in_seconds(times: Array, lines: NDArray[np.int32]) -> float:
    try:
        return period(times, lines)
    except LogError as error:
        if not (days.is_date(times[0]) or days.is_time_of_day(times)):
            raise
        raise LogError(
            error.line, f"{error} If the times count days, pass time_unit='d'."
        ) from None
