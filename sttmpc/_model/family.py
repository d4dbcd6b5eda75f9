"""The affine family, and the bounds on the rest, that hold every plant of a model.

All is fitted in units of typical states and inputs. docs/method.md has the argument.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._model.extremes import feature_ranges
from sttmpc._model.sampling import Sampled
from sttmpc._problem.coordinates import straightened

if TYPE_CHECKING:
    from sttmpc._model.physical import PhysicalModel

_POWERS = (-1, 0, 0.5, 2, -0.5, -2)  # of a parameter, in which the plant may be straighter
_WORTH_A_POWER = 0.9  # the curvature with it, over that without
_NARROW = 1e-3  # a range below this part of its ends is straight in any power
_ROUNDING = 1e-11  # what is smaller is rounding error, and counts as noise ...
_FAR = 1e3  # ... for states of up to this many typical sizes
_NUDGE = 1e-4  # of a range, over which a slope is taken
_MOST_SIGNAL_RANK = 6  # ways in which a signal z can vary; each doubles its limits' rows


class Family:
    """Fits a model. `sizes` are those of the n states, then of the m inputs."""

    def __init__(self, model: PhysicalModel, sizes: Array) -> None:
        self.model, self.n, self.sizes = model, len(model.x_op), sizes
        self.x_size, u_size = np.split(sizes, [self.n])
        self.column_size = np.append(self.x_size, np.tile(u_size, model._sampler.taps))
        self.width = len(self.column_size)  # of [A B]
        self.measured = np.flatnonzero(model._d_measured & (model._d_max > 0))
        self.fitted = np.append(np.arange(self.width), self.width + self.measured)  # of [A B E]
        ranges = model._ranges
        self.low, self.high = ranges.low[ranges.is_wide], ranges.high[ranges.is_wide]
        self.points = model._points
        self.samples = self._scaled(model._samples)
        error = model._sampler.error
        self.error = None if error is None else self._scaled(error)

    def keywords(self) -> dict[str, Any]:
        """Return the prior, the remainder and the rows for z, in the plant's own units."""
        n, to_plant = self.n, self.x_size[:, None] / self.column_size
        powers = self._best_powers()
        fit = self._fit(powers)
        shift, curved, curvature, dropped = self._curvature(powers, fit)
        coefficients, effects = np.split(fit, [self.width], axis=2)
        bases = coefficients[1:] * to_plant / (self.high - self.low)[:, None, None]
        constant = (coefficients[0] + shift) * to_plant - np.tensordot(self.low, bases, 1)
        keywords = self._disturbances(powers, fit) | self._measured(effects)
        noise = np.vstack([keywords["noise_basis"], _FAR * dropped * np.eye(n)])
        middle = straightened(np.full(len(powers), 0.5), self.low, self.high, powers)
        constant_rates = keywords.pop("constant_rates")
        return keywords | {
            "A": constant[:, :n],
            "B": constant[:, n:],
            "A_basis": bases[..., :n],
            "B_basis": bases[..., n:],
            "theta_min": self.low,
            "theta_max": self.high,
            "theta0": self.low + middle * (self.high - self.low),
            "powers": powers,
            "drift_rates": np.append(self._drift(powers), constant_rates),
            "curved": curved / self.column_size,
            "curvature": curvature * self.x_size,
            "noise_basis": noise[noise.any(axis=1)] * self.x_size,
            **self._signal_rows(),
        }

    def _scaled(self, sampled: Sampled) -> Sampled:
        columns = np.append(self.column_size, self.model._d_max)
        return Sampled(
            sampled.dynamics * columns / self.x_size[:, None], sampled.signals * self.sizes
        )

    def _ranges(self, features: Callable[[Array, Sampled], Array]) -> tuple[Array, Array]:
        """Return bounds on features of the points and their plants, in the features' own shape."""

        def flat(points: Array) -> Array:
            return features(points, self._at(points)).reshape(len(points), -1)

        values = features(self.points, self.samples)
        low, high = feature_ranges(flat, self.points, values.reshape(len(values), -1))
        return low.reshape(values.shape[1:]), high.reshape(values.shape[1:])

    def _regressors(self, points: Array, powers: Array) -> Array:
        parts = straightened(points, self.low, self.high, powers)
        return np.column_stack([np.ones(len(points)), parts])

    @cached_property
    def _influences(self) -> Array:
        """For each parameter and each fitted entry, whether the one moves the other."""
        size, found = len(self.low), []
        for start in self.points[-2:]:
            points = np.vstack(
                [start, np.where(np.eye(size, dtype=bool), 1 - start.round(), start)]
            )
            plants = self._at(points).dynamics[..., self.fitted].reshape(size + 1, -1)
            found.append(np.abs(plants[1:] - plants[0]) > _ROUNDING / 100)
        return np.asarray(np.any(found, axis=0))

    def _at(self, points: Array) -> Sampled:
        return self._scaled(self.model._sampler(self.model._ranges.at(points)))

    def _fit(self, powers: Array) -> Array:
        """Return the fitted columns at the low ends, and what going to each high end adds."""
        plants = self.samples.dynamics[..., self.fitted]
        changes = (plants - plants[0]).reshape(len(plants), -1)
        fit = np.linalg.lstsq(self._regressors(self.points, powers), changes, rcond=None)[0]
        fit[np.abs(fit) < _ROUNDING / 100] = 0
        fit[1:] *= self._influences  # or the curvature's scatter would give every parameter a slope
        fit[0] += plants[0].ravel()
        return np.asarray(fit.reshape(-1, *plants.shape[1:]))

    def _residuals(self, points: Array, sampled: Sampled, powers: Array, fit: Array) -> Array:
        affine = np.tensordot(self._regressors(points, powers), fit, 1)
        return np.asarray(sampled.dynamics[..., self.fitted] - affine)

    def _best_powers(self) -> Array:
        def curvature(powers: Array) -> float:
            residuals = self._residuals(self.points, self.samples, powers, self._fit(powers))
            return float(np.sqrt((residuals**2).sum(axis=(1, 2)).max())) + _ROUNDING

        best = np.ones(len(self.low))
        least = curvature(best)
        size = np.maximum(np.abs(self.low), np.abs(self.high))
        can_bend = (self.low * self.high > 0) & (self.high - self.low > _NARROW * size)
        for i, power in itertools.product([*np.flatnonzero(can_bend)] * 2, _POWERS):
            powers = np.where(np.arange(len(best)) == i, power, best)
            if (found := curvature(powers)) < (_WORTH_A_POWER if best[i] == 1 else 0.99) * least:
                best, least = powers, found
        return best

    def _curvature(self, powers: Array, fit: Array) -> tuple[Array, Array, Array, float]:
        """Write the residual as a shift + Σ_s (a vector of a zonotope) curved[s].

        Return the shift, `curved`, each zonotope's generators, and the size of what is left out.
        """

        def residuals(points: Array, sampled: Sampled) -> Array:
            return self._residuals(points, sampled, powers, fit)[..., : self.width]

        flat = residuals(self.points, self.samples).reshape(-1, self.width)
        directions = np.linalg.svd(np.linalg.qr(flat, "r"))[2]
        sizes = np.abs(flat @ directions.T).max(axis=0)
        is_kept = (sizes > _ROUNDING) | (self.error is not None)
        curved = directions[is_kept]
        middle, generators = self._zonotopes(lambda *at: (residuals(*at) @ curved.T).swapaxes(1, 2))
        if self.error is not None:
            spread = np.abs(curved) @ self.error.dynamics[0, :, : self.width].T
            generators = np.hstack([generators, spread[:, None] * np.eye(self.n)])
        return middle.T @ curved, curved, generators, 2 * sizes[~is_kept].sum() + _ROUNDING / 100

    def _zonotopes(self, vectors: Callable[..., Array]) -> tuple[Array, Array]:
        """Return a middle and generators for each of some vectors: a box along its main axes."""
        samples = vectors(self.points, self.samples)
        spread = (samples - samples.mean(axis=0)).swapaxes(0, 1)
        axes = np.linalg.svd(spread.swapaxes(1, 2) @ spread)[2]
        low, high = self._ranges(lambda *at: np.einsum("sij,ksj->ksi", axes, vectors(*at)))
        return np.einsum("si,sij->sj", (low + high) / 2, axes), (high - low)[..., None] / 2 * axes

    def _strides(self) -> Array:
        """Return the part of its range by which each parameter can change in a step."""
        ranges = self.model._ranges
        return np.asarray((self.model._drift[ranges.is_wide] / (self.high - self.low)).clip(max=1))

    def _drift(self, powers: Array) -> Array:
        """Return the most that each θ changes in a step. A power is steepest at an end."""
        strides = self._strides()
        first, last = straightened(np.array([strides, 1 - strides]), self.low, self.high, powers)
        parts = np.where(strides > 0, np.maximum(first, 1 - last) + _ROUNDING, 0)
        return np.asarray(parts * (self.high - self.low))

    def _drift_of(self, features: Callable[[Array, Sampled], Array]) -> Array:
        """Return the most that features of the plant change in a step, by their steepest slopes."""

        def slopes(points: Array, sampled: Sampled, i: int) -> Array:
            nudged = points.copy()
            nudged[:, i] += np.where(points[:, i] < 0.5, _NUDGE, -_NUDGE)
            return np.abs(features(nudged, self._at(nudged)) - features(points, sampled)) / _NUDGE

        strides, rates = self._strides(), 0 * features(self.points, self.samples)[0]
        for i in np.flatnonzero(strides).tolist():
            rates += (1 + 100 * _NUDGE) * strides[i] * self._ranges(partial(slopes, i=i))[1]
        return np.asarray(rates)

    def _measured(self, effects: Array) -> dict[str, Any]:
        """Return the keywords of `Measured`, from the fit of its columns of E."""
        model, which = self.model, np.flatnonzero(self.model._d_measured)
        basis = np.zeros((len(effects), len(model._d_max), self.n))
        basis[:, self.measured] = effects.swapaxes(1, 2) * self.x_size
        basis[:, self.measured] /= model._d_max[self.measured, None]
        basis[1:] /= (self.high - self.low)[:, None, None]
        basis[0] -= np.tensordot(self.low, basis[1:], 1)
        return {
            "measured_indices": which,
            "measured_basis": basis[:, which],
            "measured_max": model._d_max[which],
            "measured_rate": np.minimum(model._d_rate, 2 * model._d_max)[which],
        }

    def _disturbances(self, powers: Array, fit: Array) -> dict[str, Any]:
        """An unknown constant is a parameter along its middle column of E.

        The rest is noise, and so is what the fit misses of a measured one.
        """
        model, own = self.model, slice(self.width, None)
        columns = self.samples.dynamics[0, :, own].T
        lengths = (columns**2).sum(axis=1, keepdims=True)
        is_constant = (model._d_rate == 0) & ~model._d_measured & (lengths[:, 0] > _ROUNDING**2)
        duals = is_constant[:, None] * columns / np.where(lengths > 0, lengths, 1)

        def along(points: Array, sampled: Sampled) -> Array:
            return np.asarray(np.einsum("kij,ji->kj", sampled.dynamics[..., own], duals))

        def rest(points: Array, sampled: Sampled) -> Array:
            whole = sampled.dynamics[..., own].swapaxes(1, 2).copy()
            if len(self.measured):
                missed = self._residuals(points, sampled, powers, fit)[..., self.width :]
                whole[:, self.measured] = missed.swapaxes(1, 2)
            return np.asarray(whole - along(points, sampled)[..., None] * columns)

        most = np.abs(self._ranges(along)).max(axis=0)[is_constant]
        middle, generators = self._zonotopes(rest)
        noise = [middle, generators.reshape(-1, self.n)]
        if self.error is not None:
            noise.append(np.diag(self.error.dynamics[0, :, own].sum(axis=1)))
        d_max = model._d_max[is_constant]
        return {
            "noise_basis": np.vstack(noise),
            "constants": np.flatnonzero(is_constant),
            "constant_max": most * d_max,
            "constant_rates": self._drift_of(along)[is_constant] * d_max if len(d_max) else d_max,
            "constant_basis": columns[is_constant] * self.x_size / d_max[:, None],
            "constant_duals": duals[is_constant] / self.x_size * d_max[:, None],
        }

    def _signal_rows(self) -> dict[str, Array]:
        """Return rows whose convex hull holds each signal's row for every plant."""
        rows = [self._corners(i) for i in range(self.samples.signals.shape[1])]
        return {
            "z_rows": np.vstack([np.zeros((0, len(self.sizes))), *rows]) / self.sizes,
            "z_of_row": np.repeat(np.arange(len(rows)), [len(each) for each in rows]),
        }

    def _corners(self, signal: int) -> Array:
        from scipy.linalg import qr

        rows = self.samples.signals[:, signal]
        changes, rounding = rows - rows[0], _ROUNDING * np.abs(rows).max()
        error = 0 * rows[0] if self.error is None else self.error.signals[0, signal]
        # Take a box in as few entries as fix all the others.
        triangle, order = qr(changes, mode="r", pivoting=True)
        entries = np.union1d(
            order[: (np.abs(np.diag(triangle)) > 30 * rounding).sum()],
            np.flatnonzero(error > rounding),
        )
        if len(entries) > _MOST_SIGNAL_RANK:
            raise ValueError(
                f"Row {signal} of Cz and Dz varies with the parameters in {len(entries)} ways; the "
                f"most is {_MOST_SIGNAL_RANK}. Give fewer of them a range."
            )
        follow = np.linalg.lstsq(changes[:, entries], changes, rcond=1e-9)[0]
        follow[np.abs(follow) < _ROUNDING] = 0
        follow[:, entries] = np.eye(len(entries))
        low, high = self._ranges(
            lambda _, sampled: (sampled.signals[:, signal] - rows[0])[:, entries]
        )
        ends = zip(low - error[entries], high + error[entries], strict=True)
        return np.asarray(rows[0] + np.array(list(itertools.product(*ends))) @ follow)
