"""Text that prints on any console."""

from __future__ import annotations

import sys


def printable(text: str) -> str:
    """Return `text`, with backslash escapes for the characters that `sys.stdout` cannot encode.

    The package's own words are ASCII. This is for those of the user, such as a column's name.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        return text.encode(encoding, "backslashreplace").decode(encoding)
    except LookupError:  # a stand-in for the console may name no real encoding
        return text.encode("ascii", "backslashreplace").decode("ascii")
