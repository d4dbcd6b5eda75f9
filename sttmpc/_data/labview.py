"""Read a LabVIEW measurement file (.lvm) as a table.

The file is a header of tagged lines, and then segments. A segment may have tagged lines of its
own, with a value above each channel, and a row of names from `X_Value` to `Comment`. The column
`X_Value` is empty if the times were not saved, and may stand before each channel.
"""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data.columns import Columns, Request, parse
from sttmpc._data.sampling import timing
from sttmpc._data.table import Head, Header, LogError, find_header, fold, resolve
from sttmpc._data.times import SECONDS

CLOCK = "X_Value"
_NAMES = re.compile(rf"{CLOCK}([\t,;])")
_TAG = re.compile(r"(?!NaN|Inf)[A-Z*][\w */]*")


@dataclass(frozen=True)
class _Segment:
    line: int  # of its row of names
    tags: dict[str, list[str]]  # each tagged line's cells, the tag among them


def is_measurement(head: Head) -> bool:
    """Say whether a text file has LabVIEW's row of names."""
    is_signed = head.lines[0].startswith("LabVIEW Measurement")
    return any(_NAMES.match(line) and (is_signed or "Comment" in line) for line in head.lines)


def read_measurement(path: Path, heads: Sequence[Head], request: Request) -> Columns:
    """Return the wanted channels, with the times of `X_Value` or else of `Delta_X`."""
    lines = heads[0].lines
    at = next(at for at, line in enumerate(lines) if _NAMES.match(line))
    separator = lines[at][len(CLOCK)]
    first_row = next((line for line in lines[at + 1 :] if re.search(r"\d", line)), "")
    has_times = not first_row.startswith(separator)
    if request.clock:
        uses_own_clock = fold(str(request.clock[0])) == fold(CLOCK) or request.clock == [0]
    else:
        uses_own_clock = not has_times or request.dt is not None
    if uses_own_clock:
        request = replace(request, clock=[])

    # The tagged lines hold words such as "Time", which a channel may have for its name.
    names = [Head(head.encoding, ["\n"] * at + head.lines[at : at + 1]) for head in heads]
    header = find_header(names, request.keys, separator)
    if uses_own_clock and has_times:
        clock = _clock_of(header.columns[0], header)
        request = replace(request, clock=[clock], time_unit=request.time_unit or "s")
        header = resolve(header.encoding, separator, header.line, header.cells, request.keys)
    declared = re.search(r"^Decimal_Separator.([.,])", "".join(lines[:at]), re.MULTILINE)
    request = replace(request, decimal=request.decimal or (declared[1] if declared else None))

    segments: list[_Segment] = []
    uses_steps = uses_own_clock and not has_times
    with header.open(path) as text:
        table = _table(text, header, segments)
        columns = parse(table, header, replace(request, dt=None) if uses_steps else request)
    if uses_steps and "Delta_X" in segments[0].tags:
        times = _times(segments, header.columns, columns.lines)
        columns.timing = timing(times, columns.lines, SECONDS[request.time_unit or "s"], request.dt)
        columns.notes.append("The times come from Delta_X in the file's header.")
        if times[1] == 1:
            columns.notes.append("Check it: LabVIEW also writes 1 for a signal with no timing.")
    return columns


def _clock_of(channel: int, header: Header) -> int:
    return max(at for at, name in enumerate(header.cells[: channel + 1]) if name == CLOCK)


def _table(text: Iterable[str], header: Header, segments: list[_Segment]) -> Iterator[str]:
    """Yield the rows in full, and a blank for every other line. Add each segment to `segments`."""
    separator, names = header.separator, header.cells
    comment = names.index("Comment") if "Comment" in names else -1
    clocks = {_clock_of(column, header) for column in header.columns}
    tags: dict[str, list[str]] = {}
    is_special = False
    for line, row in enumerate(text, 1):
        cells = row.rstrip("\r\n").split(separator)
        if is_special or line <= header.line or _TAG.fullmatch(cells[0]):
            if cells[0] in ("***Start_Special***", "***End_Special***"):
                is_special = cells[0] == "***Start_Special***"
            elif cells[0] == CLOCK and not is_special:
                if segments and cells != segments[0].tags[CLOCK]:
                    raise LogError(line, "the channels change here. Keep one run per file.")
                segments.append(_Segment(line, tags | {CLOCK: cells}))
                tags = {}
            elif not is_special:
                tags[cells[0]] = cells
            yield "\n"
            continue
        if len(clocks) > 1 and len({cells[at] for at in clocks if at < len(cells)}) > 1:
            raise LogError(line, "the channels have different times. Log them on one clock.")
        if len(cells) == comment:
            cells.append("")
        elif len(cells) > comment >= 0:  # free text, in which a quote opens nothing
            cells[comment] = cells[comment].replace('"', "")
        yield separator.join(cells) + "\n"


def _times(segments: list[_Segment], channels: list[int], lines: NDArray[np.int32]) -> Array:
    """Return each row's time since the first, so that a pause between segments shows."""
    starts = np.searchsorted(lines, [segment.line for segment in segments])
    counts = np.diff(starts, append=len(lines))
    origin, parts = _number(segments[0], "X0", channels, 0.0), []
    for segment, count in zip(segments, counts, strict=True):
        step = _number(segment, "Delta_X", channels, math.nan)
        dimension = _cells(segment, "X_Dimension", channels) - {"Time"}
        if dimension or not step > 0:
            found = f"X_Dimension is {min(dimension)!r}" if dimension else "Delta_X is not above 0"
            raise LogError(
                segment.line, f"{found}, so the rows have no times. Save them with times."
            )
        # A later segment shows its start in X0 or, where that stays the same, in its date and time.
        start = _number(segment, "X0", channels, 0.0) - origin
        if not start and segment is not segments[0]:
            start = (_start(segment, channels) - _start(segments[0], channels)).total_seconds()
        parts.append(start + step * np.arange(count))
    return np.concatenate(parts)


def _cells(segment: _Segment, tag: str, channels: list[int]) -> set[str]:
    cells = segment.tags.get(tag, [])
    return {cells[at].strip() for at in channels if at < len(cells)} - {""}


def _number(segment: _Segment, tag: str, channels: list[int], default: float) -> float:
    """Return the value of a tag, on which the channels need to agree."""
    cells = _cells(segment, tag, channels)
    try:
        (value,) = {float(cell.replace(",", ".")) for cell in cells} or {default}
        if math.isfinite(value) or not cells:
            return value
    except ValueError:
        pass
    raise LogError(
        segment.line,
        f"{tag} above this line is {' and '.join(map(repr, sorted(cells)))}; it needs one number "
        "for all wanted channels. Log them on one clock, or save their times and pass t.",
    )


def _start(segment: _Segment, channels: list[int]) -> datetime.datetime:
    date, time = (min(_cells(segment, tag, channels), default="") for tag in ("Date", "Time"))
    try:
        return datetime.datetime.fromisoformat(f"{date.replace('/', '-')}T{time}")
    except ValueError:
        raise LogError(
            segment.line, "a segment starts here, and does not say when. Keep one run per file."
        ) from None
