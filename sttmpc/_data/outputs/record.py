"""The logged outputs and inputs, checked for what a fit needs of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sttmpc._checks import Array
from sttmpc._problem.names import plain_label
from sttmpc._text import counted, quoted

MOST_ORDER = 10
_MOST_CHOSEN = 6  # order
_ROWS_PER_COEFFICIENT = 4
_TOGETHER = 0.05  # a mix of inputs that varies by less, for a spread of 1 each, does not vary
_EARLY = 0.1  # of the log
_SAME = 64 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Record:
    y: Array  # (rows, outputs)
    u: Array  # (rows, inputs)
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]

    @property
    def u_scale(self) -> Array:
        return np.asarray(self.u.std(axis=0) if np.ptp(self.u) else np.abs(self.u[0]))

    @property
    def starts_at_rest(self) -> bool:
        """Whether an input moves only so early that its effect could pass for the start's."""
        later = self.u[int(_EARLY * len(self.u)) :]
        return bool((np.ptp(later, axis=0) <= 0.2 * np.ptp(self.u, axis=0)).any())

    def orders(self, i: int, order: int | None) -> range:
        """Return the orders to try for output i."""
        rows, m = self.u.shape

        def needed(order: int) -> int:
            return int(_ROWS_PER_COEFFICIENT * (order * (m + 2) + m + 1))

        if rows < (least := needed(order or 1)):
            cure = "Each row is one sample: transpose y and u if need be. " * (rows < m)
            lower = ", or ask for a lower order" * (rows >= needed(1))
            raise ValueError(
                f"{quoted(self.outputs[i])} has {counted(rows, 'row')}, but order {order or 1} "
                f"with {counted(m, 'input')} needs at least {least}. {cure}Record a longer test "
                f"with several steps of each input{lower}."
            )
        most = max(n for n in range(1, _MOST_CHOSEN + 1) if needed(n) <= rows)
        return range(order or 1, (order or most) + 1)

    def refuse_idle_columns(self) -> None:
        for name, values in zip(self.outputs, self.y.T, strict=True):
            if _is_constant(values):
                raise ValueError(
                    f"The output {quoted(name)} stays at {values[0]:g}. Check its sensor, and "
                    "record a test with steps of the inputs that are large enough to move it."
                )
        if self.u.shape[1] == 1 and self.u.any() and not np.ptp(self.u):
            return  # a step from zero, as the log began
        for j, values in enumerate(self.u.T):
            if _is_constant(values[:-1]):
                raise self.constant_input(j)
        moves = (self.u[:-1] - self.u[:-1].mean(axis=0)) / self.u[:-1].std(axis=0)
        variances, mixes = np.linalg.eigh(moves.T @ moves / len(moves))
        if variances[0] < _TOGETHER**2:
            involved = np.flatnonzero(np.abs(mixes[:, 0]) > 0.1 * np.abs(mixes[:, 0]).max())
            names = " and ".join(quoted(self.inputs[j]) for j in involved)
            raise ValueError(
                f"The inputs {names} move together, so their effects cannot be told apart. Record "
                "a test that steps each at its own times (under feedback, add a test signal to "
                "each), or leave one out."
            )

    def constant_input(self, j: int) -> ValueError:
        return ValueError(
            f"The input {quoted(self.inputs[j])} stays at {self.u[0, j]:g}. Record a test that "
            "steps it up and down, starting before its first step, or leave it out."
        )

    def no_effect(self, i: int) -> ValueError:
        return ValueError(
            f"No input shows an effect on the output {quoted(self.outputs[i])}. Check the columns, "
            f"and record a test with more, larger and longer steps of "
            f"{' and '.join(map(quoted, self.inputs))}; or leave that output out."
        )


def record_of(y: Array, u: Array, names: tuple[str, ...]) -> Record:
    """Return the record. Its names are plain text, and no two are alike."""
    p, m = y.shape[1], u.shape[1]
    if len(names) != p + m:
        names = (*(f"y[{i}]" for i in range(p)), *(f"u[{j}]" for j in range(m)))
    labels: list[str] = []
    for label in map(plain_label, names):
        labels.append(f"{label[:150]} ({len(labels)})" if label in labels else label)
    return Record(y, u, tuple(labels[:p]), tuple(labels[p:]))


def _is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= _SAME * np.abs(values).max())
