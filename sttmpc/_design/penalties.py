"""What breaking a limit costs, where it may be broken: soft limits, and relaxed plans' limits.

A softness is the breach that costs 1.
"""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.gains import spectral_radius
from sttmpc._design.offsets import NEGLIGIBLE, Offsets
from sttmpc._problem.scaled import Scaled

# By default a breach is this much dearer, in its square root, than the move that would mend it.
_IN_A_PLAN, _AT_REST = 1e2, 1e5
_STIFFEST = 1e6  # likewise, for any weight: beyond it a solver loses its digits
_GENTLE_PULL = 0.3  # of a limit's range; a plan that pulls further raises the default price
_NEVER = 1e300
_TAIL_DIES_AT, _TAIL_SPACING, _MOST_TAIL = 0.02, 1.3, 24


class SoftPrices:
    """The soft limits in the core's form (its struct SoftSpec)."""

    def __init__(self, offsets: Offsets) -> None:
        scaled, soft = offsets.scaled, offsets.scaled.problem.soft
        self.offsets, self.signs = offsets, np.array([limit.sign for limit in soft], float)
        self.weights = np.array([limit.weight for limit in soft])
        self.rows = offsets.under_gain(self.signs[:, None] * soft.soft_rows * scaled.sizes)
        self.least = NEGLIGIBLE * np.abs(self.rows).max(axis=1)

    def fields(self) -> dict[str, Array]:
        problem = self.offsets.scaled.problem
        return {
            "soft_rows": self.rows,
            "soft_signs": self.signs,
            "soft_op": problem.soft.soft_rows @ problem.plant.op,
            "soft_values": np.array([limit.value for limit in problem.soft]),
            "soft_softness": self._softness(self._moves(), _IN_A_PLAN, 1),
            **self._tail(),
            "soft_spans": np.where(self.weights > 0, _NEVER, _GENTLE_PULL * self._ranges()),
        }

    def at_rest(self, offset_weight: Array, offset_per_cost: float) -> Array:
        """Return each one's softness beside the offset of a steady state."""
        steady = np.vstack([self.offsets.X, np.eye(self.offsets.scaled.m)]) @ self.offsets.unit
        moves = np.linalg.norm(self.rows @ steady @ np.linalg.pinv(offset_weight @ steady), axis=1)
        return self._softness(moves, _AT_REST, offset_per_cost)

    def _softness(self, moves: Array, default: float, per_cost: float) -> Array:
        """`moves` is how far a cost of 1 moves each signal."""
        moves, roots = np.maximum(moves, self.least), per_cost * np.sqrt(self.weights)
        softness = np.divide(1, roots, out=moves / default, where=roots > 0)
        return np.asarray(np.maximum(softness, moves / _STIFFEST))

    def _tail(self) -> dict[str, Array]:
        """Sample the steps after the horizon ever more sparsely, until the loop has settled."""
        loop, steps, rows = self.offsets.loop, [0], []
        length = np.log(_TAIL_DIES_AT) / np.log(max(spectral_radius(loop), 0.1)) + len(loop)
        spacing = max(_TAIL_SPACING, length ** (1 / _MOST_TAIL))
        while len(self.rows) and steps[-1] < length:
            steps.append(max(steps[-1] + 1, int(spacing * steps[-1])))
            rows.append(self.rows[:, : len(loop)] @ np.linalg.matrix_power(loop, steps[-1]))
        tail = np.reshape(rows, (len(rows), len(self.rows), len(loop)))
        return {"soft_tail": tail, "soft_tail_parts": np.diff(steps) ** -0.5}

    def _ranges(self) -> Array:
        """Return each one's distance from the operating point or its other side, or a size."""
        scaled = self.offsets.scaled
        rows, values = scaled.problem.soft.soft_rows, [each.value for each in scaled.problem.soft]
        is_alike = (rows[:, None] == rows).all(axis=2)
        apart = np.where(is_alike, np.abs(np.subtract.outer(values, values)), 0)
        sizes = np.abs(rows) @ scaled.sizes
        lengths = np.column_stack([apart, np.abs(values - rows @ scaled.plant.op), sizes])
        return np.asarray(np.where(lengths > 1e-6 * sizes[:, None], lengths, np.inf).min(axis=1))

    def _moves(self) -> Array:
        """Return about how far a plan that costs 1 more can move each signal at some stage."""
        offsets, n = self.offsets, self.offsets.scaled.n
        root = np.linalg.inv(np.linalg.cholesky(offsets.step_weight)).T
        squares, reached = ((self.rows[:, n:] @ root) ** 2).sum(axis=1), offsets.B @ root
        for _ in range(offsets.scaled.problem.N if len(squares) else 0):
            squares += ((self.rows[:, :n] @ reached) ** 2).sum(axis=1)
            reached = offsets.loop @ reached
        return np.asarray(np.sqrt(squares))


def relaxed_softness(scaled: Scaled, K: Array, loop: Array, stage: Array, P: Array) -> Array:
    """Price each state limit for relaxed plans: as high as leaves the loop stable.

    Too high a price makes a short horizon myopic. It would tip a pendulum over to bring its cart
    back within bounds.
    """
    n, soft = scaled.n, scaled.on_states
    rows = np.hstack([scaled.F + scaled.G @ K, scaled.G])[soft]
    value = stage + loop.T @ P @ loop
    value += 1e-6 * np.trace(value) * np.eye(len(value))
    natural = 1 / np.einsum("ia,ai->i", rows, np.linalg.solve(value, rows.T))
    prices = np.outer([100, 10, 1, 0.1, 0.01], natural)
    penalties = prices[..., None, None] * (rows[:, :, None] * rows[:, None, :])
    to_go = P + penalties[..., :n, :n]
    for _ in range(min(scaled.problem.N, 30)):
        Z = stage + penalties + loop.T @ to_go @ loop
        gain = -np.linalg.solve(Z[..., n:, n:], Z[..., n:, :n])
        to_go = Z[..., :n, :n] + Z[..., :n, n:] @ gain
        to_go = (to_go + to_go.swapaxes(-1, -2)) / 2
    stable = np.abs(np.linalg.eigvals(loop[:, :n] + loop[:, n:] @ gain)).max(axis=-1) < 1
    stable[-1] = True
    softness = np.zeros(len(soft))
    softness[soft] = np.where(stable, prices, 0).max(axis=0) ** -0.5
    return softness
