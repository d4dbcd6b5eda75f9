"""Tell whether times with no stated unit may count days, as spreadsheets and MATLAB's do.

The evidence is where the count starts, and in which unit its step is a number that a person would
choose: 0.000115741 is no such number of seconds, but as days it is 10 s.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.stamps import DAY

# The counts that calendars give to the years from about 1970 to 2100.
_CALENDARS = (
    (15_000, 90_000),  # spreadsheets, modified Julian days; days since 1970, from 2011 on
    (719_000, 768_000),  # MATLAB's datenum, Python's ordinals
    (2_440_000, 2_489_000),  # Julian days
)
_DATE_NAME = re.compile(r"^date$|datenum|datum|julian|serial|(?<![a-z])m?jd(?![a-z])", re.I)

_DECADES = 10.0 ** np.arange(-9, 1)
# Steps in seconds that are never in doubt: round ones, and those of video, binary and audio rates.
_USUAL_STEPS = np.append(np.outer([1, 1.25, 2, 2.5, 4, 5], _DECADES), 1 / np.array([3, 15, 30, 60]))
_USUAL_RATES = np.append(2.0 ** np.arange(6, 21), [11_025, 22_050, 44_100, 48_000, 96_000])
_ROUND_RATES = np.outer(np.arange(10.0, 100), 0.1 / _DECADES).ravel()  # 24, 360, 4800 Hz and so on
# The periods that loggers offer, in seconds.
_PERIODS = np.concatenate(
    [
        [0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 45, 90],
        60 * np.array([1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 240]),
    ]
)
_FAST = 70 / DAY  # as seconds, this step is a rate above 1 kHz


class _Step(NamedTuple):
    """The mean step of a column of times, in the column's own unit."""

    size: float
    scatter: float  # the most that one step differs from it, beyond a float's rounding
    tick: float  # what the last written decimal is worth; 0 at a float's full precision
    error: float  # of `size`, if the digits are exact
    rounding: float  # of `size`, if they are rounded, which can make unequal steps look equal


def is_date(count: float) -> bool:
    """Say whether some calendar gives this number to a day of our time."""
    return any(first < count < last for first, last in _CALENDARS)


def is_time_of_day(times: Array) -> bool:
    """Say whether all times are fractions of one day."""
    return bool(times.min() >= 0 and times.max() <= 1)


def chosen_period(times: Array) -> float | None:
    """Return the round period in seconds that evenly spaced days show, if they show one."""
    step = _step(times)
    return _offered_period(step) or _whole_period(step)


def may_count_days(times: Array, name: str) -> bool:
    """Say whether evenly spaced `times` are at least as likely to be days as seconds."""
    dated = is_date(times[0])
    if dated and _DATE_NAME.search(name):
        return True
    step = _step(times)
    if step.size > 0.2 or _is_usual(step):
        return False
    # A logger's clock is steady to a second or two. As seconds, that is a jitter of only 20 us.
    if step.size > _FAST and step.scatter > step.tick + 2 / DAY:
        return False

    is_offered = _offered_period(step) is not None
    is_short_decimal = step.scatter == 0 and step.size < 1000 * step.tick
    is_whole = _whole_period(step) is not None
    if dated and step.size < _FAST:
        return is_offered or is_whole or not is_short_decimal
    if dated:
        is_late = _nearest(step.size * DAY - 0.5, 0.5, _PERIODS) is not None  # by its loop's work
        return is_offered or ((is_whole or is_late) and not is_short_decimal)

    # Nobody rounds days to more than 1e-4, which is 8.64 s, or logs for centuries.
    if step.tick > 1e-4 or abs(times[0]) > 1e5:
        return False
    in_seconds = is_short_decimal or _has_rate(step, _ROUND_RATES)
    # A count that starts far from 0 was read from a clock, and not started with the log.
    is_clock = 100 * min(step.size, _FAST) < times[0] < 1
    if is_offered and (is_time_of_day(times) or (is_clock and step.size < 0.05)):
        return True
    if is_clock and step.size < _FAST:
        return not in_seconds
    is_sure = step.size < _FAST or step.rounding < 1e-3 * step.size
    return step.size < 0.007 and (is_offered or is_whole) and is_sure and not in_seconds


def _step(times: Array) -> _Step:
    steps = np.diff(times)
    size = float(steps.mean())
    fuzz = 4 * float(np.spacing(np.abs(times).max()))
    scatter = float(np.abs(steps - size).max())
    first = times[:1000]
    ticks = (10.0**-k for k in range(13) if np.abs(first - first.round(k)).max() <= fuzz)
    tick = next(ticks, 0.0)
    error = (2 * scatter + fuzz) / len(steps)
    return _Step(size, max(scatter - fuzz, 0), tick, error, max(error, tick / len(steps)))


def _is_usual(step: _Step) -> bool:
    is_round = _nearest(step.size, step.error, _USUAL_STEPS) is not None
    return is_round or _has_rate(step, _USUAL_RATES)


def _has_rate(step: _Step, rates: Array) -> bool:
    return step.error < 1e-3 * step.size and _nearest(step.size, step.error, 1 / rates) is not None


def _offered_period(step: _Step) -> float | None:
    is_sharp = step.rounding < 0.03 * step.size
    return _nearest(step.size * DAY, step.rounding * DAY, _PERIODS) if is_sharp else None


def _whole_period(step: _Step) -> float | None:
    """Return the period if it is whole minutes, seconds or tenths, too closely to be luck."""
    period, error = step.size * DAY, step.rounding * DAY + 1e-9
    for tenths, most in (600, np.inf), (100, 60), (10, 120), (1, 50):
        count = round(10 * period / tenths)
        whole = count * tenths / 10
        if 1 <= count <= most and abs(period - whole) <= error < min(tenths / 100, 1):
            return whole
    return None


def _nearest(value: float, error: float, choices: Array) -> float | None:
    """Return the choice that is nearest to `value`, if it is within `error`."""
    nearest = float(choices[np.abs(choices - value).argmin()])
    return nearest if abs(nearest - value) <= error + 1e-12 * value else None
