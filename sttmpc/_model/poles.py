"""Prove by interval arithmetic that an expression has no pole within the parameters' ranges."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._model.expression import ON_ARRAYS, Tree, evaluate, names_in

_MOST_BOXES = 20_000
_MOST_HALVINGS = 40  # of each range


def find_pole(tree: Tree, ranges: Mapping[str, tuple[float, float]]) -> dict[str, float] | None:
    """Return None if the expression is bounded, and else values near which that is not shown."""
    names = sorted(names_in(tree))
    boxes = np.reshape([ranges[name] for name in names], (1, len(names), 2))
    wide = [i for i, name in enumerate(names) if ranges[name][0] < ranges[name][1]]
    for i in [*wide * _MOST_HALVINGS, None]:
        with np.errstate(all="ignore"):
            values = dict(zip(names, boxes.transpose(1, 2, 0), strict=True))
            ends = _interval(evaluate(tree, values, _ON_INTERVALS))
        boxes = boxes[np.broadcast_to(~np.isfinite(ends).all(axis=0), len(boxes))]
        if not len(boxes):
            return None
        if i is None or len(boxes) > _MOST_BOXES:
            break
        lower, upper = boxes.copy(), boxes.copy()
        lower[:, i, 1] = upper[:, i, 0] = boxes[:, i].mean(axis=1)
        boxes = np.concatenate([lower, upper])
    return dict(zip(names, boxes[len(boxes) // 2].mean(axis=1).tolist(), strict=True))


# An interval is an array [low, high] of shape (2, boxes). NaN in it says that it may hold a pole.


def _interval(value: Any) -> Array:
    return np.full((2, 1), value) if np.ndim(value) == 0 else np.asarray(value)


def _hull(*values: Any) -> Array:
    stacked = np.array(np.broadcast_arrays(*values))
    return np.array([stacked.min(axis=0), stacked.max(axis=0)])


def _unless(has_pole: Any, ends: Array) -> Array:
    return np.where(has_pole, np.nan, ends)


def _holds(a: Array, point: float, period: float) -> Any:
    """Say whether the interval holds `point`, or that plus a multiple of `period`."""
    return np.floor((a[1] - point) / period + 1e-12) >= np.ceil((a[0] - point) / period - 1e-12)


def _multiply(a: Array, b: Array) -> Array:
    return _hull(*(x * y for x in a for y in b))


def _abs(a: Array) -> Array:
    return np.array([np.maximum(0, np.maximum(a[0], -a[1])), np.abs(a).max(axis=0)])


def _sin(a: Array) -> Array:
    low, high = _hull(*np.sin(a))
    has_trough, has_peak = (_holds(a, side * np.pi / 2, 2 * np.pi) for side in (-1, 1))
    return np.array([np.where(has_trough, -1, low), np.where(has_peak, 1, high)])


def _power(a: Array, b: Array) -> Array:
    is_whole = (b[0] == b[1]) & (b[0] % 1 == 0)
    base = np.where(is_whole, np.where(b[0] % 2 == 0, _abs(a), a), a.clip(min=0))
    has_pole = (a[0] <= 0) & (a[1] >= 0) & (b[0] < 0)
    return _unless(has_pole | np.isnan(a[0] + b[0]), _hull(*(x**y for x in base for y in b)))


def _monotone(name: str, low: float = -np.inf, high: float = np.inf) -> Callable[[Array], Array]:
    """What lies outside the function's domain is left to the samples, which are then NaN."""
    return lambda a: _hull(*ON_ARRAYS[name](a.clip(low, high)))


_RULES: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b[::-1],
    "negative": lambda a: -a[::-1],
    "multiply": _multiply,
    "divide": lambda a, b: _unless((b[0] <= 0) & (b[1] >= 0), _multiply(a, 1 / b)),
    "power": _power,
    "abs": _abs,
    "sin": _sin,
    "cos": lambda a: _sin(a + np.pi / 2),
    "tan": lambda a: _unless(_holds(a, np.pi / 2, np.pi), np.tan(a)),
    "cosh": lambda a: np.cosh(_abs(a)),
    **{name: _monotone(name) for name in ("exp", "atan", "sinh", "tanh")},
    **{name: _monotone(name, 0) for name in ("sqrt", "log", "log10", "log2")},
    **{name: _monotone(name, -1, 1) for name in ("asin", "acos")},
}


def _on_intervals(rule: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: rule(*map(_interval, operands))


_ON_INTERVALS = {name: _on_intervals(rule) for name, rule in _RULES.items()}
