"""A gain and a tube, with the numbers that certify them for the whole prior."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sttmpc import _core
from sttmpc._checks import Array
from sttmpc._design.gains import STABLE_BELOW
from sttmpc._problem.scaled import Scaled

_MOST_LOAD = 1 - 1e-6


class Certificate:
    """All in the core's units. Raises ValueError if T admits no H at all.

    The tube rests around the steady state `rest_z`, under the offset `rest_v`. Both are zero if the
    operating point is the centre, and else they leave the tube the most room.
    """

    def __init__(self, scaled: Scaled, K: Array, T: Array, vertex_free: bool) -> None:
        self.scaled, self.K, self.T, self.vertex_free = scaled, K, T, vertex_free
        self.fields = scaled.tube_fields(K, T, vertex_free)
        self.rest_z, self.rest_v = scaled.z_centre, scaled.u_centre - K @ scaled.z_centre
        self.analysis = self.new_analysis()
        self.tables: dict[str, Any] = self.analysis.tables()
        self.Hc: Array = self.tables["limits"][:, : len(T)]
        if scaled.is_off_centre and self.contracts:
            self._find_rest()

    def new_analysis(self, horizon: int | None = None) -> _core.Analysis:
        """Return one that the caller may change."""
        analysis = _core.Analysis(self.fields | ({"horizon": horizon} if horizon else {}))
        analysis.set_rest(self.rest_z, self.rest_v)
        analysis.set_spread(self.scaled.start_spread(self.T))
        return analysis

    @property
    def contracts(self) -> bool:
        return self.analysis.contraction < STABLE_BELOW

    @property
    def holds(self) -> bool:
        """Whether the tube contracts, and comes to rest strictly within the limits."""
        return self.contracts and self.load < _MOST_LOAD

    def holds_despite_rounding(self) -> bool:
        """Say whether it holds with the room that plans keep for the rounding of readings."""
        size, tables = 1 + self.scaled.op_size, self.tables
        loads = self._loads(size * tables["row_rounding"], size * tables["limit_rounding"])
        return bool(loads.max(initial=0) < _MOST_LOAD)

    def loads(self, level: float = 0) -> Array:
        """Return the part of each limit's room that the tube takes up once it has come to rest."""
        tables = self.tables
        return self._loads(level * tables["excitation"], level * tables["limit_excitation"])

    @cached_property
    def load(self) -> float:
        return float(self.loads().max(initial=0))

    @cached_property
    def response(self) -> Array:
        """The X for which the first estimate rests at z = X v."""
        A, B = self.scaled.models(self.scaled.phi0)
        return np.asarray(np.linalg.solve(np.eye(len(A)) - A - B @ self.K, B), float)

    def spread_at_rest(self) -> Array:
        """Return how far one step from `rest_z` can go along each row of T."""
        plan = np.tile(self.rest_v, (self.scaled.problem.N + 1, 1))
        first, second = self.analysis.sweep(self.T @ self.rest_z, plan, 0)[:2]
        return np.asarray(np.maximum(second - first, 0))

    def can_start(self, z: Array, tracks: bool) -> bool:
        return self.analysis.feasible(z, self.scaled.problem.N + 1, tracks)

    @cached_property
    def starts_at_op(self) -> bool:
        return not self.scaled.is_off_centre or self.can_start(np.zeros(self.scaled.n), True)

    def excitation_level(self) -> float:
        """Return the part of the first step's excitation that the terminal set has room for."""
        if not self.scaled.problem.excitation.any():
            return 0.0
        full, halfway = self.loads(1).max(initial=0), (1 + self.load) / 2
        if full <= max(0.95, halfway):
            return 1.0
        # The load is convex in the level, so it lies below this chord.
        return float((halfway - self.load) / (full - self.load))

    def _loads(self, on_rows: Array, on_limits: Array) -> Array:
        alpha = self.analysis.fixed_point(self.tables["offset"] + on_rows, True)
        if alpha is None:
            return np.full(max(len(self.Hc), 1), np.inf)
        from_centre = self.scaled.G @ self.rest_v - (self.scaled.bounds - 1)
        return np.asarray(
            self.Hc @ alpha + on_limits + from_centre + self.scaled.feedforward.reserve
        )

    def _find_rest(self) -> None:
        self.rest_v = self.analysis.roomiest_input(self.response)
        self.rest_z = self.response @ self.rest_v
        self.analysis.set_rest(self.rest_z, self.rest_v)
