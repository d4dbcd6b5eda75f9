"""The cost of a steady state's offset from the reference, in the core's units.

The offset is |offset_weight [z_s; v_s] - reference_map (ref - output_op)|. In order of priority, it
weighs the outputs' errors as Q and R do, then those errors that they leave free, and then, among
steady states with the same outputs, the stage cost.
"""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._numerics.dlyap import dlyap
from sttmpc._problem.plant import Outputs
from sttmpc._problem.scaled import Scaled

# Square roots of weights, over that of the cost of travelling to the steady state.
LEAST_GAIN, MOST_GAIN = 5, 1e4
_LEAN = 0.1
_FLOOR = 1e-5  # for an output without weight, over the largest
NEGLIGIBLE = 1e-9  # a singular value below this part of its scale is zero


class Offsets:
    """The first estimate's steady states z_s = X v_s, u_s = U v_s, under the gain K."""

    def __init__(self, scaled: Scaled, K: Array) -> None:
        self.scaled, self.K = scaled, K
        A, B = scaled.models(scaled.phi0)
        self.loop, self.B = A + B @ K, B
        self.terminal_rate = scaled.cost_rate(K)
        on_change = scaled.change_weight[scaled.n :, scaled.n :]
        self._R = scaled.R + 1e-6 * on_change  # definite, for a choice among steady states
        self.P = P = dlyap(self.loop.T, self.terminal_rate)
        self.X = X = np.linalg.solve(np.eye(scaled.n) - self.loop, B)
        self.U = K @ X + np.eye(scaled.m)
        travel = X.T @ P @ X + B.T @ P @ B + scaled.R + on_change
        self.step_weight = B.T @ P @ B + scaled.R + on_change  # of one step's v
        #: v_s = unit s costs |s|² to travel to.
        self.unit = np.linalg.inv(np.linalg.cholesky(travel)).T
        self.reach = np.linalg.norm(np.vstack([X, self.U]) @ self.unit)

    def under_gain(self, rows: Array) -> Array:
        """Turn rows on [x; u] into rows on [z; v]."""
        on_x, on_u = np.hsplit(rows, [self.scaled.states])
        closed = np.hstack([on_u @ self.K, on_u])
        closed[:, self.scaled.layout.own] += on_x
        return closed

    def weigh(self, goal: Outputs) -> tuple[Array, Array, float]:
        """Return `offset_weight`, `reference_map`, and the offset of an error that costs 1 a step.

        The last is 0 if errors cost nothing.
        """
        scaled, n = self.scaled, self.scaled.n
        on_plant = np.hstack([goal.C, goal.D]) * scaled.sizes
        lengths = np.abs(on_plant).max(axis=1)
        lengths[lengths == 0] = np.inf  # an output that nothing moves
        on_plant /= lengths[:, None]
        outputs = self.under_gain(on_plant)
        response = (outputs[:, :n] @ self.X + outputs[:, n:]) @ self.unit

        _, gains, directions = np.linalg.svd(response)
        rank = int((gains > NEGLIGIBLE * self.reach).sum())
        root, norm = self._root(on_plant)
        weights, scale = self._prioritised(root, response, rank)
        lean = self.lean(directions[rank:])
        reference_map = np.vstack([weights / lengths, np.zeros((len(lean), goal.size))])
        return np.vstack([weights @ outputs, lean]), reference_map, scale / norm if norm else 0

    def lean(self, idle: Array) -> Array:
        """Return rows that lean lightly towards the cheapest steady state along `idle` in s."""
        scaled, X, U = self.scaled, self.X, self.U
        along = self.unit @ idle.T
        Q = scaled.Q + 1e-6 * np.trace(self._R) * np.eye(scaled.n)
        slope = along.T @ np.hstack([X.T @ Q + U.T @ self._R @ self.K, U.T @ self._R])
        curvature = slope @ np.vstack([X, np.eye(scaled.m)]) @ along
        return np.asarray(_LEAN * np.linalg.solve(curvature, slope))

    def _root(self, outputs: Array) -> tuple[Array, float]:
        """Return W and c, for which |c W e|² is the least stage cost of any [x; u] with outputs e.

        W has a norm of about 1, and a floor under every output.
        """
        scaled, size = self.scaled, outputs.shape[1]
        root = np.zeros((size, size))
        own = scaled.layout.own
        root[own, own] = _square_root(scaled.Q[own, own])
        root[scaled.states :, scaled.states :] = _square_root(scaled.R)
        _, values, directions = np.linalg.svd(outputs)
        unseen = root @ directions[(values > NEGLIGIBLE * values[0]).sum() :].T
        cost = root @ np.linalg.pinv(outputs, NEGLIGIBLE)
        axes, values, _ = np.linalg.svd(unseen, full_matrices=False)
        axes = axes[:, values > NEGLIGIBLE * np.abs(root).max()]
        least = cost - axes @ (axes.T @ cost)
        norm = float(np.linalg.norm(least))
        norm = norm if norm > NEGLIGIBLE * np.linalg.norm(cost) else 0.0
        least = least / norm if norm else 0 * least
        floored = np.vstack([least, _FLOOR * np.eye(len(outputs))])
        return np.asarray(np.linalg.qr(floored, "r")), norm

    def _prioritised(self, root: Array, response: Array, rank: int) -> tuple[Array, float]:
        """Scale `root` so that each of the `rank` errors that v_s can move has the least gain."""
        if not rank:
            return 0 * root, 0.0
        errors, gains, _ = np.linalg.svd(root @ response, full_matrices=False)
        errors, gains = errors[:, :rank], gains[:rank]
        most = MOST_GAIN / (np.linalg.norm(root, 2) * np.linalg.norm(response, 2))
        scale = min(LEAST_GAIN / gains[-1], most)
        # Errors with little weight get rows of their own, too light to matter to the others.
        is_weak = scale * gains < 0.99 * LEAST_GAIN
        boosts = np.sqrt((LEAST_GAIN / gains[is_weak]) ** 2 - scale**2)
        return np.vstack([scale * root, boosts[:, None] * errors[:, is_weak].T @ root]), scale


def _square_root(weight: Array) -> Array:
    """Return L with L'L = `weight`. What is singular to rounding is singular in L, in any units."""
    scale = np.sqrt(np.abs(np.diag(weight)))
    inverse = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
    values, vectors = np.linalg.eigh(weight * np.outer(inverse, inverse))
    return np.asarray(np.sqrt(values * (values > 1e-13))[:, None] * vectors.T * scale)
