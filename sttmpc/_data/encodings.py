"""Decode the start of a text file, in each encoding that it may have."""

from __future__ import annotations

import codecs
import io
from collections.abc import Sequence
from itertools import islice

from sttmpc._data.table import HEAD_LINES, MAX_HEADER_CHARACTERS, Head, Key, LogError

# Numbers read the same in all of these, so the right one is the one that spells the wanted names.
CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)),
    *("cp850", "cp437", "cp852", "cp866", "mac_roman"),
)


def decodings(start: bytes, keys: Sequence[Key]) -> list[Head]:
    """Return the file's first lines in each encoding that is worth trying, the likeliest first."""
    encodings = _encodings(start)
    if all(str(key).isascii() for key in keys):
        encodings = encodings[:1]
    return [Head(encoding, _lines(start, encoding)) for encoding in encodings]


def _encodings(head: bytes) -> Sequence[str]:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # digits in UTF-16 have one zero byte each
        return ["utf-16-le" if odd > even else "utf-16-be"]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return ["utf-8-sig"] if head.startswith(codecs.BOM_UTF8) else [*CODE_PAGES, "utf-8"]
    return ["utf-8-sig"]


def _lines(head: bytes, encoding: str) -> list[str]:
    text = head.decode(encoding, errors="replace")
    if not text.strip():
        raise LogError(None, "the file is empty.")
    lines = islice(io.StringIO(text, newline=""), HEAD_LINES)
    return [line if len(line) <= MAX_HEADER_CHARACTERS else "\n" for line in lines]
