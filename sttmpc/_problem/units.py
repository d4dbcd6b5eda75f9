"""A typical size for each state and input, by which the core divides them.

Each rule here changes with the user's units as the quantity itself does, so the scaled problem,
and with it the design, is the same in any units.
"""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._problem.problem import Problem

# A limit this many times beyond what the rest of the problem suggests says nothing about size.
_REMOTE = 1e3


def typical_sizes(problem: Problem, room: Array) -> Array:
    """Return the sizes of the n states, then of the m inputs. `room` is each limit's distance."""
    plant, rows = problem.plant, problem.limits.rows
    n = plant.n
    A, B = plant.first_guess()
    A = A / max(1.0, np.abs(np.linalg.eigvals(A)).max())
    powers = [np.eye(n)]
    for _ in range(max(n, min(problem.N, 20)) - 1):
        powers.append(A @ powers[-1])
    from_states, from_inputs = np.abs(powers).max(axis=0), np.abs(np.array(powers) @ B).sum(axis=0)

    tightness = (np.abs(rows.at_rest) / room[:, None]).max(axis=0, initial=0)
    x, u = np.split(_inverse(tightness), [n])
    changes = (room[:, None] * _inverse(np.abs(rows.on_before))).min(axis=0, initial=np.inf)
    u = np.where(np.isfinite(u), u, problem.N * changes)
    u = _merge(u, _inverse((from_inputs / x[:, None]).max(axis=0)))
    u = np.where(np.isfinite(u), u, np.diag(problem.input_weight) ** -0.5)

    errors = plant.e_max if plant.sensors.is_state else 0
    disturbance = plant.w_max + errors + plant.prior.bias_max
    disturbance += plant.remainder.noise_along(np.eye(n))
    disturbance += plant.prior.constant_max @ np.abs(plant.prior.constant_basis)
    disturbance += plant.measured.measured_max @ np.abs(plant.measured.effects(plant.prior.theta0))
    reached = from_inputs @ u + len(powers) * from_states @ disturbance
    if problem.x0 is not None:
        reached = np.maximum(reached, np.abs(problem.x0 - plant.x_op))
    x = _merge(x, np.where(reached > 0, reached, np.inf))
    # What nothing drives is sized by its effect on other states, or else by its weight.
    x = np.where(np.isfinite(x), x, _inverse((from_states / x[:, None]).max(axis=0)))
    x = np.where(np.isfinite(x), x, _inverse(np.sqrt(np.abs(np.diag(problem.Q)))))
    return np.append(np.where(np.isfinite(x), x, 1.0), u).clip(1e-50, 1e50)


def _inverse(values: Array) -> Array:
    none = np.full_like(values, np.inf)
    return np.asarray(np.divide(1, values, out=none, where=values > 1e-300))


def _merge(by_limit: Array, by_dynamics: Array) -> Array:
    return np.where(by_limit < _REMOTE * by_dynamics, by_limit, np.minimum(by_limit, by_dynamics))
