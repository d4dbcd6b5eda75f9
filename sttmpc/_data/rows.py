"""Stream the wanted cells of the rows under a header, a block of rows at a time."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import Any

from sttmpc._data.table import Header, LogError, is_value, split

BLOCK_ROWS = 4096
MAX_UNIT_ROWS = 3
COMMENT = ("#", "//", "%")
_PADDING = " \t\xa0\0\x1a\ufeff"
_NOT_A_UNIT = re.compile(r"[-+]?[.,]?\d(?!/\D|$)|.*\d:\d|(nan|n/?a|null|true|false|on|off)$", re.I)
_SUMMARY = re.compile(r"\W*((grand |sub)?total|sum|mean|average|avg|min|max|std)\w{0,4}\W*", re.I)


class Rows:
    """The data rows of an open log. `units` holds the wanted cells of any rows of units."""

    def __init__(self, file: Iterable[str], header: Header) -> None:
        self._header = header
        self._reader: Any = split(islice(file, header.line, None), header.separator)
        self._pick = itemgetter(*header.columns)
        self._width = max(column for column, cell in enumerate(header.cells) if cell) + 1
        self._lengths = {self._width, len(header.cells)}
        self._started = False
        self._labelled = False  # whether the first column holds words
        self.units: list[Sequence[str]] = []

    def blocks(self) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
        """Yield each block's line numbers, and its cells column by column."""
        reader, pick, offset = self._reader, self._pick, self._header.line
        lines: list[int] = []
        block: list[Sequence[str]] = []
        end, length, width = offset, -1, self._width
        try:
            for row in reader:
                line, end = end + 1, offset + reader.line_num
                if end > line:
                    self._check_quotes(row, line)
                usual = len(row) == length and row[0][:1].isdigit() and not any(row[width:])
                if not usual:
                    if not self._is_data(row, line):
                        continue
                    length = len(row)
                lines.append(line)
                block.append(pick(row))
                if len(block) == BLOCK_ROWS:
                    yield lines, list(zip(*block, strict=True))
                    lines, block = [], []
        except csv.Error as error:
            raise LogError(
                end + 1, f"the row cannot be read ({error}). Look for a quote that is not closed."
            ) from None
        if block:
            yield lines, list(zip(*block, strict=True))

    def _check_quotes(self, row: list[str], line: int) -> None:
        """Refuse a cell of several lines that has swallowed rows of data."""
        for cell in row:
            for inner in cell.splitlines()[1:]:
                parts = inner.split(self._header.separator)
                if len(parts) >= self._width and any(map(is_value, parts)):
                    raise LogError(
                        line, "a quote opens here and takes in the rows below. Close or remove it."
                    )

    def _is_data(self, row: list[str], line: int) -> bool:
        """Return False for a blank row, a comment or units, and refuse a row that does not fit."""
        if not "".join(row).strip(_PADDING):
            return False
        header, first = self._header, row[0].strip()
        wanted = [row[column].strip() if column < len(row) else "" for column in header.columns]
        if first.startswith(COMMENT):
            # A spreadsheet's "#N/A" starts a row of data, and no comment.
            values = sum(map(is_value, wanted))
            if len(row) not in self._lengths or values < len(wanted) - (0 in header.columns):
                return False
        label = next((cell for cell in map(str.strip, row) if cell), "")  # past an empty margin
        if not self._started:
            units = not any(map(_NOT_A_UNIT.match, wanted)) and not all(map(is_value, wanted))
            if units and not is_value(first) and len(self.units) < MAX_UNIT_ROWS:
                self.units.append(wanted)
                return False
            self._started, self._labelled = True, label[:1].isalpha() and ":" not in label
            self._lengths.add(max(len(row), self._width))  # it may end with a separator
        if wanted == [header.cells[column] for column in header.columns]:
            raise LogError(line, "the header repeats, as after a restart. Keep one run per file.")
        if len(row) not in self._lengths or "".join(row[self._width :]).strip():
            raise LogError(line, self._ragged(len(row)))
        if _SUMMARY.fullmatch(label) and not self._labelled:
            raise LogError(line, f"the row {label!r} is a summary, and no sample. Delete it.")
        return True

    def _ragged(self, length: int) -> str:
        if length < self._width:
            cure = "Complete the row, or delete it if it is the last."
        elif self._header.separator == ",":
            cure = "If the numbers have decimal commas, save the file with semicolons."
        else:
            cure = "Give each column one name, and put quotes round a cell that holds a separator."
        cells = "1 cell" if length == 1 else f"{length} cells"
        return f"the row has {cells}, but the {self._header.model} has {self._width}. {cure}"
