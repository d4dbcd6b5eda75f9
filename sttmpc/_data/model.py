"""The `Model` that `identify` finds."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._model.base import Model
from sttmpc._problem.names import plain_label
from sttmpc._text import printable


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(Model):
    """Its summary ends with any doubts about the data."""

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
        return FittedModel, tuple(getattr(self, field.name) for field in fields(self))

    def sampled(self, /, **parameters: float) -> tuple[Array, Array, Array]:
        if parameters:
            raise ValueError("A model from identify has no named parameters.")
        return self.A.copy(), self.B.copy(), np.eye(len(self.A))

    @property
    def _named(self) -> dict[str, Any]:
        """The log's names for the states and the inputs, as keywords for `check_plant`."""
        n = len(self.A)
        if self._names[0] == "x[0]":
            return {}
        names = [plain_label(name) for name in self._names]
        return {"state_names": names[:n], "input_names": names[n:]}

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
