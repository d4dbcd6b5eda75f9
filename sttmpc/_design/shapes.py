"""Candidates for the tube's cross-section T, for a given gain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sttmpc import _core
from sttmpc._checks import Array
from sttmpc._design.gains import STABLE_BELOW, Gains, spectral_radius
from sttmpc._numerics.dlyap import dlyap
from sttmpc._problem.scaled import MOST_VERTICES, Scaled


class Recipe(NamedTuple):
    """How to make a λ-contractive set."""

    kind: str  # for the "robust" loops of all vertices, the "nominal" loop, or "invariant" to noise
    part: float  # λ = ρ + part (1 - ρ), for the loops' spectral radius ρ
    gap: float  # a face may map up to this part of the way from λ to 1, which saves many rows
    seeds: str  # the set lies within the "limits", or within a "balanced" set like the noise's
    stride: float = 0  # the part of the decay rate that is given up for longer steps between faces
    vertex_free: bool = False
    on_readings: bool = False  # under sensor error, the rows bound the readings, not the true state

    def varied(self, powers: Array) -> Recipe:
        """Return this recipe with its three fractions raised to `powers`."""
        part, gap, stride = map(float, np.array([self.part, self.gap, self.stride]) ** powers)
        return self._replace(part=part, gap=gap, stride=stride)


PAPER = Recipe("paper", 0, 0, "limits")
MODAL = Recipe("modal", 0, 0, "limits")
REFINED = Recipe("refined", 0, 0, "limits")  # its `part` is the number of pairs of rows
# No one recipe suits every plant. Those that give the fewest rows come first.
_RECIPES = (
    Recipe("robust", 0.3, 0.3, "limits", 0.2),
    Recipe("nominal", 0.4, 0.2, "limits", 0.1),
    Recipe("robust", 0.15, 0.3, "balanced", 0.2),
    Recipe("nominal", 0.1, 0.2, "balanced", 0.2),
    Recipe("robust", 0.1, 0.2, "limits", 0.1),
    Recipe("robust", 0.4, 0.4, "limits", 0.5),
    Recipe("invariant", 0.99, 0.5, "limits", 0.2),
    Recipe("robust", 0.4, 0.3, "limits"),
    Recipe("nominal", 0.4, 0.0, "limits"),
    Recipe("robust", 0.7, 0.5, "limits"),
    Recipe("robust", 0.1, 0.1, "balanced"),
    Recipe("nominal", 0.1, 0.0, "limits"),
    Recipe("invariant", 0.999, 0.1, "limits"),
    Recipe("robust", 0.98, 0.0, "limits"),
)
_FEW_VERTICES = 16  # up to this many, the vertex-free tube is not tried
_MANY_VERTICES = 1024  # past this many, only it is
_FEW_PARAMETERS = 8  # past this many it is tried even so, as vertex_room grows with the box
_VERTEX_FREE_FIRST = 2  # where both kinds are tried, this many of the cheaper kind lead

_MOST_SIDES = 16  # pairs of them, in a mode's polygon
_PAPER_CONTRACTION = 0.999  # the default λ of tube="paper"
_STRIDE_RATIO, _STRIDES = 1.15, 50  # strides from 1 to about 900 steps are compared

# Faces that bound a set where the limits leave it open. Distances are in typical sizes.
_PAPER_BOX_ROW = 1e-4  # one over the distance; so remote that it changes no bounded set
_BOX_DISTANCE = 100
_MIRROR_DISTANCE = 10  # each limit is mirrored at this many times its own distance
_BALANCED_BOX_DISTANCE = 10  # times the noise's reach, so that the limits' faces shape the set

EVEN_DRIVE = 1e-2  # the part of the noise put on all states alike, so that no set is flat
_TINY = 1e-300  # stands for a divisor of zero


def recipes_for(scaled: Scaled) -> list[Recipe]:
    """Return the recipes worth trying, in order."""
    problem = scaled.problem
    if not scaled.sees_the_state and (problem.tube == "paper" or problem.contraction):
        name = "tube='paper'" if problem.tube == "paper" else "contraction"
        raise ValueError(
            f"{name} needs sensors for the whole state, and Cy has fewer. Leave it out."
        )
    if scaled.problem.tube == "paper":
        if scaled.vertices is None:
            raise ValueError(
                f"tube='paper' needs one H for each vertex of the prior, and "
                f"{scaled.varying.sum()} parameters give more than the most, {MOST_VERTICES:,}. "
                "Use tube='auto', which needs no vertices."
            )
        return [PAPER]
    recipes = list(_RECIPES)
    if not scaled.varying.any():  # then the robust sets are the nominal ones
        recipes = [recipe for recipe in recipes if recipe.kind != "nominal"]
    if scaled.problem.contraction:
        recipes = list(dict.fromkeys(r._replace(part=0, gap=0, stride=0) for r in recipes))
    vertices = np.inf if scaled.vertices is None else len(scaled.vertices)
    if vertices <= _FEW_VERTICES and scaled.varying.sum() <= _FEW_PARAMETERS:
        return recipes
    free = [recipe._replace(vertex_free=True) for recipe in recipes]
    free.sort(key=lambda recipe: recipe.kind != "nominal")
    if vertices > _MANY_VERTICES:
        return free
    return free[:_VERTEX_FREE_FIRST] + recipes + free[_VERTEX_FREE_FIRST:]


class Shape(NamedTuple):
    T: Array  # has no rows if none was found within the bounds
    label: str
    work: float


def make_shape(gains: Gains, K: Array, recipe: Recipe, most_rows: int, most_work: float) -> Shape:
    scaled = gains.scaled
    A, B = scaled.models(0 * scaled.phi0 if not len(scaled.faces) else scaled.phi0)
    nominal = A + B @ K
    loops = nominal[None] if recipe.kind == "nominal" else gains.loops(K)
    radius = max(spectral_radius(loops), spectral_radius(nominal))
    stride = 1.0
    if recipe.stride and radius < STABLE_BELOW:
        stride, radius = _longest_stride(np.vstack([loops, nominal[None]]), recipe.stride)
    aim = scaled.problem.contraction or radius + recipe.part * (1 - radius)
    kind = "robustly invariant" if recipe.kind == "invariant" else f"{recipe.kind} contractive"
    label = f"{kind} set, lambda = {1 - (1 - aim) / stride:.4g}"
    if not radius < aim < 1:
        return Shape(np.zeros((0, scaled.n)), label, 0)
    seeds = _seeds(gains, K, nominal, recipe)
    noise = scaled.disturbance * stride * (recipe.kind == "invariant")
    accepted = aim if scaled.problem.contraction else aim + recipe.gap * (1 - aim)
    flat = (stride * loops - (stride - 1) * np.eye(scaled.n)).reshape(len(loops), -1)
    T, work = _core.contractive_set(seeds, flat, noise, aim, accepted, most_rows, most_work)
    return Shape(T, label, work)


def paper_shape(gains: Gains, K: Array, most_rows: int, most_work: float) -> Shape:
    """Return the maximal λ-contractive set within the limits, for all vertices of the prior."""
    scaled = gains.scaled
    assert scaled.vertices is not None
    A, B = scaled.models(scaled.vertices)
    rate = scaled.problem.contraction or _PAPER_CONTRACTION
    seeds = np.vstack([scaled.F + scaled.G @ K, _both_signs(_PAPER_BOX_ROW * np.eye(scaled.n))])
    flat, none = (A + B @ K).reshape(len(A), -1), np.zeros(scaled.n)
    T, work = _core.contractive_set(seeds, flat, none, rate, rate, most_rows, most_work)
    return Shape(T, f"maximal contractive set, lambda = {rate:g}", work)


def modal_shape(gains: Gains) -> Shape:
    """Return a box in the modes of a stable plant without feedback, with polygons for pairs.

    It is wide, but has few rows however long the dead times are.
    """
    scaled = gains.scaled
    modes, vectors = np.linalg.eig(gains.A[scaled.layout.own, scaled.layout.own].T)
    rows = [np.eye(scaled.n), scaled.F[scaled.F.any(axis=1)]]
    for mode, vector in zip(modes, vectors.T, strict=True):
        if mode.imag >= 0:
            # A polygon that turns by the mode's angle must not grow by more than the mode decays.
            needed = np.pi / 2 / np.arccos(np.sqrt(min(abs(mode), STABLE_BELOW)))
            sides = min(int(needed) + 2, _MOST_SIDES) if mode.imag else 1
            turned = np.outer(np.exp(1j * np.pi * np.arange(sides) / sides), vector).real
            rows.append(np.pad(turned, ((0, 0), (0, scaled.n - scaled.states))))
    T = np.vstack(rows)
    T = np.unique(_both_signs(T / np.abs(T).max(axis=1, keepdims=True)).round(12), axis=0)
    return Shape(T, "box in the plant's modes", 0)


def _longest_stride(loops: Array, sacrifice: float) -> tuple[float, float]:
    """Return s and the spectral radius of I + s (Φ - I).

    A set that this map contracts is contracted by Φ too, by an s-th as much. For a plant that is
    sampled fast it has far fewer faces, as each face's image is s steps away and not one.
    """
    strides = _STRIDE_RATIO ** np.arange(_STRIDES)
    modes = np.linalg.eigvals(loops).ravel()
    radii = np.abs(1 + strides[:, None] * (modes - 1)).max(axis=1)
    decay = (1 - radii) / strides
    last = np.flatnonzero(decay >= (1 - sacrifice) * decay[0])[-1]
    return float(strides[last]), float(radii[last])


def _seeds(gains: Gains, K: Array, nominal: Array, recipe: Recipe) -> Array:
    scaled = gains.scaled
    limits, axes = scaled.F + scaled.G @ K, np.eye(scaled.n)
    if recipe.seeds == "limits":
        return np.vstack([limits, -limits / _MIRROR_DISTANCE, _both_signs(axes / _BOX_DISTANCE)])
    # Size each face by how far the noise and the parameters' errors move the state towards it.
    errors = scaled.bases[..., : scaled.n] + scaled.bases[..., scaled.n : -1] @ K
    errors = np.einsum("lia,lja->ij", errors, errors)
    drive = EVEN_DRIVE * np.eye(scaled.n) / scaled.n
    for part in (np.diag(scaled.disturbance**2), errors):
        drive += with_unit_trace(part)
    spread = dlyap(nominal, drive)
    rows = np.vstack([limits, axes, K] if recipe.vertex_free else [limits, axes])
    sizes = np.sqrt(np.einsum("ia,ab,ib->i", rows, spread, rows))
    if not recipe.vertex_free:
        sizes[len(limits) :] *= _BALANCED_BOX_DISTANCE
    rows = rows[sizes > 0] / sizes[sizes > 0, None]
    return _both_signs(rows / np.abs(rows).max())


def with_unit_trace(covariance: Array) -> Array:
    """Scale a covariance to a trace of 1; one of zero stays zero."""
    return np.asarray(covariance / max(np.trace(covariance), _TINY))


def _both_signs(rows: Array) -> Array:
    return np.vstack([rows, -rows])
