"""The container: named arrays in an .npz file, with a version and a checksum.

Readers raise ValueError with a reason that can follow the file's name.
"""

from __future__ import annotations

import hashlib
import math
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from sttmpc import _core

Arrays: TypeAlias = dict[str, NDArray[Any]]

FORMAT, VERSION = "sttmpc", _core.FORMAT_VERSION
MOST_BYTES = 16_000_000_000
_MOST_ARRAYS = 1000
# `save` does not compress, but others may have: to this size, or else by this factor at most.
_FREE_BYTES, _MOST_GROWTH = 64_000_000, 10
_FOREIGN = "it was not written by sttmpc.save"
_HEADERS: dict[tuple[int, int], Callable[..., Any]] = {
    (1, 0): npy.read_array_header_1_0,
    (2, 0): npy.read_array_header_2_0,
}


def write_archive(file: BinaryIO, content: dict[str, Any]) -> None:
    """Write the entries of `content` that are not None."""
    entries = {"format": FORMAT, "version": VERSION} | content
    arrays: dict[str, Any] = {k: np.asarray(v) for k, v in entries.items() if v is not None}
    np.savez(file, **arrays, checksum=checksum(arrays))


def checksum(arrays: Arrays) -> str:
    """Return a SHA-256 of the names, types, shapes and values, whatever the layout in memory."""
    digest = hashlib.sha256()
    for name, values in sorted(arrays.items()):
        kind = values.dtype.newbyteorder("<")
        digest.update(f"{name} {kind.str} {','.join(map(str, values.shape))}\n".encode())
        digest.update(np.ascontiguousarray(values, kind).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def read_archive(file: BinaryIO) -> tuple[Arrays, int]:
    """Return the content that `write_archive` was given, and its format version."""
    size = os.fstat(file.fileno()).st_size
    _check_start(file.read(6))
    if size > MOST_BYTES:
        raise ValueError(f"it has {size / 1e9:,.0f} GB; the most is {MOST_BYTES / 1e9:.0f} GB")
    with _damage("it"):
        archive = zipfile.ZipFile(file)
    with archive:
        members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
        if "format" not in members or len(members) > _MOST_ARRAYS:
            raise ValueError(f"{_FOREIGN}, as it lacks that format's arrays")
        if len(members) != len(archive.infolist()):
            raise ValueError("it is inconsistent: two arrays have the same name")
        unpacked = sum(info.file_size for info in members.values())
        if unpacked > min(max(_FREE_BYTES, _MOST_GROWTH * size), MOST_BYTES):
            raise ValueError(
                f"it is too large: its {size:,} bytes would unpack to {unpacked:,}, and sttmpc "
                "writes no such file"
            )

        def value(name: str) -> Any:
            values = _read_array(archive, members[name]) if name in members else None
            return values.item() if values is not None and values.ndim == 0 else None

        if value("format") != FORMAT:
            raise ValueError(f"{_FOREIGN}, as its array 'format' is not {FORMAT!r}")
        _check_version(value("version"))
        arrays = {k: _read_array(archive, info) for k, info in members.items() if k != "checksum"}
        if value("checksum") != checksum(arrays):
            raise ValueError(
                "it is inconsistent: its arrays do not match their checksum, so it was changed "
                "after it was saved. Use an unchanged copy"
            )
    del arrays["format"]
    version = int(arrays.pop("version"))
    return arrays, version


def _check_start(start: bytes) -> None:
    if not start:
        raise ValueError("it is empty")
    if start == b"MATLAB":
        raise ValueError(
            "it is a MATLAB file, and those are one-way: save writes them for MATLAB to read. "
            "To load an object again, save it under an .npz name"
        )
    if not b"PK".startswith(start[:2]):
        raise ValueError(f"{_FOREIGN}, as it is no .npz file")


def _check_version(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise ValueError("it is inconsistent: its format version is no whole number of 1 or more")
    if version > VERSION:
        raise ValueError(
            f"it has format version {version}, from a newer sttmpc; this one reads up to version "
            f"{VERSION}. Upgrade sttmpc"
        )


def _read_array(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> NDArray[Any]:
    """Judge the header first: NumPy would allocate whatever that asks for."""
    name = repr(info.filename)
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{_FOREIGN}, as {name} is compressed in a way that NumPy does not use")
    with _damage(f"its array {name}"), archive.open(info) as member:
        shape, _, kind = _HEADERS[npy.read_magic(member)](member)
        stored = info.file_size - member.tell()
    if kind.kind not in "biufU" or kind.itemsize == 0:
        raise ValueError(f"{name} holds neither numbers nor text; pickled objects are never loaded")
    if math.prod(shape) * kind.itemsize != stored:
        raise ValueError(f"it is damaged: {name} has {stored:,} bytes for the shape {shape}")
    with _damage(f"its array {name}"), archive.open(info) as member:
        values = npy.read_array(member, allow_pickle=False)
    return values.astype(kind.newbyteorder("="), copy=False)


@contextmanager
def _damage(what: str) -> Iterator[None]:
    """On bad bytes zipfile, zlib and NumPy's parser raise a dozen kinds of exception."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{what} is truncated or damaged ({error}). Use another copy") from None
