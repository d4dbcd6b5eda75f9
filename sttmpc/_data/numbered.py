"""Find a table's layout when its columns are given by number, so that no name shows the header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from sttmpc._data.durations import is_duration
from sttmpc._data.rows import COMMENT, MAX_UNIT_ROWS
from sttmpc._data.table import (
    HEAD_LINES,
    Head,
    Header,
    Key,
    LogError,
    header_rows,
    is_value,
    resolve,
    separators,
)
from sttmpc._data.times import known_unit

SAMPLE_ROWS = 20  # the last ones of the head, which show what a row of data looks like
_DATUM = re.compile(r".*\d:\d\d.*|\d+[-/]\w+[-/]\d\S*|\d{8}[T_]\d+|true|false|on|off", re.I)
_LOST = re.compile(r"|[-+]?(nan|inf)|n/?a|null|none|#.*|-+", re.I)  # where a number should be
_COMMA_NUMBERS = re.compile(r"([-+]?\d+(,\d+)?([eE][-+]?\d+)?( +|$)){2,}")

Row = tuple[int, list[str]]  # its last line, and its cells


def find_data(head: Head, keys: Sequence[Key], usual: str) -> Header:
    """Return the layout of the rows of numbers, with the names above them if there are any."""
    lines = head.lines
    comments = {at for at, line in enumerate(lines, 1) if line.lstrip(' "').startswith(COMMENT)}
    separator = _separator(lines, comments, separators(lines, usual))
    rows = [row for row in header_rows(lines, separator) if any(row[1])]
    sample = _sample(rows, comments)
    if not sample:
        raise LogError(
            None,
            f"no rows of numbers were found in the first {HEAD_LINES} lines. The log needs two or "
            "more columns, with commas, semicolons, tabs, bars or spaces between them.",
        )
    width = Counter(map(_width, sample)).most_common(1)[0][0]
    votes = Counter(at for cells in sample for at, cell in enumerate(cells) if _is_datum(cell))
    numeric = sorted(at for at, count in votes.items() if 2 * count >= max(votes.values()))
    data = (at for at, row in enumerate(rows) if row[0] not in comments and _is_data(row, numeric))
    start = next(data, 0)
    if start + 1 < len(rows) and _counts_columns(rows[start][1], rows[start + 1][1]):
        line, cells = rows[start]
        return resolve(head.encoding, separator, line, [""] * len(cells), keys, width)
    length = max(width, min(map(len, sample)))  # with any empty cells at the end
    if names := _names(rows[:start], comments, range(width, length + 1), separator):
        (line, cells), model = names, f"header on line {names[0]}"
    else:
        line, cells, model = rows[start][0] - 1, [""] * length, "usual row"
    return replace(resolve(head.encoding, separator, line, cells, keys, width), model=model)


def _is_datum(cell: str) -> bool:
    number = "".join(cell.replace("'", " ").split())  # without its thousands marks
    return len(cell) < 100 and (
        is_value(number) or is_duration(cell) or _DATUM.fullmatch(cell) is not None
    )


def _width(cells: list[str]) -> int:
    return max(at for at, cell in enumerate(cells) if cell) + 1


def _sample(rows: list[Row], comments: set[int]) -> list[list[str]]:
    """Return the last few rows that hold two or more numbers."""
    data = [cells for line, cells in rows if line not in comments]
    return [cells for cells in data if sum(map(_is_datum, cells)) >= 2][-SAMPLE_ROWS:]


def _separator(lines: list[str], comments: set[int], allowed: str) -> str:
    """Return the separator. Commas and spaces come last, as numbers and dates hold them too."""
    found = {}
    for separator in sorted(allowed, key=", ".find):
        rows = [row for row in header_rows(lines, separator) if row[0] not in comments]
        found[separator] = [cells for _, cells in rows if sum(map(_is_datum, cells)) >= 2]
    most = max(map(len, found.values()))
    for separator, data in found.items():
        if 2 * len(data) <= most:
            continue
        if separator == "," and all(_COMMA_NUMBERS.fullmatch(",".join(row)) for row in data[-2:]):
            continue  # "0,5 21,5"
        if separator == "," or not data[-1][0].endswith(","):  # not "0.5,<tab>21.5"
            return separator
    return allowed[0]


def _is_data(row: Row, numeric: list[int]) -> bool:
    """Say whether a row is a sample, sound or not, and no line such as "Rate,10,10"."""
    cells = [row[1][at] for at in numeric if at < len(row[1])]
    filled = [cell for cell in cells if not _LOST.fullmatch(cell)]
    if not filled or not _is_datum(filled[0]):
        return False
    if sum(map(_is_datum, filled)) >= 2:
        return True
    return len(cells) == len(numeric) and is_value(filled[0])  # a title is short, or a date


def _counts_columns(cells: list[str], below: list[str]) -> bool:
    """Say whether a row is the header "0,1,2" or ",0,1,2" that pandas gives to bare columns."""
    labels = cells if cells[0] else cells[1:]
    if labels != list(map(str, range(len(labels)))):
        return False
    return all("." in cell for cell in below) if cells[0] else bool(below[0])


def _names(above: list[Row], comments: set[int], widths: range, separator: str) -> Row | None:
    """Return the header among the rows above the data, passing over its rows of units."""
    found = None
    for line, cells in reversed(above[-MAX_UNIT_ROWS - 1 :]):
        fits = len(cells) >= widths[0] and _width(cells) <= widths[-1]
        if line in comments and (found or not fits):
            continue
        texts = [cell for cell in cells if cell and not _is_datum(cell)]
        is_units = any(not text[0].isalpha() or known_unit(text) for text in texts)
        # Names that do not fit the rows show a fault, such as bare decimal commas.
        is_misfit = not found and separator != " " and 2 <= len(texts) == _width(cells)
        if not ((fits and (len(texts) >= 2 or is_units)) or is_misfit):
            break
        found = line, cells
        if not is_units:
            break
    return found
