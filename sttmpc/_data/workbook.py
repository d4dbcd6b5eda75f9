"""Read a sheet of an .xlsx workbook as a table, with one line of text for each of its rows."""

from __future__ import annotations

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from sttmpc._data.columns import Columns, Request, find_layout, parse
from sttmpc._data.table import HEAD_LINES, Head, Header, LogError

MAX_ROWS = 2**20  # as in the format itself
MAX_COLUMNS = 256
MAX_CHARACTERS = 300  # of a cell; one long text may be shared by every cell
MAX_SHEETS = 50  # that are searched for the columns
MAX_PACKING = 100  # unpacked over packed size; real sheets have 5 to 20
_SMALL = 2**22  # bytes, which may be packed as tightly as they like


def read_workbook(path: Path, request: Request, most_bytes: int) -> Columns:
    """Return the wanted columns of the sheet that holds them."""
    # openpyxl warns of styles and extensions that it drops, which do not touch the values.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        load_workbook = import_module("openpyxl").load_workbook
        with _as_log_error():
            _check_archive(file, most_bytes)
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheet, header = _find_sheet({sheet.title: sheet for sheet in book.worksheets}, request)
        try:
            return parse(_lines(sheet, len(header.cells), request.decimal), header, request)
        except LogError as error:
            error.counted_in = f"sheet {sheet.title!r}, row"
            raise


@contextmanager
def _as_log_error() -> Iterator[None]:
    try:
        yield
    except LogError:
        raise
    except Exception as error:  # a damaged file raises many types
        raise LogError(
            None,
            f"this is a zip archive, but no readable .xlsx workbook ({str(error)[:200]}). "
            "Save the data again as .xlsx or CSV.",
        ) from None


def _check_archive(file: BinaryIO, most_bytes: int) -> None:
    """Refuse an archive that would take much more memory to read than a real workbook does."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        if size > min(most_bytes, max(_SMALL, MAX_PACKING * file.seek(0, 2))):
            raise LogError(
                None,
                f"the workbook unpacks to {size:,} bytes. The size limit is {most_bytes // 10**6} "
                f"MB, and {MAX_PACKING} times the file's size. Save the data as CSV.",
            )
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is not packed as workbooks are")
            # Read in pieces, a part that understates its size fails its checksum at that size.
            with archive.open(part) as content:
                while piece := content.read(2**20):
                    if b"<!ENTITY" in piece.replace(b"\0", b""):
                        raise ValueError("it defines XML entities")


def _find_sheet(sheets: dict[str, Any], request: Request) -> tuple[Any, Header]:
    listed = ", ".join(map(repr, islice(sheets, MAX_SHEETS)))
    if request.sheet is not None:
        if request.sheet not in sheets:
            raise LogError(None, f"no sheet is named {request.sheet!r}. The sheets are {listed}.")
        sheets = {request.sheet: sheets[request.sheet]}
    if len(sheets) > MAX_SHEETS:
        raise LogError(None, f"there are {len(sheets):,} sheets. Pass sheet as the name of one.")
    found, errors = {}, []
    for title, sheet in sheets.items():
        rows = list(islice(_rows(sheet, MAX_COLUMNS), HEAD_LINES))
        filled = [at for row in rows for at, value in enumerate(row) if value is not None]
        if not filled:
            continue
        width = max(filled) + 1
        head = Head("", [_line(row[:width], request.decimal) for row in rows])
        try:
            found[title] = find_layout([head], request.keys, ",")
        except LogError as error:
            error.counted_in = f"sheet {title!r}, row"
            errors.append((len(filled), error))
    if len(found) > 1:
        titles = " and ".join(map(repr, found))
        raise LogError(
            None, f"the sheets {titles} each hold the columns. Pass sheet as one of them."
        )
    if not found:
        empty = 0, LogError(None, "there are no cells to read. Check the file, and sheet if given.")
        raise max(errors, key=lambda entry: entry[0], default=empty)[1]  # of the fullest sheet
    ((title, header),) = found.items()
    last = max(at for at, name in enumerate(header.cells) if name)
    del header.cells[last + 1 :]  # notes beside the table are no part of its rows
    return sheets[title], header


def _rows(sheet: Any, width: int) -> Iterator[tuple[object, ...]]:
    with _as_log_error():
        sheet.reset_dimensions()  # some programs state too few rows, which would cut the log short
        for count, row in enumerate(sheet.iter_rows(max_col=width, values_only=True)):
            if count == MAX_ROWS:
                raise ValueError(f"a sheet has more than {MAX_ROWS:,} rows")
            yield row


def _lines(sheet: Any, width: int, decimal: str | None) -> Iterator[str]:
    return (_line(row, decimal) for row in _rows(sheet, width))


def _line(row: tuple[object, ...], decimal: str | None) -> str:
    if row.count(None) == len(row):
        return "\n"
    return ",".join(_quoted(_text(value, decimal or ".")) for value in row) + "\n"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def _text(value: object, decimal: str) -> str:
    """Write a cell without loss. `decimal` is the mark of any numbers that are stored as text."""
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        return f"{_text(value.total_seconds(), decimal)} s"
    return "" if value is None else " ".join(str(value)[:MAX_CHARACTERS].split())
