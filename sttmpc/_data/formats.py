"""Tell a log's format from its first bytes, and hand it to that format's reader."""

from __future__ import annotations

from pathlib import Path

from sttmpc._data import labview
from sttmpc._data.columns import Columns, Request, find_layout, parse
from sttmpc._data.encodings import decodings
from sttmpc._data.matlab import read_workspace
from sttmpc._data.table import LogError
from sttmpc._data.workbook import read_workbook

MAX_TEXT_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 200_000_000  # of a workbook or a MATLAB file
HEAD_BYTES = 2**20
_VERSION_5 = (b"\x00\x01IM", b"\x01\x00MI")  # in each byte order, after a title of free text
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password. Save it as .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive. Unpack it",
    b"TDSm": "a LabVIEW TDMS file. Save the data as .lvm or CSV",
    b"\x89HDF": "an HDF5 file. Save the data as CSV, or with save('-v7', ...)",
    b"MATLAB 7.": "a MATLAB file of the format -v7.3. Save it again with save('-v7', ...)",
    b"# Created by Octave": "Octave's own text format. Save it again with save('-v7', ...)",
}


def read_columns(path: Path, request: Request) -> Columns:
    """Return the wanted columns of a file of any format."""
    size = path.stat().st_size
    if not path.is_file():
        raise LogError(None, "this is not a regular file. Pass the path of one log file.")
    with path.open("rb") as file:
        start = file.read(HEAD_BYTES)
    for signature, kind in _NOT_READ.items():
        if start.startswith(signature):
            raise LogError(None, f"this is {kind}.")
    is_workbook = start.startswith(b"PK\x03\x04")
    is_version_4 = path.suffix.lower() == ".mat" and 0 in start[:4]  # it has no signature
    is_workspace = start.startswith(b"MATLAB 5.0") or start[124:128] in _VERSION_5 or is_version_4
    limit = MAX_UNPACKED_BYTES if is_workbook or is_workspace else MAX_TEXT_BYTES
    if size > limit:
        raise LogError(
            None,
            f"the file has {size:,} bytes, and the size limit is {limit // 10**6} MB. "
            "Save fewer rows or columns.",
        )
    if is_workbook:
        return read_workbook(path, request, limit)
    if request.sheet is not None:
        raise LogError(None, "this is no .xlsx workbook, so it has no sheets. Leave sheet out.")
    if is_workspace:
        return read_workspace(path, request, limit)

    heads = decodings(start, request.keys)
    if labview.is_measurement(heads[0]):
        return labview.read_measurement(path, heads, request)
    header = find_layout(heads, request.keys)
    with header.open(path) as text:
        return parse(text, header, request)
