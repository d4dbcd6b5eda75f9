"""Find a table's separator, its header row, and the columns that were asked for by name."""

from __future__ import annotations

import csv
import difflib
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TextIO

Key = str | int  # a column's name, or its number from 0

HEAD_LINES = 500
MAX_HEADER_CHARACTERS = 100_000
SEPARATORS = ",;\t| "
_UNIT = re.compile(r"(.+?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\)|/\s*([^/]+))")
_VALUE = re.compile(r"\s*[-+\u2212]?[.,]?\d[-+\d.,:eE]*\s*")


class LogError(Exception):
    """What is wrong with a log, and on which line. `read_log` adds the file's name."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(cause)
        self.line = line
        self.counted_in = "line"  # what `line` counts, such as the rows of a sheet


class Head(NamedTuple):
    """The first lines of a table, as one encoding reads them."""

    encoding: str
    lines: list[str]


@dataclass(frozen=True)
class Header:
    """How a file is laid out."""

    encoding: str
    separator: str
    line: int  # the header's last line, counted from 1; with no header, the line above the data
    cells: list[str]
    columns: list[int]  # where each wanted column is
    model: str = "header"  # the row that shows how many cells a row has

    def open(self, path: Path) -> TextIO:
        return path.open(encoding=self.encoding, errors="replace", newline="")


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Return a `csv.reader`. A space stands for any run of spaces and tabs."""
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def is_value(cell: str) -> bool:
    """Say whether a cell looks like a number or a time, and not like text."""
    return _VALUE.fullmatch(cell) is not None


def fold(name: str) -> str:
    """Return a name without the differences of case, spacing and Unicode form."""
    name = unicodedata.normalize("NFKC", name).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(name.casefold().split())


def split_unit(name: str) -> tuple[str, str]:
    """Return ("T1", "°C") for "T1 [°C]", "T1 (°C)" or "T1/°C", and (name, "") with no unit."""
    match = _UNIT.fullmatch(name) if len(name) < 200 else None
    return (match[1], match[2] or match[3] or match[4] or "") if match else (name, "")


def separators(lines: list[str], usual: str) -> str:
    """Return the separator that a line such as `sep=;` declares, or else the `usual` ones."""
    declared = re.match(r'"?sep=(.)"?[,;\s]*$', lines[0], re.IGNORECASE)
    return declared[1] if declared and declared[1] not in '"\r' else usual


def find_header(heads: Sequence[Head], keys: Sequence[Key], usual: str = SEPARATORS) -> Header:
    """Return the layout under which one row holds all names among `keys`, with data below it."""
    names = [key for key in keys if isinstance(key, str)]
    candidates = []
    for encoding, lines in heads:
        for separator in separators(lines, usual):
            found, has_data = _search(lines, separator, names)
            if found:
                candidates.append((encoding, separator, *found))
                if has_data:
                    return resolve(*candidates[-1], keys)
    if candidates:
        return resolve(*candidates[0], keys)
    raise _missing(heads[0].lines, names)


def header_rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (last line, cells) for the row that starts at each line, read as a header would be."""
    for start, line in enumerate(lines):
        # Each start gets its own reader, so that a stray quote in a title hides nothing.
        first = re.sub(r"^[ \ufeff]*(?:#+|%|//) *(?=[\w\"])", "", line)
        try:
            cells = next(split([first, *lines[start + 1 : start + 10]], separator))
        except csv.Error:
            continue
        if separator == " ":  # a unit in brackets belongs to the name before it
            cells = re.split(r"\0(?![\[(])", "\0".join(cells))
            cells = [cell.replace("\0", " ") for cell in cells]
        breaks = len(re.findall(r"\r\n?|\n", " ".join(cells)))
        yield start + 1 + breaks, [cell.strip() for cell in cells]


def matches(cells: list[str], names: Sequence[str]) -> list[list[int]]:
    """Return the columns that each name fits, in the strictest way that finds any."""
    bare = [split_unit(cell)[0] for cell in cells]
    folded, folded_bare = list(map(fold, cells)), list(map(fold, bare))

    def fits(name: str) -> list[int]:
        exact, loose = name.strip(), fold(name)
        for key, keys in (exact, cells), (exact, bare), (loose, folded), (loose, folded_bare):
            if key in keys:
                return [column for column, other in enumerate(keys) if other == key]
        return []

    return [fits(name) for name in names]


def _search(
    lines: list[str], separator: str, names: Sequence[str]
) -> tuple[tuple[int, list[str]] | None, bool]:
    """Return the last row with all names above the data, and whether data follow it."""
    found, plain = None, False
    columns: list[int] = []
    for line, cells in header_rows(lines, separator):
        if len(cells) < 2:
            continue
        if any(is_value(cells[column]) for column in columns if column < len(cells)):
            return found, True
        fitting = matches(cells, names)
        comment = lines[min(line, len(lines)) - 1].startswith("#")
        if all(fitting) and not (plain and comment):  # a comment may well mention the names
            found, plain = (line, cells), not comment
            columns = [match[0] for match in fitting]
    return found, False


def resolve(
    encoding: str, separator: str, line: int, cells: list[str], keys: Sequence[Key], width: int = 0
) -> Header:
    """Return the layout with each key's column. A wanted column with no name is given one.

    So is the last of the `width` columns that hold data.
    """
    columns: list[int] = []
    for key in keys:
        if isinstance(key, int):
            check_number(key, len(cells))
        match = [key] if isinstance(key, int) else matches(cells, [key])[0]
        if len(match) > 1:
            listed = " and ".join(f"{column} ({cells[column]!r})" for column in match[:4])
            raise LogError(
                line,
                f"the name {key!r} is ambiguous: it fits columns {listed}, counted from 0. "
                "Give the name in full or the number, or rename the duplicate.",
            )
        if match[0] in columns:
            name = cells[match[0]] or match[0]
            raise named_twice(keys[columns.index(match[0])], key, name, line)
        columns.append(match[0])
    named = {*columns, width - 1}
    cells = [cell or (f"column {at}" if at in named else "") for at, cell in enumerate(cells)]
    return Header(encoding, separator, line, cells, columns)


def check_number(number: int, count: int) -> None:
    """Refuse the number of a column that a table of `count` columns lacks."""
    if number >= count:
        raise LogError(
            None, f"there is no column {number}. Columns count from 0, and the last is {count - 1}."
        )


def named_twice(first: Key, second: Key, name: Key, line: int | None) -> LogError:
    """Describe two keys that lead to one column."""
    return LogError(
        line,
        f"{first!r} and {second!r} both name the column {name!r}. "
        "Each of x or y, u and t needs columns of its own.",
    )


def _missing(lines: list[str], names: Sequence[str]) -> LogError:
    """Describe the row that comes nearest to being the header."""

    def merit(row: tuple[int, list[str]]) -> tuple[int, int]:
        words = sum(re.search(r"[^\W\deE]", cell) is not None for cell in row[1])
        return sum(map(bool, matches(row[1], names))), words

    line, cells = (1, [""])
    for separator in SEPARATORS:
        row = max(header_rows(lines, separator), key=merit, default=(line, cells))
        prose = separator == " " and len(cells) > 1 and merit(row)[0] <= merit((line, cells))[0]
        if merit(row) > merit((line, cells)) and not prose:
            line, cells = row
    if not merit((line, cells))[1] or any("\0" in cell for cell in cells):
        return LogError(
            None,
            f"no header row names the columns {', '.join(map(repr, names))} in the first "
            f"{HEAD_LINES} lines. If the file has no header, give the columns' numbers, from 0, "
            "as in y=2, u=1, t=0.",
        )
    return unknown_names(cells, names, line)


def unknown_names(cells: list[str], names: Sequence[str], line: int | None) -> LogError:
    """Describe the names that are not among `cells`."""
    absent = [name for name, match in zip(names, matches(cells, names), strict=True) if not match]
    near = difflib.get_close_matches(absent[0], cells, n=1) if absent else []
    listed = ", ".join(map(reprlib.repr, cells[:30])) + (", ..." if len(cells) > 30 else "")
    return LogError(
        line,
        f"no column is named {' or '.join(map(repr, absent or names))}. The columns are {listed}."
        + (f" Did you mean {near[0]!r}?" if near else ""),
    )
