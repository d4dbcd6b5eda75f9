"""Read columns of numbers whose decimal mark is known only once the whole file has been seen."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._data.table import LogError

_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_SWITCH = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
_TYPOGRAPHY = str.maketrans("\u2212\xa0\u202f\u2009\u2019'", "-     ")
_TYPOGRAPHY |= {ord(sign) + 0xFEE0: ord(sign) for sign in "0123456789+-.,"}  # full-width forms
_FOREIGN = {mark: re.compile(rf"[^-+0-9eE {mark}]") for mark in ("", ".", ",")}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[-+]?(?=[.,]?\d)\d*(?:([.,])\d*)?(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")


class DecimalMark:
    """What the cells of one file have shown about its decimal mark."""

    def __init__(self, given: str | None, separator: str) -> None:
        self.separator = separator
        self.doubt: LogError | None = None  # about a reading that is likely, but not proven
        self.given = given is not None
        self.mark = given or ""
        self._source = f"decimal={given!r} was given"

    def witness(self, mark: str, cell: str, line: int) -> None:
        """Take note of a cell that can be read with only this mark."""
        if not self.mark:
            self.mark, self._source = mark, f"line {line} has {cell!r}"
        elif mark != self.mark:
            raise LogError(
                line,
                f"{cell!r} has a decimal {_NAME[mark]}, but {self._source}. "
                "Use one decimal mark throughout.",
            )


class NumberColumn:
    """One column's numbers. A cell such as 1,234 is read as 1.234 until `finish` knows better."""

    def __init__(self, name: str, decimal: DecimalMark) -> None:
        self._name = name
        self._decimal = decimal
        self._blocks: list[Array] = []
        self._unsure: list[tuple[str, Array, NDArray[np.bool_]]] = []
        self._first_unsure: dict[str, tuple[int, str]] = {}
        self._grouped = False

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Read one block of cells."""
        mark = self._decimal.mark
        if not _FOREIGN[mark].search("".join(cells)):
            with suppress(ValueError):
                plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
                values = np.array(plain, dtype=float)
                if np.isfinite(values).all():
                    self._blocks.append(values)
                    return
        values = np.empty(len(cells))
        unsure = np.zeros((2, len(cells)), dtype=bool)
        for row, (cell, line) in enumerate(zip(cells, lines, strict=True)):
            cell = cell.strip()
            if either := _EITHER.fullmatch(cell.translate(_TYPOGRAPHY)):
                values[row] = float(either[0].replace(",", "."))
                unsure[int(either[1] == ","), row] = True
                self._first_unsure.setdefault(either[1], (line, cell))
            else:
                values[row] = self._read(cell, line)
        self._blocks.append(values)
        self._unsure += [(".", values, unsure[0]), (",", values, unsure[1])]

    def finish(self) -> Array:
        """Return the column, or refuse it if its cells can be read in two ways."""
        decimal = self._decimal
        mark = decimal.mark or ("," if decimal.separator == ";" else ".")
        unsure = sum(int(where.sum()) for _, _, where in self._unsure)
        three_decimals = unsure == sum(map(len, self._blocks))  # and no 998 beside 1.002
        for used, (line, cell) in self._first_unsure.items():
            if decimal.given or self._grouped or used == decimal.mark:
                continue
            if used == mark and decimal.separator == ",":
                continue
            doubt = f"{cell!r} in column {self._name!r} is ambiguous: its {_NAME[used]} may be a "
            doubt += "decimal mark or a thousands mark. "
            if used != mark or not three_decimals:
                raise LogError(line, doubt + "Pass decimal='.' or decimal=','.")
            if mark == ".":  # tabs and the like are used in every country
                doubt += "It was read as a decimal mark; pass decimal='.' or decimal=',' to say."
                decimal.doubt = decimal.doubt or LogError(line, doubt)
        for used, values, where in self._unsure:
            if used != mark:
                values[where] = np.round(1000 * values[where])
        column = np.concatenate(self._blocks)
        self._blocks, self._unsure = [], []
        return column

    def _read(self, cell: str, line: int) -> float:
        text = cell.translate(_TYPOGRAPHY)
        if match := _PLAIN.fullmatch(text):
            mark = match[1]
        elif match := _GROUPED.fullmatch(text):
            mark = _OTHER.get(match[1], match[2])
            self._grouped |= match[1] != " "
            text = text.replace(match[1], "")
        elif cell.lower() in _SWITCH:
            return _SWITCH[cell.lower()]
        else:
            raise unreadable(cell, self._name, line, "a finite number")
        if mark:
            self._decimal.witness(mark, cell, line)
        value = float(text.replace(",", "."))
        if not math.isfinite(value):
            raise unreadable(cell, self._name, line, "a finite number")
        return value


def unreadable(cell: str, name: str, line: int, wanted: str) -> LogError:
    """Describe a cell that does not hold what its column needs."""
    found = f"holds {reprlib.repr(cell)}" if cell else "has an empty cell"
    column = name if re.fullmatch(r"column \d+", name) else f"column {name!r}"
    return LogError(
        line,
        f"{column} {found}; it needs {wanted}. "
        "Correct the cell, or keep only the rows above or below it.",
    )
