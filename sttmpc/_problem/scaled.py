"""The problem in the core's form: z⁺ = A(φ) z + B(φ) u + bias(φ) + w, and F z + G u <= b.

States and inputs are scaled deviations from the operating point, and φ is θ mapped to [-1, 1].
A delay or a rate limit adds past inputs to z, newest first. The sensors read y = C x + e, with each
row of C scaled to a largest entry of 1.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sttmpc import _core
from sttmpc._checks import Array
from sttmpc._errors import DesignError
from sttmpc._problem.feedforward import Feedforward
from sttmpc._problem.problem import Problem
from sttmpc._problem.units import typical_sizes

MOST_VERTICES = 4096
_LEAST_SEEN = 1e-6  # a singular value of C
_LEAST_ERROR = 1e-6  # of the largest, by which a perfect sensor is weighed


class Scaled:
    """`n` counts the past inputs too; `states` is the number of the plant's own.

    `centre` is the steady state [x - x_op; u - u_op] from which each limit is at a distance of 1.
    `shift` has a row [x; u] for each measured disturbance, by which a unit of it moves the tube.
    """

    def __init__(
        self,
        problem: Problem,
        centre: Array | None = None,
        sizes: Array | None = None,
        shift: Array | None = None,
    ) -> None:
        self.problem, self.plant, self.layout = problem, problem.plant, problem.layout
        plant, layout, rows = self.plant, self.layout, problem.limits.rows
        self.states, self.m, self.n = layout.states, layout.inputs, layout.size
        self.centre = np.zeros(plant.n + plant.m) if centre is None else centre
        self.shift = np.zeros((plant.measured.size, plant.n + plant.m)) if shift is None else shift
        self.room_at_op = rows.room(plant.op)
        self.room = self.room_at_op - rows.at_rest @ self.centre
        if (self.room <= 0).any():
            raise ValueError("the centre is not strictly inside the limits")
        self.sizes = typical_sizes(problem, self.room) if sizes is None else sizes
        self.x_scale, self.u_scale = np.split(self.sizes, [plant.n])
        self.z_scale = layout.at_rest(self.x_scale, self.u_scale)
        x_centre, self.u_centre = np.split(self.centre / self.sizes, [plant.n])
        self.z_centre = layout.at_rest(x_centre, self.u_centre)
        self.Q = np.zeros((self.n, self.n))
        self.Q[layout.own, layout.own] = problem.Q * np.outer(self.x_scale, self.x_scale)
        self.R = problem.R * np.outer(self.u_scale, self.u_scale)
        self.y_scale = (np.abs(plant.sensors.C) * self.x_scale).max(axis=1)
        self.C = plant.sensors.C * self.x_scale / self.y_scale[:, None]
        self.w, self.e = plant.w_max / self.x_scale, plant.e_max / self.y_scale
        self._set_model()
        self._set_limits()

    @cached_property
    def is_off_centre(self) -> bool:
        """Whether the operating point is too near a limit, or beyond it, for plans to end there."""
        return bool(self.centre.any())

    @cached_property
    def tracks(self) -> bool:
        """Whether plans end in a free steady state even before a reference is given."""
        plant = self.plant
        has_offsets = plant.model is not None or bool(plant.prior.bias_max.any())
        has_wishes = plant.C is not None or len(self.problem.soft) > 0
        return has_wishes or has_offsets or self.is_off_centre

    @cached_property
    def change_weight(self) -> Array:
        """The weight on [z; u] that R_du gives."""
        unit = np.eye(self.n + self.m)
        if self.problem.R_du is None:
            return 0 * unit
        change = unit[self.layout.input_of_age(0)] - unit[self.layout.input_of_age(1)]
        change *= self.u_scale[:, None]
        return np.asarray(change.T @ self.problem.R_du @ change)

    def cost_rate(self, K: Array) -> Array:
        """Return the weight on z of the stage cost under u = Kz."""
        closed = np.vstack([np.eye(self.n), K])
        return np.asarray(self.Q + K.T @ self.R @ K + closed.T @ self.change_weight @ closed)

    @cached_property
    def feedforward(self) -> Feedforward:
        return Feedforward(self)

    @cached_property
    def sees_the_state(self) -> bool:
        """Whether one set of readings bounds the whole state."""
        return bool(np.linalg.matrix_rank(self.C, _LEAST_SEEN) == self.states)

    @cached_property
    def to_state(self) -> Array:
        """The least-squares map from the readings to x."""
        if self.plant.sensors.is_state:
            return np.asarray(self.C)
        weights = 1 / np.maximum(self.e / (self.e.max() or 1), _LEAST_ERROR)
        is_redundant = len(self.C) > np.linalg.matrix_rank(self.C)
        weights = weights if is_redundant else np.ones(len(weights))
        return np.asarray(np.linalg.pinv(weights[:, None] * self.C) * weights)

    @property
    def holds_setpoints(self) -> bool:
        """Whether the arguments suggest that the design will be given references."""
        return self.tracks or bool(self.plant.op.any())

    @property
    def op_size(self) -> float:
        """The operating point's largest entry, which sets the rounding error of a reading."""
        return float(np.abs(self.plant.op / self.sizes).max())

    def state(self, x: Array, u0: Array | None = None) -> Array:
        """Return z for a start at x, before which every input was u0, or else u_op."""
        u = np.zeros(self.m) if u0 is None else u0 - self.plant.u_op
        return np.asarray(self.layout.at_rest(x - self.plant.x_op, u) / self.z_scale)

    def start_spread(self, T: Array) -> Array:
        """Return how far above T z the bounds at the first step lie, for a start at z."""
        start = self.problem.start
        if start is None:
            return np.zeros(len(T))
        return np.asarray(np.abs(T[:, self.layout.own]) @ (start.error / self.x_scale))

    def phi(self, theta: Array) -> Array:
        """Map θ, or each row of it, to φ."""
        return np.asarray(((theta[..., self.index] - self.middle) / self.half).clip(-1, 1))

    def models(self, phi: Array) -> tuple[Array, Array]:
        """Return A and B at φ, or stacks of them for each row of it."""
        stacked = self.base + np.tensordot(phi, self.bases, 1)
        return stacked[..., : self.n], stacked[..., self.n : -1]

    def on_next_x(self, T: Array) -> Array:
        """Return how each row of T weighs what is added to x⁺."""
        return T[:, self.layout.own]

    def noise_along(self, T: Array) -> Array:
        """Return the most that the tube's noise adds to each row of T."""
        unknown = self.unknown_along(T)
        return unknown + self.feedforward.noise_along(T) if len(self.shift) else unknown

    def unknown_along(self, T: Array) -> Array:
        """The same without the measured disturbances, which learning knows."""
        rows = self.on_next_x(T)
        reach = np.abs(rows) @ self.w
        if not (remainder := self.plant.remainder).is_empty:
            reach += remainder.noise_along(rows / self.x_scale)
        return np.asarray(reach)

    @cached_property
    def noise_basis(self) -> Array:
        """Columns whose sums, with weights from -1 to 1, hold the tube's noise on z⁺."""
        return np.hstack([self.unknown_basis, self.feedforward.noise_basis])

    @cached_property
    def unknown_basis(self) -> Array:
        """The same without the measured disturbances."""
        on_x = np.vstack([np.diag(self.w), self.plant.remainder.noise_basis / self.x_scale])
        return np.asarray(self.on_next_x(np.eye(self.n)) @ on_x[on_x.any(axis=1)].T)

    @cached_property
    def curved(self) -> Array:
        """The signals, on [z; u], that the plant's curvature is proportional to."""
        return self._on_state(*np.hsplit(self.plant.remainder.curved, [self.states]))

    def curvature_along(self, T: Array) -> Array:
        """Return the most that each curved signal adds to each row of T, for a magnitude of 1."""
        return self.plant.remainder.curvature_along(self.on_next_x(T) / self.x_scale)

    @cached_property
    def disturbance(self) -> Array:
        """A bound on each entry of all that is added to z at the centre: noise and θ."""
        centre, unit = np.append(self.z_centre, self.u_centre), np.eye(self.n)
        from_theta = np.abs(self.bases @ np.append(centre, 1)).sum(0)
        from_curvature = self.curvature_along(unit) @ np.abs(self.curved @ centre)
        return np.asarray(self.noise_along(unit) + from_theta + from_curvature)

    @cached_property
    def vertices(self) -> Array | None:
        """The vertices of the prior, with the bias at zero; None if there are too many."""
        corners = 2 ** int(self.varying.sum())
        if corners > MOST_VERTICES:
            return None
        ones = np.ones(len(self.index))
        capacity = min(16 * corners + 1024, 2 * MOST_VERTICES) if len(self.faces) else corners
        found = _core.vertices(self.plant_fields, -ones, ones, capacity)
        return None if found is None or len(found) > MOST_VERTICES else found

    @cached_property
    def vertex_room(self) -> int:
        """The most vertices that a controller provides for. A cut box can gain some."""
        assert self.vertices is not None
        corners = 1 << int(self.varying.sum())
        if not len(self.faces):
            return corners
        # Cutting needs room for the vertices that go, beside those that come.
        room, ones = 2 * max(corners, len(self.vertices)) + 8, np.ones(len(self.index))
        while _core.vertices(self.plant_fields, -ones, ones, room * 3 // 4) is None:
            room *= 2
        return room

    @cached_property
    def plant_fields(self) -> dict[str, Any]:
        parameters, columns, rows = np.nonzero(self.bases.transpose(0, 2, 1))
        drift = (self.plant.prior.drift[self.index] / self.half).clip(max=2)
        return self.feedforward.plant_fields() | {
            "drift": drift if drift.any() else (),
            "n": self.n,
            "m": self.m,
            "p": len(self.index),
            "AB": self.base[:, :-1],
            "curved": self.curved,
            "term_parameters": parameters,
            "term_rows": rows,
            "term_columns": columns,
            "term_values": self.bases[parameters, rows, columns],
            "faces": self.faces,
            "face_bounds": self.face_bounds,
        }

    def tube_fields(self, K: Array, T: Array, vertex_free: bool) -> dict[str, Any]:
        """Return what the core's CrossSection reads."""
        return self.plant_fields | {
            **self.feedforward.tube_fields(K, T),
            "horizon": self.problem.N,
            "max_vertices": 0 if vertex_free else self.vertex_room,
            "K": K,
            "T": T,
            "F": self.F,
            "G": self.G,
            "limit_bounds": self.bounds,
            "limit_lags": self.lags,
            "curvature": self.curvature_along(T),
            "op_size": self.op_size,
            "noise": self.noise_along(T),
            "excitation": 3 * self.problem.excitation / self.u_scale,
        }

    @cached_property
    def lags(self) -> Array:
        """For each limit, how many of the first stages no plan can influence."""
        links = (self.base != 0) | self.bases.any(axis=0)
        links[:, :-1] |= self.curvature_along(np.eye(self.n)) @ np.abs(self.curved) > 0
        lags, moved = np.zeros(len(self.F)), links[:, self.n : -1].any(axis=1)
        waiting = ~self.G.any(axis=1)
        for _ in range(self.problem.N):
            lags += waiting
            waiting &= ~self.F[:, moved].any(axis=1)
            moved = moved | links[:, : self.n][:, moved].any(axis=1)
        return lags

    def _on_state(self, on_x: Array, on_inputs: Array) -> Array:
        """Turn rows on x and on the acting inputs, or stacks of them, into rows on [z; u]."""
        rows, layout = np.zeros((*on_x.shape[:-1], self.n + self.m)), self.layout
        rows[..., layout.own] = on_x * self.x_scale
        for tap, on_u in enumerate(np.split(on_inputs, self.plant.taps, axis=-1)):
            rows[..., layout.input_of_age(self.plant.delay + tap)] = on_u * self.u_scale
        return rows

    def _lift(self, A: Array, B: Array, bias: Array) -> Array:
        """Scale [A B bias], or a stack of them, and give it rows for the past inputs."""
        lifted = np.zeros((*A.shape[:-2], self.n, self.n + self.m + 1))
        own = lifted[..., self.layout.own, :]
        own[..., :-1], own[..., -1] = self._on_state(A, B), bias
        own /= self.x_scale[:, None]
        return lifted

    def _set_model(self) -> None:
        prior, states, layout = self.plant.prior, self.states, self.layout
        middle = (prior.theta_min + prior.theta_max) / 2
        half = (prior.theta_max - prior.theta_min) / 2
        self.base = self._lift(*prior.model(middle))  # [A B bias] at φ = 0
        for age in range(layout.past_inputs):
            self.base[layout.input_of_age(age + 1), layout.input_of_age(age)] = np.eye(self.m)

        biases = prior.bias_basis
        padding = ((0, len(biases)), (0, 0), (0, 0))
        bases = half[:, None, None] * self._lift(
            np.pad(prior.A_basis, padding),
            np.pad(prior.B_basis, padding),
            np.vstack([np.zeros((prior.model_size, states)), biases]),
        )
        effects = np.pad(self.plant.measured.measured_basis[1:], padding) * half[:, None, None]
        faces = np.hstack([prior.theta_A, np.zeros((len(prior.theta_A), len(biases)))])
        bounds = prior.theta_b - faces @ middle
        faces = faces * half
        lengths = np.abs(faces).sum(axis=1)
        cuts = lengths > np.maximum(bounds, 0)  # the other faces do not touch the box
        faces, bounds = faces[cuts] / lengths[cuts, None], bounds[cuts] / lengths[cuts]

        wide = np.flatnonzero(half > 0)
        enters = np.asarray(bases[:, :states].any(axis=2) | effects.any(axis=1))
        labels = _groups(np.vstack([enters.T, faces != 0])[:, wide])
        if self.plant.model is not None and not self.plant.is_exact:
            labels[:] = 0  # a filter mixes the equations
        order = np.argsort(labels, kind="stable")
        self.index = wide[order]  # of each φ in θ
        self.group = np.unique(labels, return_inverse=True)[1][order]
        self.middle, self.half = middle[self.index], half[self.index]
        self.bases, self.faces, self.face_bounds = bases[self.index], faces[:, self.index], bounds
        self.enters = enters[self.index]  # whether each φ enters each state's equation
        # What a unit of each measured disturbance adds to x⁺: at φ = 0, and then for each φ.
        at_middle = self.plant.measured.effects(middle)[None]
        self.effects = np.concatenate([at_middle, effects[self.index]]) / self.x_scale
        self.varying = self.bases[..., :-1].any(axis=(1, 2)) | self.faces.any(axis=0)
        self.phi0 = self.phi(prior.theta0)

    def reading_errors(self) -> Array:
        """Return what each limit keeps in hand for the sensors' errors."""
        return self.problem.limits.rows.errors

    def _set_limits(self) -> None:
        rows, layout = self.problem.limits.rows, self.layout
        error = self.reading_errors()
        left = (self.room - error)[:, None]
        for i in np.flatnonzero(left <= 0):
            raise DesignError(
                f"The measurement error alone can break the limit {rows.names[i]}. Widen that "
                f"limit, or use a sensor whose e_max is well below {self.room[i]:.3g}."
            )
        self.F = np.zeros((len(left), self.n))
        self.F[:, layout.own] = rows.on_x * self.x_scale / left
        if layout.past_inputs:
            self.F[:, layout.input_of_age(1)] = rows.on_before * self.u_scale / left
        self.G = rows.on_u * self.u_scale / left
        self.bounds = (self.room_at_op - error) / left[:, 0]
        self.names, self.on_states = rows.names, np.asarray(rows.on_x.any(axis=1))


def _groups(links: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Label the columns so that two with an entry in the same row share a label."""
    labels = np.arange(links.shape[1])
    for row in links[links.any(axis=1)]:
        labels[np.isin(labels, labels[row])] = labels[row].min()
    return labels
