"""An exported design's data, and their form as C."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.certified import Certified
from sttmpc._export.fingerprints import fingerprints
from sttmpc._problem.problem import Start


def exported_fields(d: Certified, u0: Array, start: Start | None) -> dict[str, Any]:
    """Return the core's fields, with those that only the C interface reads."""
    x0 = d.problem.x0 if start is None else start.x
    return d.fields | {
        "u0": u0,
        "start": () if start is None else np.append(*start),
        **({} if x0 is None else {"x0": x0}),
        "fingerprints": [divmod(each, 2**32) for each in fingerprints(d)],  # a double holds a half
        "state_size": sum(values.size for values in d.new_core().save().values()),
    }


def as_c(fields: dict[str, Any]) -> dict[str, str]:
    """Return the fields' arrays, and the entries of the table that names them."""
    arrays, entries = [], []
    for name, field in fields.items():
        values = np.asarray(field, dtype=float).ravel().tolist()
        # C has no empty arrays.
        entries.append(f'{{"{name}", {f"field_{name}" if values else "NULL"}, {len(values)}}},')
        if values:
            text = f"static const double field_{name}[] = {{{', '.join(map(_literal, values))}}};"
            arrays += textwrap.wrap(text, 100, subsequent_indent="    ", break_on_hyphens=False)
    return {"arrays": "\n".join(arrays), "fields": "\n    ".join(entries)}


def _literal(value: float) -> str:
    """Return a C99 constant. Only whole and hexadecimal ones are sure to be read exactly."""
    return repr(value) if value.is_integer() and abs(value) < 1e15 else value.hex()
