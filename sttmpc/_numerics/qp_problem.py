"""A checked quadratic program, and the core's answer to it."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from sttmpc import _core
from sttmpc._checks import Array

NO_BOUND = 1e20


class QPStatus(StrEnum):
    """How a solve ended. All but the last are in the order of QpStatus in quadprog.hpp."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    NONCONVEX = "nonconvex"
    ITERATION_LIMIT = "iteration_limit"
    INACCURATE = "inaccurate"
    UNBOUNDED = "unbounded"


STATUSES = tuple(QPStatus)


class Outcome(NamedTuple):
    """The fields of a `QPSolution`."""

    x: Array
    fval: float
    status: QPStatus
    iterations: int
    details: Array  # three residuals, then the multipliers of Aeq, A, lb and ub
    equalities: int


class QP(NamedTuple):
    """The arguments of `quadprog`, as C-ordered float arrays. An absent bound is infinite."""

    H: Array
    f: Array
    A: Array
    b: Array
    Aeq: Array
    beq: Array
    lb: Array
    ub: Array

    def solve(self) -> Outcome:
        """Run the core, which needs a positive definite H."""
        found = _core.quadprog(*self)
        if found is None:  # a number overflowed
            return self.without_solution(QPStatus.INACCURATE, 0)
        x, fval, status, iterations, details, equalities = found
        return Outcome(x, fval, STATUSES[status], iterations, details, equalities)

    def without_solution(self, status: QPStatus, iterations: int) -> Outcome:
        n, equalities = len(self.f), len(self.beq)
        details = np.full(3 + equalities + len(self.b) + 2 * n, np.nan)
        fval = -np.inf if status == QPStatus.UNBOUNDED else np.nan
        return Outcome(np.full(n, np.nan), fval, status, iterations, details, equalities)

    def split(self, details: Array) -> list[Array]:
        """Return the multipliers of Aeq, A, lb and ub."""
        n = len(self.f)
        return np.split(details[3:], [len(self.beq), -2 * n, -n])

    def in_units(self, unit: Array) -> QP:
        """Return the same problem in the variables x / unit."""
        H, f, A, b, Aeq, beq, lb, ub = self
        return QP(
            H * unit * unit[:, None], f * unit, A * unit, b, Aeq * unit, beq, lb / unit, ub / unit
        )


def complete(H: Array, f: Array, *constraints: Array | None) -> QP:
    """Return the problem of checked arguments, of which those left out are None."""
    A, b, Aeq, beq, lb, ub = constraints
    n = len(f)

    def side(bound: Array | None, absent: Array) -> Array:
        if bound is None:
            return absent
        return np.where(np.abs(bound) < NO_BOUND, bound, np.copysign(np.inf, bound))

    return QP(
        H / 2 + H.T / 2,
        f,
        np.empty((0, n)) if A is None else A,
        side(b, np.empty(0)),
        np.empty((0, n)) if Aeq is None else Aeq,
        np.empty(0) if beq is None else beq,
        side(lb, np.full(n, -np.inf)),
        side(ub, np.full(n, np.inf)),
    )
