"""What the plant is, in its own units, apart from what is wanted of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.prior import Prior, check_prior, size_vector

MOST_STATES = 60  # with the past inputs that a delay or a rate limit adds
MOST_INPUTS = 20
MOST_SYSTEM_OUTPUTS = 1000


class Outputs(NamedTuple):
    """Signals y = C x + D u that a reference can be for."""

    C: Array
    D: Array

    @property
    def size(self) -> int:
        return len(self.C)

    @property
    def is_state(self) -> bool:
        return np.array_equal(self.C, np.eye(self.C.shape[1])) and not self.D.any()

    def of(self, x: Array, u: Array) -> Array:
        """Return y, or a row of it for each row of x and u."""
        return np.asarray(x @ self.C.T + u @ self.D.T if self.D.any() else x @ self.C.T)


@dataclass(frozen=True, eq=False)
class Plant:
    """x⁺ - x_op = A(θ) (x - x_op) + B(θ) (u - u_op) + bias + w, where u acts after `delay` steps.

    The fields are named as the keywords of `design` are, with defaults filled in.
    """

    prior: Prior
    x_op: Array
    u_op: Array
    sigma: Array | None
    w_max: Array
    e_max: Array
    delay: int
    dt: float | None
    C: Array | None
    # The outputs of the system that stood for A and B, unless they are its state or C is given.
    system_C: Array | None
    system_D: Array | None

    @property
    def n(self) -> int:
        return len(self.x_op)

    @property
    def m(self) -> int:
        return len(self.u_op)

    @property
    def readings(self) -> int:
        """How many numbers the sensors give."""
        return len(self.e_max)

    @property
    def op(self) -> Array:
        return np.append(self.x_op, self.u_op)

    @cached_property
    def goals(self) -> tuple[Outputs, ...]:
        """All that a reference may be for. Its length tells which, and the last prevails."""
        C = np.eye(self.n) if self.C is None else self.C
        first = Outputs(C, np.zeros((len(C), self.m)))
        if self.system_C is None or self.system_D is None:
            return (first,)
        return first, Outputs(self.system_C, self.system_D)

    @property
    def outputs(self) -> Outputs:
        return self.goals[-1]

    def goal_for(self, length: int) -> Outputs:
        """Return what a reference of this length is for; `outputs` if it fits nothing."""
        return next((goal for goal in reversed(self.goals) if goal.size == length), self.outputs)

    def check_u0(self, u0: Any) -> Array:
        """Return the input before the first step."""
        return self.u_op if u0 is None else check.vector("u0", u0, self.m, spread=True)


def check_plant(given: dict[str, Any]) -> Plant:
    """Build the plant from the keywords of `design`."""
    A, B = check_matrices(given["A"], given["B"])
    n, m = B.shape
    sigma = None if given["sigma"] is None else size_vector("sigma", given["sigma"], n)
    w_max = size_vector("w_max", given["w_max"], n)
    if sigma is not None and given["w_max"] is None:
        w_max = 3 * sigma
    x_op, u_op = (
        check.vector(name, 0 if given[name] is None else given[name], size, spread=True)
        for name, size in (("x_op", n), ("u_op", m))
    )
    C = None if given["C"] is None else _outputs(given["C"], n)
    system = _system_outputs(given, n, m) if C is None else None
    return Plant(
        prior=check_prior(A, B, given),
        x_op=x_op,
        u_op=u_op,
        sigma=sigma,
        w_max=w_max,
        e_max=size_vector("e_max", given["e_max"], n),
        delay=check.whole("delay", 0 if given["delay"] is None else given["delay"], 0),
        dt=None if given["dt"] is None else check.number("dt", given["dt"], 0),
        C=C,
        system_C=system.C if system else None,
        system_D=system.D if system else None,
    )


def check_matrices(A: Any, B: Any) -> tuple[Array, Array]:
    """Return A and B. Their sizes are judged before anything is allocated."""
    shape = check.shape("A", A)
    if shape and shape == (shape[0], shape[0]) and shape[0] > MOST_STATES:
        raise ValueError(
            f"A has {shape[0]:,} states; the most is {MOST_STATES}. Reduce the model first."
        )
    A = check.square("A", A, MOST_STATES)
    n, m = check.matrix_shape("B", B, len(A), None)
    if not 1 <= m <= MOST_INPUTS:
        raise ValueError(
            f"B has {m:,} columns; it needs one for each of 1 to {MOST_INPUTS} inputs."
        )
    return A, check.matrix("B", B, n, m)


def _outputs(value: Any, n: int) -> Array:
    rows = check.matrix_shape("C", value, None, n)[0]
    if not 1 <= rows <= MOST_STATES:
        raise ValueError(f"C has {rows:,} rows; it needs from 1 to {MOST_STATES}, one an output.")
    C = check.matrix("C", value, rows, n)
    for i in np.flatnonzero(~C.any(axis=1)):
        raise ValueError(f"Row {i} of C is zero, so no state moves that output. Leave it out.")
    return C


def _system_outputs(given: dict[str, Any], n: int, m: int) -> Outputs | None:
    C, D = given.get("system_C"), given.get("system_D")
    if C is None or 0 in check.shape("The system's C", C):
        return None
    rows = check.matrix_shape("The system's C", C, None, n)[0]
    if rows > MOST_SYSTEM_OUTPUTS:
        raise ValueError(
            f"The system has {rows:,} outputs; the most is {MOST_SYSTEM_OUTPUTS:,}. Give C for "
            "those that a reference is for."
        )
    is_zero = D is None or (check.shape("The system's D", D) == () and D == 0)
    outputs = Outputs(
        check.matrix("The system's C", C, rows, n),
        np.zeros((rows, m)) if is_zero else check.matrix("The system's D", D, rows, m),
    )
    return None if outputs.is_state else outputs
