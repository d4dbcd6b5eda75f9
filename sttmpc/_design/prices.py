"""What a gain costs beside the LQR gain, as plans end under it."""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.failures import attempt
from sttmpc._design.gains import Gains
from sttmpc._design.widths import farthest_moves

_MOST_RATIO = 1e9


class Prices:
    def __init__(self, gains: Gains) -> None:
        self.gains, self.moves = gains, farthest_moves(gains.scaled)[:, : gains.scaled.n]
        best = gains.plain if gains.scaled.problem.K is None else None
        self._least = attempt(self._costs, best.K) if best else None

    def excess(self, K: Array) -> tuple[float, float]:
        """Return the ratio's logarithm for all states, and for the worst step of a setpoint."""
        if self._least is None:
            return 0.0, 0.0
        costs = attempt(self._costs, K)
        ratios = (np.inf if costs is None else costs) / self._least
        logarithms = np.log(ratios.clip(1, _MOST_RATIO))
        return float(logarithms[0]), float(logarithms[1:].max(initial=0))

    def _costs(self, K: Array) -> Array:
        P = self.gains.cost_to_go(K)
        travels = np.einsum("ka,ab,kb->k", self.moves, P, self.moves)
        return np.append(np.trace(P), travels).clip(1e-200)
