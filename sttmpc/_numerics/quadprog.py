"""Convex quadratic programs, on the controller's own dual active-set method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sttmpc import _checks, _core
from sttmpc._checks import Array
from sttmpc._numerics.qp_problem import STATUSES, Outcome, QPStatus, complete
from sttmpc._numerics.semidefinite import solve_if_singular

_MOST_FILLED = 100_000_000  # entries of a sparse A or Aeq: 800 MB as a dense array

# Rounding can pass a singular H off as definite. An unbounded problem then seems to have an optimum
# far away, which shows in a very low cost or a large dual residual. Such answers are checked.
_LOW_COST, _LARGE_RESIDUAL = -1e6, 1e-9
_CANCELLED = 1e-8  # x'Hx as a share of its diagonal terms


class Multipliers(NamedTuple):
    """Lagrange multipliers, named as in MATLAB."""

    ineqlin: Array
    eqlin: Array
    lower: Array
    upper: Array


class Residuals(NamedTuple):
    """The largest errors in the conditions for an optimum."""

    primal: float
    dual: float
    complementarity: float


@dataclass(slots=True, eq=False, repr=False)
class QPSolution:
    """What `quadprog` found.

    Attributes
    ----------
    x : ndarray, shape (n,)
        A minimiser. NaN if the problem is infeasible, unbounded or not convex, and the last
        iterate for the other failures.
    fval : float
        The objective at `x`, or -inf if the problem is unbounded.
    status : StrEnum
        ``"optimal"``; ``"infeasible"``; ``"unbounded"`` if the objective falls without end;
        ``"nonconvex"`` if H has a negative eigenvalue; ``"iteration_limit"``; or ``"inaccurate"``
        if the problem is so ill-conditioned that none of the first three could be confirmed.
    iterations : int
        How many times a constraint entered or left the active set.
    """

    x: Array
    fval: float
    status: QPStatus
    iterations: int
    _details: Array  # three residuals, then the multipliers of Aeq, A, lb and ub
    _equalities: int

    @property
    def multipliers(self) -> Multipliers:
        """The arrays `ineqlin`, `eqlin`, `lower` and `upper`, one entry for each constraint.

        They meet ``H x + f + A' ineqlin + Aeq' eqlin - lower + upper = 0``, and all but `eqlin`
        are non-negative.
        """
        n = self.x.size
        eqlin, ineqlin, lower, upper = np.split(self._details[3:], [self._equalities, -2 * n, -n])
        return Multipliers(ineqlin, eqlin, lower, upper)

    @property
    def residuals(self) -> Residuals:
        """The numbers `primal`, `dual` and `complementarity`, in the problem's own units.

        They are the largest violation of a constraint, error in the multipliers' equation, and
        product of a multiplier and its slack.
        """
        return Residuals(*self._details[:3].tolist())

    def __repr__(self) -> str:
        x = np.array2string(self.x, precision=6, threshold=12, separator=", ")
        return f"QPSolution(status='{self.status}', fval={self.fval:.6g}, x={x})"


def quadprog(
    H: ArrayLike,
    f: ArrayLike,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
    Aeq: ArrayLike | None = None,
    beq: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
) -> QPSolution:
    """Minimise ½ x'Hx + f'x subject to A x ≤ b, Aeq x = beq and lb ≤ x ≤ ub.

    The arguments are in MATLAB's order, and ``None`` or ``[]`` leaves one out. The method is
    Goldfarb and Idnani's, on dense matrices of at most 2,000 variables. It is fastest on C-ordered
    float64 arrays, which it does not copy. Sparse matrices are made dense, so a sparse A or Aeq
    may have at most 100 million entries, zeros included.

    Parameters
    ----------
    H : array_like, shape (n, n)
        Positive semidefinite. As in x'Hx, only its symmetric part counts. A singular H, such as
        the zeros of a linear program, takes several solves, by the proximal-point method.
    f : array_like, shape (n,)
        The linear term.
    A, b : array_like, shapes (m, n) and (m,), optional
        Inequalities. They may be repeated or dependent, as may the equalities.
    Aeq, beq : array_like, shapes (k, n) and (k,), optional
        Equalities.
    lb, ub : array_like, shape (n,) or scalar, optional
        Bounds. Here and in `b`, a size of 1e20 or more is infinite.

    Returns
    -------
    QPSolution
        Read its `status` first: a problem with no solution raises no error.

    Examples
    --------
    >>> import sttmpc
    >>> sttmpc.quadprog([[2, 0], [0, 2]], [-2, -4], A=[1, 1], b=1)
    QPSolution(status='optimal', fval=-3, x=[0., 1.])
    >>> sttmpc.quadprog([[2, 0], [0, 0]], [-2, -4], A=[1, 1], b=1)
    QPSolution(status='optimal', fval=-5, x=[-1.,  2.])
    """
    given: tuple[Any, ...] = H, f, A, b, Aeq, beq, lb, ub
    found = _core.quadprog(*given)
    if found is None:
        given = _checked(*given)
        found = _core.quadprog(*given)
        assert found is not None
    x, fval, code, iterations, details, equalities = found
    if code or fval < _LOW_COST or details.item(1) > _LARGE_RESIDUAL:
        first = Outcome(x, fval, STATUSES[code], iterations, details, equalities)
        if _may_be_singular(given[0], first):
            return QPSolution(*solve_if_singular(complete(*given), first))
    return QPSolution(x, fval, STATUSES[code], iterations, details, equalities)


def _may_be_singular(H: Array, found: Outcome) -> bool:
    if found.status != QPStatus.OPTIMAL:
        return found.status != QPStatus.INFEASIBLE  # which the core proves without H
    x = found.x
    return bool(x.dot(H).dot(x) < _CANCELLED * (H.diagonal() * x).dot(x))


def _checked(
    H: Any, f: Any, A: Any, b: Any, Aeq: Any, beq: Any, lb: Any, ub: Any
) -> tuple[Array | None, ...]:
    H = _checks.square("H", H, _core.QP_MOST_VARIABLES)
    n = len(H)
    f = np.zeros(n) if _left_out(f) else _checks.vector("f", f, n)
    A, b = _rows("A", A, "b", b, n)
    Aeq, beq = _rows("Aeq", Aeq, "beq", beq, n)
    if beq is not None:
        beq = _checks.array("beq", beq)
    lb = None if _left_out(lb) else _bounds("lb", lb, n)
    ub = None if _left_out(ub) else _bounds("ub", ub, n)
    return H, f, A, b, Aeq, beq, lb, ub


def _left_out(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return not value
    return value is None or 0 in getattr(value, "shape", ())


def _rows(
    name: str, rows: Any, side_name: str, side: Any, n: int
) -> tuple[Array, Array] | tuple[None, None]:
    """Return one kind of constraint's matrix and right-hand side."""
    if _left_out(rows) != _left_out(side):
        given, missing = (side_name, name) if _left_out(rows) else (name, side_name)
        raise ValueError(f"{given} is given without {missing}; pass both or neither.")
    if _left_out(rows):
        return None, None
    count, _ = _checks.matrix_shape(name, rows, None, n)
    if count > _core.QP_MOST_ROWS:
        raise ValueError(f"{name} has {count:,} rows; the limit is {_core.QP_MOST_ROWS:,}.")
    bounds = _bounds(side_name, side, count, spread=False)
    return _checks.matrix(name, rows, None, n, most=_MOST_FILLED), bounds


def _bounds(name: str, value: Any, size: int, *, spread: bool = True) -> Array:
    result = _checks.vector(name, value, size, spread=spread, finite=False)
    if np.isnan(result).any():
        raise ValueError(
            f"{name} holds nan at index {np.isnan(result).argmax()}; it needs numbers. "
            "An infinite bound is no bound."
        )
    return result
