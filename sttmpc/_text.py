"""Text that prints on any console."""

from __future__ import annotations

import sys
from collections.abc import Iterable


def printable(text: str) -> str:
    """Return `text`, with backslash escapes for the characters that `sys.stdout` cannot encode.

    The package's own words are ASCII. This is for those of the user, such as a column's name.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        return text.encode(encoding, "backslashreplace").decode(encoding)
    except LookupError:  # a stand-in for the console may name no real encoding
        return text.encode("ascii", "backslashreplace").decode("ascii")


def summary(title: str, lines: dict[str, str]) -> str:
    """Return an object's printed form: a title, and a labelled line for each aspect."""
    return printable("\n".join([title, *(f"  {name:<10}{text}" for name, text in lines.items())]))


def counted(count: int, one: str, many: str | None = None) -> str:
    """Return such as '1 state' or '2 states'."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(values: Iterable[float], digits: int = 6) -> str:
    """Return such as '[1, 0.5]'."""
    return f"[{', '.join(f'{value:.{digits}g}' for value in values)}]"
