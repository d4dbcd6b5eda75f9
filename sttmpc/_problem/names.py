"""The user's names for the plant's signals."""

from __future__ import annotations

import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from sttmpc._text import quoted

MOST_CHARACTERS = 200


@dataclass(frozen=True)
class Names:
    """None stands for numbered symbols, such as x[0]."""

    state_names: tuple[str, ...] | None = None
    input_names: tuple[str, ...] | None = None
    output_names: tuple[str, ...] | None = None
    disturbance_names: tuple[str, ...] | None = None

    def of(self, symbol: str, index: int) -> str | None:
        """Return the name for an entry of x, u, y or d, if it has one."""
        names = dict(zip("xuyd", vars(self).values(), strict=True)).get(symbol)
        return names[index] if names else None

    def label(self, symbol: str, index: int) -> str:
        return self.of(symbol, index) or f"{symbol}[{index}]"

    def in_text(self, symbol: str, index: int) -> str:
        """Return the label as it stands in a sentence."""
        name = self.of(symbol, index)
        return f'"{name}"' if name else f"{symbol}[{index}]"

    def state(self, index: int) -> str:
        return self.label("x", index)

    def input(self, index: int) -> str:
        return self.label("u", index)

    def disturbance(self, index: int) -> str:
        return self.label("d", index)

    def refuse_twins(self) -> None:
        """An output may be called as a state is, but no two other signals alike."""
        others = (*(self.input_names or ()), *(self.disturbance_names or ()))
        for names in (self.state_names, self.output_names):
            for name, count in Counter((*(names or ()), *others)).items():
                if count > 1:
                    raise ValueError(
                        f"Two signals are called {quoted(name)}; give each its own name."
                    )


def plain_label(text: str) -> str:
    """Return a column's name as one that `check_labels` takes."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    return plain.strip()[:MOST_CHARACTERS] or "?"


def check_labels(keyword: str, value: Any, size: int) -> tuple[str, ...] | None:
    """Return a name for each of `size` signals, or None."""
    if value is None or size == 0:
        return None
    labels = value.tolist() if isinstance(value, np.ndarray) else value
    labels = [labels] if isinstance(labels, str) else labels
    if not isinstance(labels, list | tuple) or not all(isinstance(each, str) for each in labels):
        raise TypeError(f'{keyword} must be a list of names, such as ["speed [m/s]"].')
    if len(labels) != size:
        raise ValueError(f"{keyword} has {len(labels):,} names; it needs {size}, one for each.")
    for i, label in enumerate(labels):
        is_plain = all(c.isprintable() or unicodedata.category(c) == "Zs" for c in label)
        if not label.strip() or len(label) > MOST_CHARACTERS or not is_plain:
            raise ValueError(
                f"{keyword}[{i}] is {quoted(label)}; a name needs 1 to {MOST_CHARACTERS} printable "
                "characters on one line."
            )
    return tuple(map(str, labels))
