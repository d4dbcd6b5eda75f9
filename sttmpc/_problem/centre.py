"""The centre: a steady state strictly inside the limits, from which their room is measured.

It is the operating point, unless that lies on or outside a limit, as a heater at rest does. Centres
here are deviations [x - x_op; u - u_op].
"""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._errors import DesignError
from sttmpc._numerics.quadprog import quadprog
from sttmpc._problem.problem import Problem
from sttmpc._problem.units import typical_sizes

_ROUNDING = 1e-14  # a limit this near, for the size of its numbers, passes through the point
_NEAR = 0.02  # of the distance between opposite limits
_LEAST_SHARE = 1e-7  # of its span, that a centre has as room under each limit
_PULL = 0.1  # towards the start, so that one-sided limits leave the centre a few sizes away
_NEWTON_STEPS, _NEWTON_PRECISION = 200, 1e-6


def is_inside(problem: Problem) -> bool:
    """Say whether the operating point lies strictly inside the limits, sensor error and all."""
    rows, op = problem.limits.rows, problem.plant.op
    return bool((rows.room(op) - rows.errors > _ROUNDING * np.abs(rows.at_rest) @ np.abs(op)).all())


def is_near_a_limit(problem: Problem) -> bool:
    """Say whether the operating point lies at the very end of a range."""
    rows = problem.limits.rows
    room = rows.room(problem.plant.op)
    widths = _widths(rows.at_rest, room)
    return bool((np.isfinite(widths) & (room < _NEAR * widths)).any())


def rough_sizes(problem: Problem) -> Array:
    """Return the sizes of typical states and inputs, before the centre is known."""
    spans = _spans(problem)
    return typical_sizes(problem, np.where(spans > 0, spans, np.inf))


def find_centre(problem: Problem) -> Array:
    """Return the analytic centre of the first estimate's steady states within the limits."""
    plant, rows = problem.plant, problem.limits.rows
    room, spans, sizes = rows.room(plant.op), _spans(problem), rough_sizes(problem)
    steady = sizes[:, None] * _steady_states(problem, sizes)
    slopes, left = rows.at_rest @ steady, room - rows.errors
    spans = np.where(spans > 0, spans, np.abs(rows.at_rest) @ sizes)
    slopes, left = slopes / spans[:, None], left / spans
    slopes[np.abs(slopes) < _ROUNDING * 1e2] = 0
    start = _nearest_with_room(slopes, left)
    if start is None:
        raise DesignError(_no_room(problem, slopes, left))
    return np.asarray(steady @ _analytic_centre(slopes, left, start))


def _spans(problem: Problem) -> Array:
    """Return a length for each limit; 0 for a one-sided one through the operating point."""
    rows, op = problem.limits.rows, problem.plant.op
    room = rows.room(op)
    widths = _widths(rows.at_rest, room)
    is_telling = np.abs(room) > _ROUNDING * np.abs(rows.at_rest) @ np.abs(op)
    return np.where((widths > 0) & (widths < np.inf), widths, np.abs(room) * is_telling)


def _widths(normals: Array, room: Array) -> Array:
    """Return the distance from each limit to the nearest opposite one, or infinity."""
    lengths = np.abs(normals).max(axis=1, initial=0)
    lengths[lengths == 0] = np.inf  # a rate, which is the same at every steady state
    units, distances = normals / lengths[:, None], room / lengths
    widths = np.full(len(room), np.inf)
    for i in np.flatnonzero(np.isfinite(lengths)):
        is_opposite = np.abs(units + units[i]).max(axis=1) < _ROUNDING
        widths[i] = room[i] + lengths[i] * distances[is_opposite].min(initial=np.inf)
    return widths


def _steady_states(problem: Problem, sizes: Array) -> Array:
    """Return orthonormal columns that span the steady states [x; u], in units of `sizes`."""
    n, (A, B) = problem.plant.n, problem.plant.first_guess()
    balance = np.hstack([A - np.eye(n), B]) * sizes
    lengths = np.linalg.norm(balance, axis=1, keepdims=True)
    return np.linalg.svd(balance / np.where(lengths > 0, lengths, 1))[2][n:].T


def _nearest_with_room(slopes: Array, left: Array) -> Array | None:
    """Return the least s with slopes s <= left - share, for about the largest share that works."""
    share, size = 0.25, slopes.shape[1]
    while share >= _LEAST_SHARE:
        found = quadprog(np.eye(size), np.zeros(size), slopes, left - share)
        if found.status == "optimal" and (slopes @ found.x < left - share / 2).all():
            return found.x
        share /= 4
    return None


def _analytic_centre(slopes: Array, left: Array, start: Array) -> Array:
    """Minimise -Σ log(left - slopes s) + pull |s - start|² / 2 by Newton's method, damped."""
    s = start
    for _ in range(_NEWTON_STEPS):
        scaled = slopes / (left - slopes @ s)[:, None]
        gradient = scaled.sum(axis=0) + _PULL * (s - start)
        step = -np.linalg.solve(scaled.T @ scaled + _PULL * np.eye(len(s)), gradient)
        size = np.sqrt(max(-gradient @ step, 0))
        if size < _NEWTON_PRECISION:
            break
        s = s + step / (1 + size)
    return s


def _no_room(problem: Problem, slopes: Array, left: Array) -> str:
    """Name limits that no steady state is strictly inside of, and none that is not needed."""
    needed = list(range(len(left)))
    for i in range(len(left)):
        rest = [j for j in needed if j != i]
        if rest and _nearest_with_room(slopes[rest], left[rest]) is None:
            needed = rest
    names = " together with ".join(problem.limits.rows.names[i] for i in needed[:4])
    margin = ", once e_max is allowed for" if problem.limits.rows.errors.any() else ""
    return (
        f"No steady state of the plant lies strictly inside the limit {names}{margin}. The "
        "controller needs one, with room on every side for the noise. Widen a limit, or check "
        "x_op and u_op."
    )
