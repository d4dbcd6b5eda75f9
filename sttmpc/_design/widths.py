"""A quick estimate of a tube's widths from ℓ₁ norms, by which gains are tuned before any T exists.

The parameters' effect grows with some signals of [z; u]. A signal's magnitude is its value at a
steady state plus the tube's width along it, which closes a loop whose gain must be below 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.gains import STABLE_BELOW, spectral_radius
from sttmpc._numerics.quadprog import quadprog
from sttmpc._problem.observed import Observed
from sttmpc._problem.scaled import Scaled

_LEAST_RANK = 1e-3  # of a parameter's largest singular value
_MOST_SIGNALS = 40
_MOST_OUTPUTS = 4
_FAR = 1e4  # typical sizes. Where no limit is met on the way there, a move is of one.
_MANOEUVRE = 0.3  # of the typical sizes, by which states and inputs stray from a steady state
_LOAD_PENALTY, _MANOEUVRE_PENALTY = 0.25, 0.1
_TOO_WIDE, _GROWS, _UNSTABLE = -10.0, -30.0, -60.0  # the merits at which each kind of fault begins

_SAMPLES = 8  # of the impulse response, each time that its length doubles
_MOST_DOUBLINGS = 16
_DIED_OUT = 1e-3


class Estimate(NamedTuple):
    merit: float  # about the logarithm of the part of the setpoints that is safe, less penalties
    load: float = np.inf
    points: Array | None = None  # of [z; u], where the tube is at its widest in safe use

    @property
    def contracts(self) -> bool:
        return self.points is not None


class Widths:
    """Rates gains for one problem. A real tube is taken to be `caution` times as wide."""

    def __init__(self, plain: Scaled, caution: float) -> None:
        own, self.caution = plain.layout.own, caution
        self.plain, self.centre = plain, np.append(plain.z_centre, plain.u_centre)
        self.limits = np.hstack([plain.F, plain.G])
        self.moves = farthest_moves(plain)
        # The parameters' effect at the centre, and at each farthest steady state.
        self.points = self.centre + np.vstack([0 * self.centre, self.moves])
        at_points = plain.bases[:, own] @ np.pad(self.points, ((0, 0), (0, 1)), constant_values=1).T
        blocks = list(at_points.transpose(2, 1, 0))
        # And what each signal adds to x⁺, for a magnitude of 1.
        left, values, right = np.linalg.svd(plain.bases[:, own, :-1], full_matrices=False)
        counts = values > _LEAST_RANK * values.max(axis=1, initial=0)[:, None]
        counts &= values >= np.sort(values, axis=None)[-_MOST_SIGNALS:].min(initial=np.inf)
        blocks += [column[:, None] for column in (left.swapaxes(1, 2) * values[..., None])[counts]]
        blocks += [(each / plain.x_scale).T for each in plain.plant.remainder.curvature]
        self.signals, self.columns = np.vstack([right[counts], plain.curved]), np.hstack(blocks)
        self.owners = np.repeat(np.eye(len(blocks)), [block.shape[1] for block in blocks], axis=0)
        curved = np.vstack([0 * right[counts], plain.curved])
        self.sizes = np.abs(curved @ self.points.T)

    def estimate(self, scaled: Observed, K: Array) -> Estimate:
        """Rate the gain K on z."""
        loop = scaled.base[:, : scaled.n] + scaled.base[:, scaled.n : -1] @ K
        if (radius := spectral_radius(loop)) >= STABLE_BELOW:
            return Estimate(_UNSTABLE - radius)
        rows = np.vstack([self.limits, self.signals]) @ np.vstack(
            [np.eye(self.plain.n, scaled.n), K]
        )
        noise = scaled.noise_basis
        columns = np.hstack([noise, scaled.on_next_x(np.eye(scaled.n)) @ self.columns])
        norms = self.caution * _l1_norms(rows, loop, columns, radius)
        driven, gains = np.hsplit(norms[:, noise.shape[1] :] @ self.owners, [len(self.points)])
        driven = driven + norms[:, : noise.shape[1]].sum(axis=1, keepdims=True) + gains @ self.sizes
        straying = _MANOEUVRE * gains @ np.linalg.norm(self.signals, axis=1)
        driven, count = np.column_stack([driven, straying]), len(self.limits)
        if len(self.signals) and (growth := spectral_radius(gains[count:])) >= 1:
            return Estimate(_GROWS - np.log(growth))
        sizes = np.linalg.solve(np.eye(len(self.signals)) - gains[count:], driven[count:])
        widths = driven[:count] + gains[:count] @ sizes
        loads = widths[:, 0] + self.plain.feedforward.reserve
        return self._rated(loads, widths[:, -1], widths[:, 1:-1] - widths[:, :1])

    def _rated(self, loads: Array, straying: Array, moved: Array) -> Estimate:
        load = float(loads.max(initial=0))
        if load >= 1:
            return Estimate(_TOO_WIDE - np.log(load), load, self.centre[None])
        room = 1 - loads
        reaches = 1 / ((self.limits @ self.moves.T + moved) / room[:, None]).max(axis=0, initial=1)
        strain = float((straying / room).max(initial=0))
        merit = np.log(reaches).sum() / max(len(reaches), 1) - _LOAD_PENALTY * load
        merit -= _MANOEUVRE_PENALTY * np.log1p(strain)
        strays = np.eye(len(self.centre)) * _MANOEUVRE / (1 + 2 * strain)
        points = self.centre + np.vstack([self.moves * reaches[:, None], strays])
        return Estimate(max(float(merit), _TOO_WIDE), load, points)


def farthest_moves(plain: Scaled) -> Array:
    """Return the steady [z; u], less the centre, at each output's two ends for a known plant."""
    limits = np.hstack([plain.F, plain.G])
    balance = plain.base[:, :-1] - np.eye(plain.n, plain.n + plain.m)
    lengths = np.abs(balance).max(axis=1, keepdims=True)
    steady = np.linalg.svd(balance / np.where(lengths > 0, lengths, 1))[2][plain.n :].T
    outputs = np.hstack(plain.plant.outputs)[:_MOST_OUTPUTS] * plain.sizes
    slopes = outputs @ np.vstack([steady[plain.layout.own], steady[plain.n :]])
    lengths = np.linalg.norm(slopes, axis=1)
    slopes = (slopes / lengths.clip(1e-300)[:, None])[lengths > 1e-9 * np.abs(outputs).max(axis=1)]
    moves, on_limits = [], limits @ steady
    for wish in _FAR * np.vstack([slopes, -slopes]):
        found = quadprog(np.eye(plain.m), -wish, on_limits, np.ones(len(limits)))
        moves.append(found.x if np.isfinite(found.x).all() else wish)
    if 1 < len(slopes) == np.linalg.matrix_rank(slopes):  # and with the other outputs held
        alone = np.linalg.pinv(slopes).T
        moves += [ray / (on_limits @ ray).max(initial=1 / _FAR) for ray in (*alone, *-alone)]
    found_moves = np.reshape(moves, (len(moves), plain.m)) @ steady.T
    is_unlimited = (found_moves @ limits.T).max(axis=1, initial=0, keepdims=True) < 0.5
    sizes = np.abs(found_moves).max(axis=1, initial=0, keepdims=True)
    return np.asarray(found_moves / np.where(is_unlimited | (sizes > _FAR / 10), sizes, 1))


def _l1_norms(rows: Array, loop: Array, columns: Array, radius: float) -> Array:
    """Return about Σₖ |rows loopᵏ columns|."""
    powers, weights = sampled_powers(loop, radius)
    return np.tensordot(weights, np.abs(rows @ powers @ columns), 1)


def sampled_powers(loop: Array, radius: float) -> tuple[Array, Array]:
    """Return ever sparser powers of a stable loop, and how many each stands for."""
    powers = [np.eye(len(loop)), loop]
    while len(powers) <= _SAMPLES:
        powers.append(powers[-1] @ loop)
    steps, start = np.array(powers[:-1]), powers[-1]
    samples, weights = [steps], [1.0]
    length = np.log(_DIED_OUT) / np.log(max(radius, 0.1)) + len(loop)
    for doubling in range(_MOST_DOUBLINGS):
        if _SAMPLES << doubling > length:
            break
        samples.append(start @ steps)
        weights.append(2.0**doubling)
        steps, start = steps @ steps, start @ start
    return np.concatenate(samples), np.repeat(weights, _SAMPLES)
