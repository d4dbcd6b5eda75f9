"""The matrices of a state-space system or a transfer function, of python-control or SciPy."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.plant import MOST_INPUTS, MOST_STATES

MATRICES = ("A", "B", "E", "Cz", "Dz", "C", "Cy", "Dy")


class System(NamedTuple):
    """What a user's object says about the plant."""

    matrices: dict[str, Any]  # by the names in MATRICES, not checked yet
    period: float | None = None  # 0 for continuous time, and NaN for discrete time of any period
    labels: tuple[Any, Any, Any] = (None, None, None)  # of the states, the inputs and the outputs
    output_of_state: tuple[int, ...] | None = None  # for a transfer function


def read_system(system: Any) -> System:
    """Take a system, a pair (A, B), or a dict of matrices."""
    if isinstance(system, dict):
        for name in system:
            check.choice("A key of the matrices", name, MATRICES[:-1])
        return System({name: value for name, value in system.items() if value is not None})
    if isinstance(system, tuple | list) and len(system) == 2:
        return System({"A": system[0], "B": system[1]})
    if hasattr(system, "to_tf") and hasattr(system, "gain"):  # SciPy's zeros, poles and gain
        system = system.to_tf()
    labels = [_labels(system, kind) for kind in ("state", "input", "output")]
    if all(hasattr(system, name) for name in ("A", "B", "dt")):
        outputs = {f"{name}y": getattr(system, name, None) for name in "CD"}
        matrices = {name: value for name, value in outputs.items() if value is not None}
        matrices |= {"A": system.A, "B": system.B}
        return System(matrices, _period(system), (labels[0], labels[1], labels[2]))
    if all(hasattr(system, name) for name in ("num", "den", "dt")):
        matrices, output_of_state = _realised(_entries(system))
        return System(matrices, _period(system), (None, labels[1], labels[2]), output_of_state)
    hint = " Give a function that linearises it." if hasattr(system, "linearize") else ""
    raise TypeError(
        "A system must be a state-space system, a transfer function, a pair (A, B) or a dict of "
        f"matrices, but got {type(system).__name__}.{hint}"
    )


def _period(system: Any) -> float | None:
    """python-control marks continuous time with 0 and leaves it open with None; SciPy uses None."""
    if system.dt is None:
        return None if hasattr(system, "isdtime") else 0.0
    return (
        np.nan if system.dt is True else check.number("The system's dt", system.dt, 0, closed=True)
    )


def _labels(system: Any, kind: str) -> list[str] | None:
    """Return python-control's names, unless they are its defaults."""
    labels = getattr(system, f"{kind}_labels", None)
    return None if not labels or all(re.fullmatch(r"[xuy]\[\d+\]", s) for s in labels) else labels


def _entries(system: Any) -> list[list[tuple[Any, Any]]]:
    """Return (numerator, denominator) for each output and input."""
    if hasattr(system, "isdtime"):
        rows = zip(system.num, system.den, strict=True)
        return [list(zip(*row, strict=True)) for row in rows]
    return [[(numerator, system.den)] for numerator in np.atleast_2d(system.num)]


def _realised(entries: list[list[tuple[Any, Any]]]) -> tuple[dict[str, Array], tuple[int, ...]]:
    """Give each denominator in a row a block in observer form, so that Cy is constant."""
    outputs, m = len(entries), len(entries[0])
    if m > MOST_INPUTS:
        raise ValueError(f"The transfer function has {m:,} inputs; the most is {MOST_INPUTS}.")
    blocks: dict[tuple[int, tuple[float, ...]], Array] = {}
    D = np.zeros((outputs, m))
    for i, j in np.ndindex(outputs, m):
        name = f"Entry ({i}, {j}) of the transfer function"
        numerator, denominator = (np.trim_zeros(check.array(name, p), "f") for p in entries[i][j])
        if len(numerator) > len(denominator):
            raise ValueError(
                f"{name} is improper: its numerator has degree {len(numerator) - 1}, above its "
                f"denominator's {len(denominator) - 1}. Add the lag that a real plant has."
            )
        if len(numerator):
            b = np.pad(numerator, (len(denominator) - len(numerator), 0)) / denominator[0]
            a, D[i, j] = denominator[1:] / denominator[0], b[0]
            blocks.setdefault((i, tuple(a)), np.zeros((len(a), m)))[:, j] = b[1:] - b[0] * a
    n = sum(map(len, blocks.values()))
    if n > MOST_STATES:
        raise ValueError(f"The transfer function has {n:,} poles; the most is {MOST_STATES}.")
    A, C, rows = np.zeros((n, n)), np.zeros((outputs, n)), list[int]()
    for i, poles in (key for key in blocks if key[1]):
        own = slice(len(rows), len(rows) + len(poles))
        A[own, own] = np.eye(len(poles), k=1)
        A[own, own.start], C[i, own.start] = np.negative(poles), 1
        rows += [i] * len(poles)
    B = np.vstack([np.zeros((0, m)), *blocks.values()])
    return {"A": A, "B": B, "Cy": C, "Dy": D}, tuple(rows)
