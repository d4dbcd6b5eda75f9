"""Soft limits: wished for, not promised. Each is one side of one entry of x, u, y or z."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.limits import HUGE, bound_vector, limited_outputs
from sttmpc._problem.plant import MOST_SYSTEM_OUTPUTS, Outputs, Plant
from sttmpc._problem.remainder import optional_rows
from sttmpc._text import quoted

KEYWORDS = tuple(f"{signal}_{side}" for signal in "xuyz" for side in ("min", "max"))
MOST_SOFT = 60


def no_limit(keyword: str) -> float:
    return np.inf if keyword.endswith("max") else -np.inf


class SoftLimit(NamedTuple):
    keyword: str
    entry: int
    size: int  # of the signal
    value: float
    weight: float  # 0 for the default

    @property
    def sign(self) -> int:
        return 1 if self.keyword.endswith("max") else -1

    @property
    def bound(self) -> str:
        """As it is written after the signal's name."""
        return f"{'<=' if self.sign > 0 else '>='} {self.value:g}"


@dataclass(frozen=True, eq=False)
class Soft:
    """In the order of KEYWORDS, and then of the entries."""

    soft_limits: Array  # a row for each: a SoftLimit, with the keyword's index
    soft_rows: Array  # its signal, on [x; u]

    def __len__(self) -> int:
        return len(self.soft_limits)

    def __iter__(self) -> Iterator[SoftLimit]:
        for keyword, entry, size, value, weight in self.soft_limits.tolist():
            yield SoftLimit(KEYWORDS[int(keyword)], int(entry), int(size), value, weight)

    def labels(self, plant: Plant) -> list[str]:
        """Return the name of each limit's signal."""
        labels = []
        for limit, row in zip(self, self.soft_rows, strict=True):
            label = plant.names.label(limit.keyword[0], limit.entry)
            is_tracked = (np.hstack(plant.outputs) == row).all(axis=1)
            if limit.keyword[0] == "y" and is_tracked.any():
                label = plant.output_label(plant.outputs, int(is_tracked.argmax()))
            elif limit.keyword[0] == "y":
                state = Outputs(*np.hsplit(row[None], [plant.n])).state_of(0)
                label = f"y[{limit.entry}]" if state is None else plant.names.state(state)
            labels.append(label)
        return labels

    def moved(self, given: Mapping[str, Any], most_rows: int) -> Array:
        """Return rows of values from the keywords of `set_soft`. NaN leaves a limit as it is."""
        limits, tables = list(self), {}
        for keyword, value in given.items():
            own = [limit for limit in limits if limit.keyword == keyword]
            if not own:
                declared = ", ".join(dict.fromkeys(limit.keyword for limit in limits)) or "none"
                raise ValueError(
                    f"The soft limit {quoted(str(keyword))} was not declared; the design has "
                    f"{declared}. Give it a value in design(..., soft={{...}}), to move it later."
                )
            tables[keyword] = table = _rows(keyword, value, own[0].size)[:most_rows]
            is_set = np.isfinite(table).any(axis=0)
            for i in sorted({*np.flatnonzero(is_set).tolist()} - {limit.entry for limit in own}):
                raise ValueError(
                    f"The soft limit {keyword}[{i}] was not declared. Give that entry a value in "
                    "design(..., soft={...}), or None here."
                )
        count = max(map(len, tables.values()), default=1)
        tables = {k: rows[np.arange(count).clip(max=len(rows) - 1)] for k, rows in tables.items()}
        _refuse_crossed(tables)
        values = np.full((count, len(limits)), np.nan)
        for i, limit in enumerate(limits):
            if limit.keyword in tables:
                values[:, i] = tables[limit.keyword][:, limit.entry]
        return values


def check_soft(plant: Plant, given: dict[str, Any]) -> Soft:
    """Build them from the keywords of `design`, or from the arrays of a file."""
    if given.get("soft_limits") is not None:
        return _from_arrays(plant, given)
    wished: Any = {} if given.get("soft") is None else given["soft"]
    weights: Any = given.get("soft_weight")
    if not isinstance(wished, Mapping):
        raise TypeError(
            'soft must map limits to values, such as {"y_min": 20, "y_max": 22}, '
            f"but got {type(wished).__name__}."
        )
    _refuse_unknown("soft", wished, KEYWORDS)
    if not wished and weights is not None:
        raise TypeError("soft_weight is given, but soft is missing; it says which limits to weigh.")
    weights = weights if isinstance(weights, Mapping) else dict.fromkeys(wished, weights)
    _refuse_unknown("soft_weight", weights, tuple(wished))
    limits, rows, bounds = [], [], {}
    for index, keyword in enumerate(KEYWORDS):
        if keyword not in wished:
            continue
        signal = _signal(plant, keyword, given, wished)
        size, none = len(signal), no_limit(keyword)
        bounds[keyword] = values = bound_vector(f"soft's {keyword}", wished[keyword], size, none)
        weight = _weight(keyword, weights.get(keyword), size)
        for i in np.flatnonzero(values != none).tolist():
            if abs(values[i]) >= HUGE or not signal[i].any():
                raise ValueError(f"soft's {keyword}[{i}] is {values[i]:g}, which cannot be kept.")
            limits.append((index, i, size, values[i], weight[i]))
            rows.append(signal[i])
    _refuse_crossed({keyword: values[None] for keyword, values in bounds.items()})
    if len(limits) > MOST_SOFT:
        raise ValueError(
            f"soft has {len(limits):,} limits in all its entries; the most is {MOST_SOFT}."
        )
    return _from_arrays(plant, {"soft_limits": limits, "soft_rows": rows})


def _from_arrays(plant: Plant, given: dict[str, Any]) -> Soft:
    limits = optional_rows(given, "soft_limits", len(SoftLimit._fields), MOST_SOFT)
    rows = optional_rows(given, "soft_rows", plant.n + plant.m, MOST_SOFT)
    keywords, entries, sizes, _, weights = limits.T
    fits = np.isin(keywords, range(len(KEYWORDS))) & (entries >= 0) & (entries + 1 <= sizes)
    if (
        len(rows) != len(limits)
        or not (fits & (sizes <= MOST_SYSTEM_OUTPUTS) & (weights >= 0)).all()
    ):
        raise ValueError("soft_limits and soft_rows need to fit the plant.")
    return Soft(limits, rows)


def _signal(plant: Plant, keyword: str, given: dict[str, Any], wished: Mapping[str, Any]) -> Array:
    """Return the rows on [x; u] of the signal that a keyword is for."""
    if keyword[0] in "xu":
        return np.split(np.eye(plant.n + plant.m), [plant.n])[keyword[0] == "u"]
    if keyword[0] == "y":
        return limited_outputs(plant, given | {k: wished.get(k) for k in ("y_min", "y_max")})
    if plant.model is None or not len(plant.z_rows):
        raise ValueError(f"soft has {keyword}, but there is no z. Give Cz or Dz to sttmpc.model.")
    return np.asarray(plant.model._samples.signals[0])


def _weight(keyword: str, value: Any, size: int) -> Array:
    if value is None:
        return np.zeros(size)
    weight = check.vector(f"soft_weight for {keyword}", value, size, spread=True)
    for entry in weight[(weight < 1 / HUGE) | (weight > HUGE)]:
        raise ValueError(
            f"soft_weight holds {entry:g}; it needs weights from {1 / HUGE:g} to {HUGE:g}."
        )
    return weight


def _rows(keyword: str, value: Any, size: int) -> Array:
    """Check one value, or a row for each step. None lifts a limit."""
    shape, none = check.shape(keyword, value), no_limit(keyword)
    if isinstance(value, list | tuple) and len(shape) <= 2:
        value = [_filled(entry, none) for entry in value]
    count = int(np.prod(shape))
    if count == 1 or (count == size and shape.count(1) >= len(shape) - 1):
        rows = check.vector(keyword, _filled(value, none), size, spread=True, finite=False)[None]
    elif count and (shape[1:] == (size,) or (size == 1 and max(shape) == count)):
        rows = check.array(keyword, value, finite=False).reshape(-1, size)
    else:
        wanted = f"one number, {size} for the entries, or shape (steps ahead, {size})"
        check.refuse_shape(keyword, value, wanted, finite=False)
    if (rows == -none).any():
        raise ValueError(f"{keyword} holds {-none}, which cannot be kept. For no limit give None.")
    return rows


def _filled(value: Any, none: float) -> Any:
    if isinstance(value, list | tuple):
        return [none if entry is None else entry for entry in value]
    return none if value is None else value


def _refuse_unknown(name: str, given: Mapping[Any, Any], known: tuple[str, ...]) -> None:
    for keyword in (keyword for keyword in given if keyword not in known):
        near = difflib.get_close_matches(str(keyword), known, n=1)
        cure = f"Did you mean {quoted(near[0])}? " if near else ""
        raise ValueError(f"{name} has {quoted(str(keyword))}. {cure}It takes {', '.join(known)}.")


def _refuse_crossed(tables: dict[str, Array]) -> None:
    for low, high in zip(KEYWORDS[::2], KEYWORDS[1::2], strict=True):
        if low in tables and high in tables:
            for k, i in np.argwhere(tables[low] > tables[high])[:1]:
                raise ValueError(
                    f"The soft {low}[{i}] is {tables[low][k, i]:g}, above {high}[{i}] = "
                    f"{tables[high][k, i]:g}. Swap them."
                )
