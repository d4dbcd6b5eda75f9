"""Find the sampling period of a log's times, and tell jitter and rounding from real faults."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data.table import LogError

# Each is a fraction of the period.
MAX_JITTER = 0.25
RMS_JITTER = 0.10
RATE_CHANGE = 0.02
GAP = 1.6

# Resampling bridges a gap that is within either of these.
MAX_LOST_ROWS = 5
MAX_GAP_IN_DT = 2

_RESAMPLE = "Pass dt to resample the log, or keep only an evenly sampled part."


class Timing(NamedTuple):
    """When the rows were logged."""

    period: float  # in seconds; of a log that is to be resampled, the usual step
    seconds: Array | None  # since the first row, if the log is to be resampled


def timing(times: Array, lines: NDArray[np.int32], unit: float, dt: float | None) -> Timing:
    """Check times that count in `unit` seconds: that they are even, or can be resampled to `dt`."""
    if np.ptp(times / 2) > 1e200:
        raise LogError(int(lines[np.argmax(np.abs(times))]), "the time is too large. Correct it.")
    if dt is None:
        return Timing(period(times, lines, unit), None)
    seconds = (times - times[0]) * unit
    steps = np.diff(seconds)
    if (steps < 0).any():
        at = np.argmax(steps < 0)
        raise LogError(int(lines[at + 1]), _backwards(steps[at]))
    if not steps.any():
        raise LogError(int(lines[1]), "all rows have the same time. Check that t is the clock.")
    usual = float(np.quantile(steps[steps > 0], 0.5, method="lower"))
    longest = max((MAX_LOST_ROWS + 1.5) * usual, MAX_GAP_IN_DT * dt * (1 + 1e-9))
    if (steps > longest).any():
        at = np.argmax(steps > longest)
        raise LogError(
            int(lines[at + 1]),
            f"there is a long gap: {steps[at]:g} s pass since the row before. The usual step is "
            f"{usual:g} s, and dt={dt:g} bridges up to {longest:g} s. Keep the rows on one side of "
            "the gap.",
        )
    return Timing(usual, seconds)


def _backwards(step: float) -> str:
    return (
        f"the time goes backwards by {-step:g} s. The rows need to be one run, "
        "oldest first, on a clock that is not reset."
    )


def period(times: Array, lines: NDArray[np.int32], unit: float = 1.0) -> float:
    """Return the period in seconds of `times`, which count in `unit` seconds."""
    steps = np.diff(times) * unit
    fuzz = 4 * float(np.spacing(np.abs(times).max())) * unit
    if shared := _rows_per_stamp(steps):
        first = np.flatnonzero(steps) + 1
        return period(times[first], lines[first], unit) / shared

    def fault(step: int | np.intp, cause: str) -> LogError:
        return LogError(int(lines[step + 1]), cause)

    if (steps <= 0).any():
        at = np.argmax(steps <= 0)
        if steps[at] == 0:
            raise fault(
                at,
                "the time repeats that of the row before. Delete a duplicate row, or pass dt to "
                "resample the log.",
            )
        raise fault(at, _backwards(steps[at]))

    usual = float(np.quantile(steps, 0.5, method="lower"))
    dt = float(steps.mean())
    # The clock may tick in seconds, or in the last digit of a larger unit.
    tick = _tick(steps, fuzz) or unit * _tick(steps / unit, fuzz / unit)
    odd = np.abs(steps - usual) > max(MAX_JITTER * usual, tick) + fuzz
    if odd.any():
        at = np.argmax(odd)
        kind = "there is a gap" if steps[at] >= GAP * usual else "the sampling is uneven"
        raise fault(
            at,
            f"{kind}: {steps[at]:g} s pass since the row before, "
            f"but the usual step is {usual:g} s. {_RESAMPLE}",
        )
    if steps.std() > max(RMS_JITTER * dt, 0.75 * tick) + fuzz:
        raise fault(
            np.argmax(np.abs(steps - usual)),
            f"the sampling is uneven: the steps vary from {steps.min():g} s "
            f"to {steps.max():g} s. {_RESAMPLE}",
        )

    if len(steps) >= 8:
        # The rate changes, if anywhere, where the times are furthest from an even grid.
        edge = len(steps) // 8
        at = edge + np.argmax(np.abs(np.cumsum(steps - dt)[edge - 1 : -edge]))
        early, late, count = steps[:at].mean(), steps[at:].mean(), min(at, len(steps) - at)
        jitter = np.diff(steps).std() / np.sqrt(2)
        if abs(early - late) > RATE_CHANGE * dt + 4 * jitter / np.sqrt(count) + fuzz:
            raise fault(
                at,
                f"the sampling is uneven: the step changes from about {early:.4g} s "
                f"to {late:.4g} s. {_RESAMPLE}",
            )

    # The roundest number that the times allow.
    slack = (2 * float(np.abs(steps - dt).max()) + fuzz) / len(steps)
    rounded = (float(f"{dt:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - dt) <= slack)


def _rows_per_stamp(steps: Array) -> int:
    """Return k if the clock ticks once in every k > 1 rows, and else 0."""
    if steps.all():
        return 0
    counts = np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps))
    if len(counts) < 4 or (counts[1:-1] != counts.max()).any():
        return 0
    return int(counts.max())


def _tick(steps: Array, fuzz: float) -> float:
    """Return the resolution of a coarse clock, such as 0.1 for steps of 0.2, 0.3, 0.2, 0.3.

    It is 0 if the clock is fine, or so coarse that its rounding could hide a lost sample.
    """
    half = 0.51 * float(steps.mean())
    tick = min(10.0 ** float(np.floor(np.log10(half))), 1.0)
    return tick if np.abs(steps - tick * np.round(steps / tick)).max() <= fuzz else 0.0
