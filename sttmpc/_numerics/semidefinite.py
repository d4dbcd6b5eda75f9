"""Convex quadratic programs with a singular H, as a sequence of strictly convex ones.

The proximal-point method repeats x+ = argmin cost(y) + rho |y - x|^2 / 2 under the constraints. It
converges to a minimiser for any rho > 0, and the faster the smaller rho is. Nothing rests on that:
"optimal" needs the original problem's KKT conditions, and "unbounded" a ray that is checked too.
"""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._numerics.qp_problem import QP, Outcome, QPStatus

# These are all shares of the sizes of the terms involved.
_ACCEPTED = 1e-9  # the most that an optimum may miss its conditions by, as in the core
_NEGLIGIBLE = 1e-12  # an error this small needs no mending
_ROUNDING = 1e-14
_FIRST_RHO = 1e-6

_MOST_ROUNDS = 40
_SCALING_PASSES = 10


def solve_if_singular(qp: QP, first: Outcome) -> Outcome:
    """Return the answer to `qp`. It is the core's `first` one unless H is singular and convex."""
    with np.errstate(all="ignore"):
        curved = _curved_directions(qp.H)
        if curved is None:
            return qp.without_solution(QPStatus.NONCONVEX, first.iterations)
        if len(curved) == len(qp.f) and first.status != QPStatus.NONCONVEX:
            return first
        unit = _units(qp)
        found = _solve(qp.in_units(unit), curved * unit)
        if np.isnan(found.x).any():
            return found
        x, details = found.x * unit, found.details
        details[-2 * len(x) :] /= np.tile(unit, 2)
        primal, violation, complementarity = _constraint_errors(qp, x, details)
        details[:3] = primal, np.abs(_gradient(qp, x, details)[0]).max(), complementarity
        fval = float(x @ (qp.H @ x / 2 + qp.f))
        # The core judged the constraints in other units.
        is_wrong = found.status == QPStatus.OPTIMAL and not (
            violation <= _ACCEPTED and np.isfinite(fval)
        )
    return found._replace(x=x, fval=fval, status=QPStatus.INACCURATE if is_wrong else found.status)


def _curved_directions(H: Array) -> Array | None:
    """Return rows that span the range of H, or None if H is not positive semidefinite.

    H is judged with a unit diagonal, so that the units of x do not matter.
    """
    diagonal = H.diagonal()
    used = diagonal > 0
    if H[~used].any():
        return None
    root = np.sqrt(diagonal[used])
    scaled = H[np.ix_(used, used)] / root / root[:, None]
    if not np.isfinite(scaled).all():
        return None
    values, vectors = np.linalg.eigh(scaled)
    rounding = _ROUNDING * values.max(initial=0)
    if values.min(initial=0) < -100 * rounding:  # a computed H is a little indefinite
        return None
    rows = np.zeros((np.count_nonzero(values > rounding), len(H)))
    rows[:, used] = vectors.T[values > rounding] * root
    return rows


def _units(qp: QP) -> Array:
    """Return powers of two, as units of x in which the data's columns are of like size.

    Rows and columns are scaled to length 1 in turn. The cost counts as two more rows.
    """
    sizes = np.abs(np.vstack([qp.Aeq, qp.A, qp.f, np.sqrt(qp.H.diagonal())]))
    sizes = sizes[sizes.any(axis=1)]
    unit = np.ones(len(qp.f))
    for _ in range(_SCALING_PASSES):
        sizes /= np.sqrt(np.square(sizes).sum(axis=1, keepdims=True))
        columns = np.sqrt(np.square(sizes).sum(axis=0))
        columns[~(columns > 0)] = 1
        sizes /= columns
        unit /= columns
    return np.asarray(2.0 ** np.round(np.log2(unit / np.median(unit))).clip(-100, 100))


def _solve(qp: QP, curved: Array) -> Outcome:
    """Find a feasible point, then look for a ray, and then for the minimiser."""
    identity = np.eye(len(qp.f))
    nearest = qp._replace(H=identity, f=np.zeros_like(qp.f)).solve()
    if nearest.status != QPStatus.OPTIMAL:
        return nearest
    # The projection of -f on the directions along which H is flat and no constraint is met.
    steepest = QP(
        identity,
        qp.f / (np.abs(qp.f).max() or 1),
        qp.A,
        np.where(np.isfinite(qp.b), 0, qp.b),
        np.vstack([qp.Aeq, curved]),
        np.zeros(len(qp.beq) + len(curved)),
        np.where(np.isfinite(qp.lb), 0, qp.lb),
        np.where(np.isfinite(qp.ub), 0, qp.ub),
    ).solve()
    iterations = nearest.iterations + steepest.iterations
    if _is_ray(qp, steepest.x):
        return qp.without_solution(QPStatus.UNBOUNDED, iterations)
    found = _proximal_point(qp, nearest)
    return found._replace(iterations=iterations + found.iterations)


def _is_ray(qp: QP, direction: Array) -> bool:
    """Say whether the cost falls without end along `direction`, from any feasible point."""
    d = np.where(np.abs(direction) > _NEGLIGIBLE * np.abs(direction).max(), direction, 0)
    A = qp.A[np.isfinite(qp.b)]

    def rounding(rows: Array) -> Array:
        return np.asarray(_NEGLIGIBLE * (np.abs(rows) @ np.abs(d)))

    return bool(
        qp.f @ d < -_ACCEPTED * (np.abs(qp.f) @ np.abs(d))
        and all((np.abs(rows @ d) <= rounding(rows)).all() for rows in (qp.H, qp.Aeq))
        and (A @ d <= rounding(A)).all()
        and (d[np.isfinite(qp.lb)] >= 0).all()
        and (d[np.isfinite(qp.ub)] <= 0).all()
    )


def _proximal_point(qp: QP, start: Outcome) -> Outcome:
    """Iterate from a feasible `start`, and return the point that is closest to optimal."""
    diagonal = qp.H.diagonal()
    rho = _FIRST_RHO * (max(diagonal.max(), np.abs(qp.f).max() / _length(qp, start.x)) or 1)
    best, x, iterations = start, start.x, 0
    least_error = last_residual = np.inf
    for _ in range(_MOST_ROUNDS):
        weights = np.maximum(rho, 10 * _NEGLIGIBLE * diagonal)  # less would be lost in rounding
        step = qp._replace(H=qp.H + np.diag(weights), f=qp.f - weights * x).solve()
        iterations += step.iterations
        if step.status != QPStatus.OPTIMAL:
            rho *= 1000
            continue
        x = step.x
        gradient, terms = _gradient(qp, x, step.details)
        residual = np.abs(gradient).max()
        # Terms of H x that cancel excuse their rounding error, and no more.
        rounding = _ROUNDING * (np.abs(qp.H) @ np.abs(x) + terms.max())
        missed = np.abs(gradient) > rounding
        error = ((np.abs(gradient) - rounding)[missed] / terms[missed]).max(initial=0)
        if residual <= _ROUNDING * diagonal.max() * np.abs(x).max() and not qp.f.any():
            error = 0.0  # the cost is 0, and so are all terms
        if error < least_error:
            best, least_error = step, error
        is_slow = residual > last_residual / 1000
        if error <= _NEGLIGIBLE or (least_error <= _ACCEPTED and residual > last_residual / 2):
            break
        rho /= 30 if is_slow else 1
        last_residual = residual
    status = QPStatus.OPTIMAL if least_error <= _ACCEPTED else QPStatus.INACCURATE
    return best._replace(status=status, iterations=iterations)


def _length(qp: QP, feasible: Array) -> float:
    """Return a guess at the size of x: how far the constraints are from the origin."""
    distances = np.abs(np.concatenate([qp.b / np.linalg.norm(qp.A, axis=1), qp.lb, qp.ub]))
    distances = distances[np.isfinite(distances) & (distances > 0)]
    return float(max(np.abs(feasible).max(), np.median(distances) if distances.size else 0) or 1)


def _gradient(qp: QP, x: Array, details: Array) -> tuple[Array, Array]:
    """Return the Lagrangian's gradient, and the sum of the sizes of its terms."""
    eqlin, ineqlin, lower, upper = qp.split(details)
    curvature = qp.H @ x
    gradient = curvature + qp.f + eqlin @ qp.Aeq + ineqlin @ qp.A - lower + upper
    pushes = np.abs(eqlin) @ np.abs(qp.Aeq) + ineqlin @ np.abs(qp.A) + lower + upper
    return gradient, np.abs(curvature) + np.abs(qp.f) + pushes


def _constraint_errors(qp: QP, x: Array, details: Array) -> tuple[float, float, float]:
    """Return the largest violation, the largest as a share, and the complementarity."""
    excess = np.concatenate([np.abs(qp.Aeq @ x - qp.beq), qp.A @ x - qp.b, qp.lb - x, x - qp.ub])
    lengths = [np.abs(rows).sum(axis=1) for rows in (qp.Aeq, qp.A)]
    sizes = np.concatenate([*lengths, np.ones(2 * len(x))]) * max(np.abs(x).max(), 1)
    signed, slack = details[3 + len(qp.beq) :], excess[len(qp.beq) :]
    return (
        float(excess.max(initial=0)),
        float((excess / sizes)[sizes > 0].max(initial=0)),
        float(np.abs(signed * slack)[signed != 0].max(initial=0)),
    )
