"""One output's fitted equation, and how well the log determines it.

    a(s) y = Σ_j b_j(s) u_j(t - dead_time_j) + level

Its coefficients stand in one vector: a, then b input by input, then the dead times.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.estimate import Estimate, natural_sizes, regress, regressors
from sttmpc._data.outputs.response import Chain
from sttmpc._data.outputs.spectrum import covariance_root

_STEP = 1e-5  # relative, for derivatives


class Parts(NamedTuple):
    a: Array  # (n, ...), from the constant term up; the leading 1 is left out
    b: Array  # (m, n, ...)
    dead_times: Array  # (m, ...)


def parts_of(vector: Array, n: int) -> Parts:
    """Split the coefficients, or the rows of a matrix whose columns are changes of them."""
    m = (len(vector) - n) // (n + 1)
    return Parts(vector[:n], vector[n:-m].reshape(m, n, *vector.shape[1:]), vector[-m:])


@dataclass(frozen=True, eq=False)
class Equation:
    """The errors lie in the ellipsoid {`errors` z: |z| <= 1}."""

    estimate: Estimate
    coefficients: Array
    level: float
    missed: Array  # the output, less the free run from the start that fits best
    residuals: Array  # the same, from the start that was fitted beside any drift
    starts: Array  # rows that span the responses to the start
    errors: Array  # (coefficients, axes)
    level_errors: Array  # (axes,); the level that fits best follows the other coefficients

    @property
    def order(self) -> int:
        return self.estimate.structure.order

    @property
    def parts(self) -> Parts:
        return parts_of(self.coefficients, self.order)

    @property
    def steps(self) -> Array:
        """The range of each input in the log."""
        signals = self.estimate.signals
        return np.asarray(
            np.abs(signals.u[:, 0]) if signals.is_one_step else np.ptp(signals.u, axis=1)
        )

    @property
    def gain_errors(self) -> Array:
        """Each gain's error, over the gain."""
        (a, b, _), (da, db, _) = self.parts, parts_of(self.errors, self.order)
        errors = np.linalg.norm(a[0] * db[:, 0] - b[:, :1] * da[0], axis=1)
        return np.asarray(errors / (np.abs(a[0] * b[:, 0]) + 1e-300))

    @cached_property
    def settles(self) -> bool:
        """Whether the log shows that the output has a steady state."""
        if self.estimate.growth > -0.5:
            return False
        # A vague fast lag scales a[0] and a[1] alike. Their ratio is the sum of the time constants.
        relative = self.errors[: self.order] / self.parts.a[:, None]
        return bool(np.linalg.norm([relative[0], *(relative[0] - relative[1:2])], axis=1).min() < 1)

    @cached_property
    def feedback_rate(self) -> float:
        """How fast a controller will have to act on an output that does not settle, per step."""
        if self.settles:
            return 0.0
        poles, rows = self.estimate.poles, len(self.residuals) // 4
        chain = Chain(poles - 2 * np.real(poles).clip(0), rows)
        moved = np.abs(self.parts.b @ chain.forced(np.ones(rows))).max(axis=0)
        return 1 / max(int(np.argmax(np.append(moved, 1) >= 1)), 3)

    def held(self, poles: Any) -> Any:
        """Return the poles as such a controller would move them."""
        rates = np.maximum(np.abs(np.real(poles)), self.feedback_rate)
        return poles - np.real(poles) - rates


def equation_of(estimate: Estimate, delta: float) -> Equation:
    """Return the equation, whose axes all hold their errors but for a chance `delta`."""
    from scipy.special import stdtrit

    structure = estimate.structure
    signals, n, count = estimate.signals, structure.order, sum(structure.terms)
    has_term = np.arange(n) < np.array(structure.terms)[:, None]
    b = np.zeros(has_term.shape)
    b[has_term] = estimate.weights[:count]
    coefficients = np.concatenate([estimate.a, b.ravel(), estimate.dead_times])
    fitted = np.flatnonzero(np.concatenate([np.ones(n), has_term.ravel(), structure.delayed]))
    before = structure.before(signals.u)

    def free_run(vector: Array) -> tuple[Array, float, Array, Array]:
        """Return the residuals, the level, and the regressors and weights beside the inputs'."""
        a, b, dead_times = parts_of(vector, n)
        rows = regressors(signals, structure, a, dead_times)
        left, others = signals.y - b[has_term] @ rows[:count], rows[count:]
        sizes = np.linalg.norm(others, axis=1) + 1e-150
        weights = np.linalg.lstsq(others.T / sizes, left, rcond=1e-12)[0] / sizes
        level = weights[0] * (a[0] if signals.at_rest else 1) - b[:, 0] @ before
        return left - weights @ others, float(level), others, weights

    residuals, level, others, weights = free_run(coefficients)
    sizes = natural_sizes(estimate.poles, len(residuals))
    steps = _STEP * np.concatenate([sizes, np.tile(sizes, len(b)), np.full(len(b), 100)])
    slopes, level_slopes = [], []
    for k in fitted:
        moved, moved_level, *_ = free_run(coefficients + steps * (np.arange(len(steps)) == k))
        slopes.append((moved - residuals) / steps[k])
        level_slopes.append((moved_level - level) / steps[k])
    white, transients = estimate.noise.whiten(
        np.vstack([residuals, *slopes, others]), estimate.poles
    )
    freedom = len(residuals) - len(fitted) - len(others)
    radius = -float(stdtrit(max(freedom, 4), delta / (2 * len(fitted))))  # Bonferroni
    errors = np.zeros((len(coefficients), len(fitted)))
    errors[fitted] = radius * covariance_root(
        white[1 : 1 + len(fitted)], np.vstack([white[1 + len(fitted) :], transients]), white[0]
    )
    missed = residuals = residuals + structure.drifts * weights[-1] * others[-1]
    if structure.drifts and not signals.at_rest:
        missed = regress(others[1:-1], residuals)[1]
    starts = others[1 : 1 + n * (not signals.at_rest)]
    level_errors = np.array(level_slopes) @ errors[fitted]
    return Equation(estimate, coefficients, level, missed, residuals, starts, errors, level_errors)
