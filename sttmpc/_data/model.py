"""`Model`: what `identify` finds."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._text import printable


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A fitted plant with error bounds, as `identify` returns it and `design` takes it.

    The plant is x⁺ - x_op = A(x - x_op) + B(u - u_op) + w. A model is immutable and picklable,
    and prints as a summary that ends with any doubts about the data.

    Attributes
    ----------
    A, B : ndarray, shapes (n, n) and (n, m)
        The least-squares fit.
    dA, dB : ndarray, shapes (n, n) and (n, m)
        How far each true entry may be from the fit.
    w_max : ndarray, shape (n,)
        A bound on each entry of w: the noise, and the error of the operating point.
    x_op, u_op : ndarray, shapes (n,) and (m,)
        The operating point: a steady state near the middle of the data.
    dt : float or None
        The sampling time in seconds, if it is known.
    """

    A: Array
    B: Array
    dA: Array
    dB: Array
    w_max: Array
    x_op: Array
    u_op: Array
    dt: float | None
    _delta: float
    _x: Array  # the data: (transitions + 1, n)
    _u: Array  # (transitions, m)
    _names: tuple[str, ...]  # of the states, then the inputs
    _notes: tuple[str, ...]

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                own = np.array(value, order="C")
                own.flags.writeable = False
                object.__setattr__(self, name, own)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, tuple(getattr(self, field.name) for field in fields(self))

    def _residuals(self) -> Array:
        """Return the w that explains each transition under the fitted A and B."""
        x, u = self._x - self.x_op, self._u - self.u_op
        return x[1:] - x[:-1] @ self.A.T - u @ self.B.T

    def __repr__(self) -> str:
        n = len(self.A)
        every = "" if self.dt is None else f" of {self.dt:g} s"
        lines = [
            f"Model from {len(self._u):,} steps{every}, "
            f"with bounds at {100 * (1 - self._delta):.10g} % confidence",
            *_matrix("A", self.A, self.dA),
            *_matrix("B", self.B, self.dB),
        ]
        for label, names, values, digits in (
            ("w_max", self._names[:n], self.w_max, 3),
            ("x_op", self._names[:n], self.x_op, 6),
            ("u_op", self._names[n:], self.u_op, 6),
        ):
            pairs = (f"{name} = {v:.{digits}g}" for name, v in zip(names, values, strict=True))
            lines.append(f"  {label:<7}{', '.join(pairs)}")
        return printable("\n".join([*lines, *(f"Note: {note}" for note in self._notes)]))


def _matrix(label: str, values: Array, widths: Array) -> list[str]:
    if values.shape[0] > 6 or values.shape[1] > 4:
        size = " by ".join(map(str, values.shape))
        return [f"  {label:<7}{size}, half-widths up to {widths.max():.2g}"]
    cells = [
        [f"{value: .4g} +/- {width:.2g}" for value, width in zip(*row, strict=True)]
        for row in zip(values, widths, strict=True)
    ]
    room = max(len(cell) for row in cells for cell in row) + 2
    return [
        f"  {'' if i else label:<6}{''.join(cell.ljust(room) for cell in row)}".rstrip()
        for i, row in enumerate(cells)
    ]
