"""The plant's matrices for any values of its parameters, before sampling."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._model.expression import Tree, evaluate, parse
from sttmpc._model.poles import find_pole
from sttmpc._model.ranges import Ranges
from sttmpc._model.systems import System, read_system
from sttmpc._problem.plant import MOST_INPUTS, MOST_STATES, MOST_SYSTEM_OUTPUTS
from sttmpc._text import printable, quoted

MOST_SIGNALS = 20  # disturbances, and further signals z
VARYING = ("A", "B", "E", "Cz", "Dz")  # the matrices that may depend on the parameters
_KEYWORDS = {"sensors": "Cy"}  # here "Cy" is a system's own, for which the keyword may stand in
_NUDGES = (0, 1e-12, 1e-9, 1e-6)
_SAME = 1e-7  # relative; a linearisation by differences is no more exact


class Written:
    """A matrix whose entries are numbers or expressions."""

    def __init__(self, name: str, value: Any, shape: tuple[int, int], ranges: Ranges) -> None:
        value = _spread_zero(value, shape)
        entries = np.array(value.toarray() if hasattr(value, "toarray") else value, dtype=object)
        if entries.size != math.prod(shape) or any(np.ndim(entry) for entry in entries.flat):
            raise ValueError(f"{name} has rows of different lengths; it needs to be rectangular.")
        self.name, self.numbers, self.texts = name, np.zeros(shape), np.full(shape, "", object)
        self.trees: dict[tuple[int, ...], Tree] = {}
        for at, entry in np.ndenumerate(entries.reshape(shape)):
            if isinstance(entry, str):
                self.trees[at], self.texts[at] = self._tree(at, entry, ranges), entry
            elif isinstance(entry, numbers.Real):
                self.numbers[at] = check.number(self._label(at), entry)
                self.texts[at] = repr(self.numbers[at].item())
            else:
                raise TypeError(
                    f"{self._label(at)} must be a number or a string of arithmetic, "
                    f"but got {type(entry).__name__}."
                )

    def at(self, values: Array, ranges: Ranges) -> Array:
        """Return the matrix for each row of values."""
        stack = np.tile(self.numbers, (len(values), 1, 1))
        named = dict(zip(ranges.names, values.T, strict=True))
        with np.errstate(all="ignore"):
            for at, tree in self.trees.items():
                stack[:, at[0], at[1]] = evaluate(tree, named)
        for k, *place in np.argwhere(~np.isfinite(stack))[:1].tolist():
            raise ValueError(
                f"{self._label(place)} is {quoted(self.texts[*place])}, which gives "
                f"{stack[k, *place]}{printable(ranges.described(values[k]))}."
            )
        return stack

    def _label(self, at: Any) -> str:
        return f"{self.name}[{at[0]}, {at[1]}]"

    def _tree(self, at: tuple[int, ...], text: str, ranges: Ranges) -> Tree:
        try:
            tree = parse(text, ranges.names)
        except ValueError as error:
            ending = "" if str(error).endswith("?") else "."
            raise ValueError(f"{self._label(at)} {error}{ending}") from None
        if (pole := find_pole(tree, ranges.as_dict())) is not None:
            where = ", ".join(f"{name} = {round(v, 12):.4g}" for name, v in pole.items())
            cure = f" near {printable(where)}. Keep the ranges clear of it" if pole else ""
            raise ValueError(f"{self._label(at)} is {quoted(text)}, which has a pole{cure}.")
        return tree


class Equations:
    """The matrices that are written down, and those that a system or a function gives."""

    def __init__(self, system: Any, given: dict[str, Any], ranges: Ranges) -> None:
        self.ranges = ranges
        is_function = callable(system) and not hasattr(system, "dt")
        self.function: Callable[..., Any] | None = system if is_function else None
        # No two parameters are equal there, and none is zero, except by design.
        self._generic = np.sqrt(np.arange(len(ranges.uncertain)) + 1.5) * np.pi % 1 * 0.5 + 0.25
        if is_function:
            self.system = self._call(ranges.at(self._generic[None])[0])
        else:
            self.system = System({}) if system is None else read_system(system)
        given = {name: value for name, value in given.items() if value is not None}
        for name in sorted(given.keys() & self.system.matrices.keys() - {"C"}):
            raise TypeError(f"{name} is given both by the system and as a keyword; give it once.")
        matrices = self.system.matrices | given
        self.shapes = _shapes(matrices)
        self.written = {
            name: Written(_KEYWORDS.get(name, name), value, self.shapes[name], ranges)
            for name, value in matrices.items()
            if not is_function or name in given
        }
        self._first = self._checked(self.system) if is_function else {}

    def constant(self, name: str) -> Array | None:
        """Return C, Cy, Dy or the sensors, if there is one."""
        if name not in self.written:
            return None if name not in self._first else _snapped(self._first[name])
        parts = np.array([0 * self._generic, self._generic, 1 - self._generic])
        first, *others = self.written[name].at(self.ranges.at(parts), self.ranges)
        if not (np.array(others) == first).all():
            raise _not_constant(name)
        return np.asarray(first)

    def at(self, values: Array) -> dict[str, Array]:
        """Return each of the VARYING matrices, for each row of values."""
        stacks = {name: np.zeros((len(values), *self.shapes[name])) for name in VARYING}
        for k, row in enumerate(values if self.function else ()):
            for name, matrix in self._from_function(row).items():
                if name in VARYING:
                    stacks[name][k] = matrix
        written = self.written.keys() & VARYING
        return stacks | {name: self.written[name].at(values, self.ranges) for name in written}

    def _from_function(self, values: Array) -> dict[str, Array]:
        # A transfer function loses states where a gain is zero or two lags are equal.
        inward = self.ranges.at(self._generic[None])[0] - values
        for nudge in _NUDGES:
            system = self._call(values + nudge * inward)
            if system.output_of_state == self.system.output_of_state:
                break
        try:
            if system.matrices.keys() != self._first.keys() or not _same_time(system, self.system):
                raise ValueError("it has other matrices, or another dt.")
            matrices = self._checked(system)
        except ValueError as error:
            raise ValueError(
                f"The function's result{printable(self.ranges.described(values))} does not fit "
                f"the others: {error}"
            ) from None
        for name in matrices.keys() - {*VARYING, *self.written}:
            size = np.abs(self._first[name]).max() + (name == "Dy") * 1e-2
            if np.abs(matrices[name] - self._first[name]).max() > _SAME * size:
                raise _not_constant(name)
        return matrices

    def _checked(self, system: System) -> dict[str, Array]:
        return {
            name: check.matrix(name, _spread_zero(value, self.shapes[name]), *self.shapes[name])
            for name, value in system.matrices.items()
        }

    def _call(self, values: Array) -> System:
        assert self.function is not None
        where = printable(self.ranges.described(values))
        try:
            result = self.function(**dict(zip(self.ranges.names, values.tolist(), strict=True)))
        except Exception as error:
            reason = printable(f"{type(error).__name__}: {error}")
            raise ValueError(f"The function raised an error{where}. {reason}") from error
        return read_system(result)


def _snapped(matrix: Array) -> Array:
    """Take out the error that differences leave in a matrix that picks states."""
    whole = matrix.round() + 0.0
    return whole if whole.any() and np.abs(matrix - whole).max() < 1e-9 else matrix


def _same_time(one: System, other: System) -> bool:
    return repr(one.period) == repr(other.period)  # which may be None or NaN


def _spread_zero(value: Any, shape: tuple[int, int]) -> Any:
    return np.zeros(shape) if isinstance(value, numbers.Real) and value == 0 else value


def _not_constant(name: str) -> ValueError:
    shown = {"Cy": "The system's C", "Dy": "The system's D", **_KEYWORDS}.get(name, name)
    return ValueError(
        f"{shown} depends on the parameters, but outputs need to be known. Choose states in which "
        "it is constant, as a transfer function gets them; a limit may go on Cz and Dz instead."
    )


def _shapes(matrices: dict[str, Any]) -> dict[str, tuple[int, int]]:
    """Return the shape of every matrix, without building any."""
    for name in sorted({"A", "B"} - matrices.keys()):
        raise TypeError(f"{name} is missing; model needs A and B, a system, or a function.")

    def shape(name: str, rows: int | None, columns: int | None, most: int) -> tuple[int, int]:
        if name not in matrices:
            return rows or 0, columns or 0
        found, name = (
            check.shape(_KEYWORDS.get(name, name), matrices[name]),
            _KEYWORDS.get(name, name),
        )
        if len(found) < 2:
            is_row = rows == 1 or (rows is None and columns != 1)
            found = (1, math.prod(found)) if is_row else (math.prod(found), 1)
        if len(found) != 2 or rows not in (None, found[0]) or columns not in (None, found[1]):
            wanted = ", ".join("any" if size is None else str(size) for size in (rows, columns))
            raise ValueError(f"{name} has shape {found}; it needs shape ({wanted}).")
        if not 0 < found[rows is not None] <= most:
            what = "rows" if rows is None else "columns"
            raise ValueError(f"{name} has shape {found}; it needs 1 to {most:,} {what}.")
        return found[0], found[1]

    n = (check.shape("A", matrices["A"]) or (1,))[0]
    if not 0 < n <= MOST_STATES:
        raise ValueError(f"A has {n:,} states; a plant needs 1 to {MOST_STATES}.")
    shapes = {"A": shape("A", n, n, n), "B": shape("B", n, None, MOST_INPUTS)}
    m = shapes["B"][1]
    signals = shape("Cz", None, n, MOST_SIGNALS)[0] or shape("Dz", None, m, MOST_SIGNALS)[0]
    outputs = shape("Cy", None, n, MOST_SYSTEM_OUTPUTS)[0]
    return shapes | {
        "E": shape("E", n, None, MOST_SIGNALS),
        "Cz": (signals, n),
        "Dz": shape("Dz", signals, m, m),
        "C": shape("C", None, n, MOST_STATES),
        "sensors": shape("sensors", None, n, MOST_STATES),
        "Cy": (outputs, n),
        "Dy": (outputs, m),
    }
