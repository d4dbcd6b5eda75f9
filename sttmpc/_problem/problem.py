"""A plant and what is wanted of it: the arguments of `design`, checked, in the plant's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.layout import Layout
from sttmpc._problem.limits import HUGE, Limits, check_limits
from sttmpc._problem.plant import MOST_STATES, Plant, check_plant
from sttmpc._problem.prior import size_vector
from sttmpc._problem.soft import Soft, check_soft

MOST_STEPS = 1000
MOST_VARIABLES = 2000


class Start(NamedTuple):
    """The true state at the first step lies within `error` of `x`."""

    x: Array
    error: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """The fields are named as the keywords are, with defaults filled in."""

    plant: Plant
    limits: Limits
    soft: Soft
    Q: Array
    R: Array
    R_du: Array | None
    N: int
    K: Array | None
    tube: str
    contraction: float | None
    cost: str
    learning: str
    delta: float
    excitation: Array
    decay: float
    solver: str | None
    x0: Array | None
    x0_error: Array | None

    @cached_property
    def layout(self) -> Layout:
        return _layout(self.plant, self.limits, self.R_du)

    @property
    def input_weight(self) -> Array:
        """The whole weight on a step's input, which is positive definite."""
        return self.R if self.R_du is None else self.R + self.R_du

    @property
    def start(self) -> Start | None:
        """What a controller is told of its start by default.

        For a plant without Cy, x0 alone only names a state that it must be able to start from.
        """
        if self.x0 is None or (self.x0_error is None and self.plant.Cy is None):
            return None
        return Start(self.x0, np.zeros(self.plant.n) if self.x0_error is None else self.x0_error)

    def check_start(self, x0: Any, x0_error: Any) -> Start | None:
        """Return the start that these arguments describe, with the design's as the default."""
        if x0 is None and x0_error is None:
            return self.start
        n = self.plant.n
        x0 = self.x0 if x0 is None else check.vector("x0", x0, n)
        error = _x0_error(self.x0_error if x0_error is None else x0_error, x0, n)
        assert x0 is not None
        return Start(x0, np.zeros(n) if error is None else error)

    def arguments(self) -> dict[str, Any]:
        """Return keywords from which `check_problem` makes this very problem again."""
        given = self.plant.arguments()
        for part in (self, self.limits, self.soft):
            given |= {field.name: getattr(part, field.name) for field in fields(part)}
        del given["plant"], given["limits"], given["soft"]
        return given


def check_problem(given: dict[str, Any]) -> Problem:
    """Check every keyword of `design`; `given` holds them all."""
    problem = _checked(given)
    for name, value in problem.arguments().items():
        if isinstance(value, np.ndarray) and name in given and not name.startswith("system"):
            _refuse_extremes(name, value, given)
    return problem


def _refuse_extremes(name: str, values: Array, given: dict[str, Any]) -> None:
    """Refuse sizes whose squares and quotients would leave the range of a float."""
    sizes = np.abs(values[np.isfinite(values)])
    sets_a_scale = name in ("Q", "R", "R_du", "B", "C", "Cy", "F", "G") or name.endswith(
        ("_min", "_max")
    )
    if name in ("C", "Cy", "F", "G"):
        sizes = np.abs(values).max(axis=1, initial=0)
    elif name in ("Q", "R", "R_du", "B"):
        sizes = sizes.max(keepdims=True)
    is_tiny = (sizes > 0) & (sizes < 1 / HUGE) & (sets_a_scale and not name.startswith("theta"))
    for size in sizes[(sizes > HUGE) | is_tiny]:
        if given[name] is None:
            name = "dA or dB" if name.startswith("theta") else "sigma"
        raise ValueError(
            f"{name} has a size of {size:g}; it needs one between {1 / HUGE:g} and {HUGE:g}. "
            "Choose other units."
        )


def _checked(given: dict[str, Any]) -> Problem:
    plant = check_plant(given)
    n, m = plant.n, plant.m
    N = check.whole("N", given["N"], 1, MOST_STEPS)
    limits = check_limits(plant, given)
    soft = check_soft(plant, given)
    Q, R, R_du = _weights(given, plant)
    layout = _layout(plant, limits, R_du)
    _refuse_too_large(layout, N, len(soft))

    learning = _learning(given["learning"], plant)
    excitation = size_vector("excitation", given["excitation"], m)
    learns = learning != "off" and (plant.prior.theta_min < plant.prior.theta_max).any()
    if given["excitation"] is None and plant.sigma is not None and learns:
        excitation += n**0.25 * plant.sigma.max()
    contraction = given["contraction"]
    return Problem(
        plant=plant,
        limits=limits,
        soft=soft,
        Q=Q,
        R=R,
        R_du=R_du,
        N=N,
        K=None if given["K"] is None else _gain(given["K"], layout),
        tube=check.choice("tube", given["tube"], ("auto", "paper")),
        contraction=None if contraction is None else check.number("contraction", contraction, 0, 1),
        cost=check.choice("cost", given["cost"], ("input", "paper")),
        learning=learning,
        delta=check.number("delta", given["delta"], 0, 1),
        excitation=excitation,
        decay=check.number("decay", given["decay"], 0, closed=True),
        solver=None if given["solver"] is None else _solver(given["solver"]),
        x0=None if given["x0"] is None else check.vector("x0", given["x0"], n),
        x0_error=_x0_error(given.get("x0_error"), given["x0"], n),
    )


def _x0_error(value: Any, x0: Any, n: int) -> Array | None:
    if value is not None and x0 is None:
        raise TypeError("x0_error is given, but x0 is missing; it is the error of that state.")
    return None if value is None else size_vector("x0_error", value, n)


def _layout(plant: Plant, limits: Limits, R_du: Array | None) -> Layout:
    delay = plant.delay + plant.taps - 1
    past_inputs = max(delay, int(limits.rows.on_before.any() or R_du is not None))
    return Layout(plant.n, plant.readings, plant.m, delay, past_inputs)


def _refuse_too_large(layout: Layout, N: int, soft: int) -> None:
    if layout.size > MOST_STATES:
        raise ValueError(
            f"delay, du_max and R_du add {layout.size - layout.states:,} past inputs to the "
            f"{layout.states} states; the most in all is {MOST_STATES}. Sample more slowly, so "
            "that the delay is fewer steps."
        )
    if (variables := N * (layout.inputs + soft)) > MOST_VARIABLES:
        raise ValueError(
            f"N times the number of inputs{' and soft limits' * (soft > 0)} is {variables:,}; "
            f"the most is {MOST_VARIABLES:,}. Shorten N, or sample more slowly."
        )


def _weights(given: dict[str, Any], plant: Plant) -> tuple[Array, Array, Array | None]:
    """Return Q, R and R_du, with what Qy adds. It weighs C x and D u apart."""
    has_Qy = given.get("Qy") is not None
    Q = _weight("Q", 0 if has_Qy and given["Q"] is None else given["Q"], plant.n, definite=False)
    R_du = _weight(
        "R_du", 0 if given.get("R_du") is None else given["R_du"], plant.m, definite=False
    )
    has_R_du = bool(R_du.any())
    R = _weight(
        "R", 0 if has_R_du and given["R"] is None else given["R"], plant.m, definite=not has_R_du
    )
    if has_R_du:
        _weight("R + R_du", R + R_du, plant.m, definite=True)
    if not has_Qy:
        return Q, R, R_du if has_R_du else None
    C, D = plant.outputs
    Qy = _weight("Qy", given["Qy"], len(C), definite=False)
    Q, R = Q + C.T @ Qy @ C, R + D.T @ Qy @ D
    return (Q + Q.T) / 2, (R + R.T) / 2, R_du if has_R_du else None


def _weight(name: str, value: Any, size: int, *, definite: bool) -> Array:
    if value is None:
        raise TypeError(f"{name} is missing; design needs the cost's weights, such as {name}=1.")
    shape = check.shape(name, value)
    if math.prod(shape) in (1, size):
        weight = np.diag(check.vector(name, value, size, spread=True))
    elif shape == (size, size):
        weight = check.array(name, value)
    else:
        wanted = f"shape ({size}, {size}), or the {size} entries of its diagonal, or one number"
        check.refuse_shape(name, value, wanted)
    # Judge it with a unit diagonal, so that the units do not matter.
    scale = np.sqrt(np.abs(np.diag(weight)))
    scale[scale == 0] = scale.max() * 1e-3 or 1
    unit = weight / scale / scale[:, None]
    if np.abs(unit - unit.T).max() > 1e-8:
        raise ValueError(f"{name} is not symmetric; it needs to be. Pass ({name} + {name}.T) / 2.")
    if np.linalg.eigvalsh(unit)[0] < (1e-12 if definite else -1e-9):
        raise ValueError(
            f"{name} has the eigenvalue {np.linalg.eigvalsh(weight)[0]:g}; it needs to be positive "
            f"{'definite' if definite else 'semidefinite'}, such as a diagonal of weights above 0."
        )
    return (weight + weight.T) / 2


def _learning(value: Any, plant: Plant) -> str:
    sigma, e_max = plant.sigma, plant.e_max
    learning = check.choice("learning", value, ("auto", "lse", "bounds", "both", "paper", "off"))
    if learning == "auto":
        return "bounds" if sigma is None or e_max.any() or plant.model is not None else "lse"
    if learning in ("lse", "both", "paper") and plant.model is not None:
        raise ValueError(
            f"learning={learning!r} is not valid with sttmpc.model: its disturbances and curvature "
            "need not have zero mean, so that box could lose the true plant. Use learning='bounds'."
        )
    if learning in ("lse", "both", "paper") and e_max.any():
        raise ValueError(
            f"learning={learning!r} is not valid with e_max: measurement error biases least "
            "squares, so its box could lose the true plant. Use learning='bounds'."
        )
    if learning == "paper" and (sigma is None or not sigma.any()):
        raise ValueError("learning='paper' takes its radius from sigma; give a sigma above 0.")
    return learning


def _gain(value: Any, layout: Layout) -> Array:
    is_whole = math.prod(check.shape("K", value)) == layout.inputs * layout.size
    return check.matrix("K", value, layout.inputs, layout.size if is_whole else layout.states)


def _solver(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"solver must be a qpsolvers name such as 'quadprog', but got {value!r}.")
    try:
        from qpsolvers import available_solvers
    except ImportError:
        raise ValueError(
            f"solver={value!r} needs the package qpsolvers. Install sttmpc with its extra "
            "'solvers', or leave solver out to use the built-in one."
        ) from None
    return check.choice("solver", value, available_solvers)
