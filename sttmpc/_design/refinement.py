"""A symmetric cross-section that is grown row by row, where the tube at rest gains the most.

The rows are kept scaled so that the tube rests at α = 1. While it does not yet contract, the rest
is that of  rate α = H α + drive,  for a rate just above its growth.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sttmpc import _core
from sttmpc._checks import Array
from sttmpc._design.effort import SECONDS_PER_OPERATION, SECONDS_PER_ROW_ENTRY, Effort
from sttmpc._design.failures import attempt
from sttmpc._design.gains import spectral_radius
from sttmpc._numerics.dlyap import dlyap
from sttmpc._problem.observed import Observed

_SOURCES = 60  # the most influential rows, from which new ones are made
_STRIDES = 3.0 ** np.arange(5)  # a new row is such a one, moved on by about this many steps
_BLENDS = np.array([0, 0.3, 0.6])  # or a blend, with these powers of the weights in its H
# What a new row gains reaches its source about so weakly: a long stride is only a small part of it.
_DILUTION = np.append(_STRIDES, np.full(len(_BLENDS), 27.0)) ** 1.1
_GROWTH, _LEAST_NEW = 0.25, 3  # new rows in a round: the part of those there are, and the least
_ROUNDS_WITHOUT_GAIN, _LEAST_GAIN = 4, 0.99
_MOST_ROUNDS = 25  # for one number of rows
_FREED_BOUND = 3.0  # to which a row's bound is moved, to see what it cuts off
_NEGLIGIBLE = 1e-8  # a row's part in the widths

_MARGIN = 0.05  # of the closed loop's decay, that the rate keeps above the tube's growth
_MOST_RATES = 40
_MOST_POLICIES = 10
_OTHER_VERTICES = 0.2  # the weight in a row's influence of vertices that are not its worst
_EVEN_DRIVE = 5e-5  # of the largest drive, on all of z alike, so that no row shrinks to nothing
_LEAST_MODE = 0.3  # a faster mode needs no rows of its own


class _Bounds(NamedTuple):
    """For some directions, each one's support as a sum over `rows` of T with `weights`."""

    rows: NDArray[np.intp]
    weights: Array

    def at(self, alpha: Array) -> Array:
        return np.asarray((self.weights * alpha[self.rows]).sum(axis=-1))

    def matrix(self, size: int) -> Array:
        """Return the H whose row i adds up the sums along the other axes of direction i."""
        count = len(self.rows)
        flat = self.rows.reshape(count, -1 if count else 0) + size * np.arange(count)[:, None]
        sums = np.bincount(flat.ravel(), self.weights.ravel(), count * size)
        return np.asarray(sums, float).reshape(count, size)


class _Rest(NamedTuple):
    rows: Array  # one of each pair, scaled to α = 1
    rate: float
    width: float  # over the limits
    influence: Array  # of each row's drive on that width
    use: Array  # of each row's bound by the others, likewise
    worst: NDArray[np.intp]  # each row's vertex


class Refinement:
    """`points` are the plain [z; u] at which the parameters' effect is taken."""

    def __init__(
        self, scaled: Observed, K: Array, points: Array, vertex_free: bool, effort: Effort
    ) -> None:
        self.scaled, self.effort, n = scaled, effort, scaled.n
        phi = np.zeros((1, len(scaled.index))) if vertex_free else scaled.vertices
        assert phi is not None
        A, B = scaled.models(phi)
        self.loops, closed = A + B @ K, np.vstack([np.eye(n), K])
        self.sized = np.flatnonzero(scaled.bases[..., :-1].any(axis=(0, 1)) & vertex_free)
        self.signals = np.vstack([closed[self.sized], scaled.curved @ closed])
        self.points = np.insert(points, [scaled.plain.n] * scaled.layout.errors, 0, axis=1)
        self.limits = np.hstack([scaled.F, scaled.G]) @ closed
        # A limit counts for more, the nearer the points come to it.
        used = (self.points - np.append(scaled.z_centre, scaled.u_centre)) @ np.hstack(
            [scaled.F, scaled.G]
        ).T
        self.limits /= (1 - 0.7 * used.max(axis=0).clip(0, 1))[:, None]
        self.limits = self.limits if self.limits.any() else closed
        self.margin = _MARGIN * max(1 - spectral_radius(self.loops), 1e-6)
        self.even = _EVEN_DRIVE * (self._true_drive(np.eye(n)).max() or 1e-3)

        kept = _distinct(np.vstack([closed, self.limits]))
        self.kept = len(kept)
        self.rest = self._first_rest(_distinct(np.vstack([kept, self._modal_rows()])))

    def grown(self, pairs: int) -> Array:
        """Return the best T found with about so many pairs of rows, or more if it must have."""
        pairs = max(pairs, self.kept + self.scaled.n)
        best, idle = self.rest, 0
        for _ in range(_MOST_ROUNDS):
            if idle == _ROUNDS_WITHOUT_GAIN or self.effort.timed_out:
                break
            if (rest := attempt(self._round, pairs)) is None:
                break
            self.rest = rest
            merit = (rest.rate, rest.width)
            idle = 0 if merit < (best.rate, _LEAST_GAIN * best.width) else idle + 1
            best = rest if merit < (best.rate, best.width) else best
        self.rest = attempt(self._settled, best.rows) or best
        return np.vstack([self.rest.rows, -self.rest.rows])

    def _round(self, pairs: int) -> _Rest:
        rest = self._settled(self._settled(self._with_new_rows(self.rest)).rows)
        return self._settled(self._without_idle_rows(rest, pairs))

    def _modal_rows(self) -> Array:
        modes, vectors = np.linalg.eig(self.loops.mean(axis=0).T)
        rows = [np.zeros((0, self.scaled.n))]
        for mode, vector in zip(modes, vectors.T, strict=True):
            if mode.imag >= 0 and abs(mode) > _LEAST_MODE:
                sides = 3 if mode.imag else 1
                rows.append(np.outer(np.exp(1j * np.pi * np.arange(sides) / sides), vector).real)
        return np.vstack(rows)

    def _first_rest(self, rows: Array) -> _Rest:
        scaled = self.scaled
        effects = self._effects().transpose(1, 0, 2).reshape(scaled.n, -1)
        columns = np.hstack([scaled.noise_basis, effects / len(self.points) ** 0.5])
        drive = columns @ columns.T + self.even**2 * np.eye(scaled.n)
        spread = dlyap(self.loops.mean(axis=0), drive)
        variances = np.einsum("ia,ab,ib->i", rows, spread, rows).clip(self.even**2)
        rows = rows / np.sqrt(variances)[:, None]
        return self._settled(self._settled(rows).rows)

    def _effects(self) -> Array:
        """Return what each parameter adds to z⁺ at each point: (parameters, z, points)."""
        return np.asarray(
            self.scaled.bases @ np.pad(self.points, ((0, 0), (0, 1)), constant_values=1).T
        )

    def _drive(self, rows: Array) -> Array:
        return np.asarray(self._true_drive(rows) + self.even * np.abs(rows).sum(axis=1))

    def _true_drive(self, rows: Array) -> Array:
        scaled = self.scaled
        at_points = np.abs(rows @ self._effects()).sum(axis=0)
        at_points += scaled.curvature_along(rows) @ np.abs(scaled.curved @ self.points.T)
        return np.asarray(scaled.noise_along(rows) + at_points.max(axis=1))

    def _on_signals(self, rows: Array) -> Array:
        """Return what each signal adds to each row, for a magnitude of 1."""
        sized = np.abs(rows @ self.scaled.bases[..., self.sized]).sum(axis=0)
        return np.hstack([sized, self.scaled.curvature_along(rows)])

    def _bounds(self, rows: Array, directions: Array) -> _Bounds:
        at, weights = self._supports(rows, directions)
        return _Bounds(at % len(rows), weights)

    def _supports(self, rows: Array, directions: Array) -> tuple[NDArray[np.intp], Array]:
        """Return rows of [rows; -rows], and weights whose sum is each direction's support."""
        round_rows, to_round = np.linalg.qr(rows)  # the set may be very thin along some directions
        flat = np.linalg.solve(to_round.T, directions.reshape(-1, self.scaled.n).T).T
        lengths = np.abs(flat).max(axis=1, keepdims=True).clip(1e-100)
        both = np.vstack([round_rows, -round_rows])
        values, at, weights, work = _core.support(both, np.ascontiguousarray(flat / lengths))
        self.effort.spent += work * SECONDS_PER_OPERATION
        if not np.isfinite(values).all():
            raise ValueError("the rows do not bound the state")
        weights = weights.reshape(flat.shape).clip(0) * lengths
        return at.reshape(directions.shape).astype(np.intp), weights.reshape(directions.shape)

    def _images(self, rows: Array, directions: Array) -> _Bounds:
        """Return the bounds on each direction's image at each vertex."""
        return self._bounds(rows, (directions @ self.loops).swapaxes(0, 1))

    def _settled(self, rows: Array) -> _Rest:
        size, drive = len(rows), self._drive(rows)
        self.effort.spent += SECONDS_PER_ROW_ENTRY * size**2
        images = self._images(rows, rows)
        by_signals = self._on_signals(rows) @ self._bounds(rows, self.signals).matrix(size)

        def rest_at(rate: float) -> tuple[Array, Array, NDArray[np.intp]] | None:
            """Policy iteration: keep each row's worst vertex, and jump to their fixed point."""
            alpha, worst = np.ones(size), None
            for _ in range(_MOST_POLICIES):
                before, worst = worst, images.at(alpha).argmax(axis=1)
                if before is not None and (before == worst).all():
                    break
                chosen = _Bounds(*(each[np.arange(size), worst] for each in images))
                H = chosen.matrix(size) + by_signals
                alpha = np.asarray(np.linalg.solve(rate * np.eye(size) - H, drive))
                if not (alpha > 0).all():
                    return None
            assert worst is not None
            return alpha, H, worst

        rates = 1 + self.margin * np.append([-1, -0.2, -0.1, 0.3], 1.5 ** np.arange(_MOST_RATES))
        low, high = -1, len(rates) - 2  # the tube grows faster than the rates up to `low`
        while high - low > 1:
            middle = 0 if low < 0 else (low + high) // 2
            low, high = (low, middle) if rest_at(rates[middle]) else (middle, high)
        rate = float(rates[high + 1])
        found = rest_at(rate)
        if found is None:
            raise ValueError("the tube grows too fast")
        alpha, H, worst = found

        limits = self._bounds(rows, self.limits).matrix(size)
        widths = limits @ alpha
        width = float(np.linalg.norm(widths))
        others = images.matrix(size) / len(self.loops) + by_signals
        H = H + _OTHER_VERTICES * (others - H)
        influence = np.linalg.solve(rate * np.eye(size) - H.T, widths @ limits) * alpha / width**2
        use = influence * (rate - np.diag(H))
        return _Rest(rows / alpha[:, None], rate, width, influence, use, worst)

    def _with_new_rows(self, rest: _Rest) -> Array:
        """Add the rows whose own bound after a step most undercuts their present support."""
        rows, ones = rest.rows, np.ones(len(rest.rows))
        sources = np.argsort(-rest.influence, kind="stable")[:_SOURCES]
        new = self._candidates(rest, sources).reshape(-1, self.scaled.n)
        new = new / self._bounds(rows, new).at(ones).clip(_NEGLIGIBLE)[:, None]
        own = self._images(rows, new).at(ones).max(axis=1) + self._drive(new)
        own = (own + self._on_signals(new) @ self._bounds(rows, self.signals).at(ones)) / rest.rate
        undercut = np.where(own > _NEGLIGIBLE, 1 - own, 0).reshape(len(sources), -1)
        gains = undercut * rest.influence[sources, None] / _DILUTION
        best = gains.argmax(axis=1) + len(_DILUTION) * np.arange(len(sources))
        best = best[np.argsort(-gains.flat[best], kind="stable")]
        best = best[gains.flat[best] > _NEGLIGIBLE**1.5][
            : max(int(_GROWTH * len(rows)), _LEAST_NEW)
        ]
        return np.vstack([rows, new[best] / own[best, None]])

    def _candidates(self, rest: _Rest, sources: NDArray[np.intp]) -> Array:
        """Return a stack of directions for each source."""
        old, both = rest.rows[sources], np.vstack([rest.rows, -rest.rows])
        image = np.einsum("ia,iab->ib", old, self.loops[rest.worst[sources]]) / rest.rate
        moved = old[:, None] + _STRIDES[:, None] * (image - old)[:, None]
        at, weights = self._supports(rest.rows, image)
        weights, meeting = weights[:, None], both[at]
        return np.concatenate(
            [moved, (weights > 0) * weights ** _BLENDS[:, None] @ meeting], axis=1
        )

    def _without_idle_rows(self, rest: _Rest, pairs: int) -> Array:
        rows = rest.rows
        rounded = np.linalg.qr(rows)[0]
        freed, work = _core.support_without(np.vstack([rounded, -rounded]), len(rows), _FREED_BOUND)
        self.effort.spent += work * SECONDS_PER_OPERATION
        worth = np.abs(rest.use) * (freed.clip(1, _FREED_BOUND) - 1)
        worth[: self.kept] = np.inf
        count = min(int((worth > _NEGLIGIBLE).sum()), pairs)
        return rows[np.sort(np.argsort(-worth, kind="stable")[:count])]


def _distinct(rows: Array) -> Array:
    """Return the first of each set of parallel rows, and none that is zero."""
    rows = rows[np.abs(rows).max(axis=1) > 0]
    units = rows / np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    return np.asarray(units[np.sort(np.unique(units.round(9) + 0.0, axis=0, return_index=True)[1])])
