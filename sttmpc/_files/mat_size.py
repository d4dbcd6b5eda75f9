"""The memory that a .mat file would take, from its headers alone."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

_HEADER = 128  # bytes
_MATRIX, _COMPRESSED = 14, 15  # types of data elements
_CELL, _STRUCT, _OBJECT, _TEXT, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 16, 17  # classes of matrices


def unpacked_size(data: bytes, most: int) -> int:
    """Return the size of the variables, or any size above `most`."""
    if 0 in data[:4]:  # the format -v4, which holds plain matrices, not packed
        return len(data)
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    total, at = 0, _HEADER
    while at + 8 <= len(data) and total <= most:
        kind, size = struct.unpack_from(f"{order}II", data, at)
        element, at = data[at : at + 8 + size], at + 8 + size
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(element[8:], most + 1 - total)
        total += max(len(element), _claimed_size(memoryview(element), order))
    return total


def _claimed_size(data: memoryview, order: str) -> int:
    """Return the bytes that loadmat sets aside for cells, structs and text on a header's word."""
    total = 0
    for kind, body in _elements(data, order):
        if kind != _MATRIX or len(body) < 16:
            continue
        parts = _elements(body, order)
        matrix_class = struct.unpack_from(f"{order}I", next(parts)[1])[0] & 0xFF
        if matrix_class in (_CELL, _STRUCT, _OBJECT, _TEXT):
            lengths = np.frombuffer(next(parts)[1], f"{order}u4")[:64].tolist()
            total += math.prod(lengths) * (1 if matrix_class == _TEXT else 8)
        if matrix_class in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE):
            total += _claimed_size(body, order)
    return total


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each data element."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a short element, with its size and its bytes in the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8
