"""What the plant is, in its own units, apart from what is wanted of it."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._problem.measured import Measured, check_measured
from sttmpc._problem.names import Names, check_labels
from sttmpc._problem.prior import Prior, check_prior, size_vector
from sttmpc._problem.remainder import Remainder, check_remainder, optional_rows

if TYPE_CHECKING:
    from sttmpc._model.physical import PhysicalModel

MOST_STATES = 60  # with the past inputs that a delay or a rate limit adds
MOST_INPUTS = 20
MOST_SYSTEM_OUTPUTS = 1000


class Outputs(NamedTuple):
    """Signals y = C x + D u that a reference can be for."""

    C: Array
    D: Array

    @property
    def size(self) -> int:
        return len(self.C)

    @property
    def is_state(self) -> bool:
        return np.array_equal(self.C, np.eye(self.C.shape[1])) and not self.D.any()

    def state_of(self, index: int) -> int | None:
        """Return the state that an output is, if it is one."""
        row = np.append(self.C[index], self.D[index])
        i = int(np.abs(self.C[index]).argmax())
        return i if row[i] == 1 and np.count_nonzero(row) == 1 else None

    def of(self, x: Array, u: Array) -> Array:
        """Return y, or a row of it for each row of x and u."""
        return np.asarray(x @ self.C.T + u @ self.D.T if self.D.any() else x @ self.C.T)


@dataclass(frozen=True, eq=False)
class Plant:
    """x⁺ - x_op = A(θ) (x - x_op) + B(θ) (u - u_op) + bias + w, where u acts after `delay` steps.

    The sensors read Cy x + e. The fields are named as the keywords of `design` and `model` are,
    with defaults filled in.
    """

    prior: Prior
    x_op: Array
    u_op: Array
    sigma: Array | None
    w_max: Array
    e_max: Array
    delay: int
    dt: float | None
    C: Array | None
    # The outputs of the system that stood for A and B, unless they are its state or C is given.
    system_C: Array | None
    system_D: Array | None
    names: Names
    # The rest is for a plant from a model.
    model: PhysicalModel | None
    Cy: Array | None  # None for the whole state
    taps: int  # B has columns for inputs of this many ages, from `delay` on
    remainder: Remainder
    measured: Measured
    z_rows: Array  # on [x; u]. Their convex hull holds the true rows of the signals z.
    z_of_row: Array  # which signal each is for

    def arguments(self) -> dict[str, Any]:
        """Return keywords from which `check_plant` makes this very plant again."""
        given: dict[str, Any] = {"dA": None, "dB": None}
        for part in (self, self.prior, self.remainder, self.measured, self.names):
            given |= {field.name: getattr(part, field.name) for field in fields(part)}
        del given["prior"], given["remainder"], given["measured"], given["names"]
        for name in ("theta_min", "theta_max"):
            given[name] = given[name][: self.prior.model_size]
        return given

    def first_guess(self) -> tuple[Array, Array]:
        """Return A and B at theta0, with the inputs of all ages as one."""
        A, B, _ = self.prior.model(self.prior.theta0)
        return A, B.reshape(self.n, self.taps, self.m).sum(axis=1)

    def parameter_names(self) -> list[str]:
        """Return a label for each entry of θ."""
        labels = self.prior.names()
        if self.model is not None:
            labels[: self.prior.model_size] = self.model._ranges.uncertain
        return labels + [f"effect of {self.names.disturbance(j)}" for j in self.prior.constants]

    def output_label(self, goal: Outputs, index: int) -> str:
        """Return the name of an output, or else that of the state which it is."""
        state = goal.state_of(index)
        own = self.names.of("y", index) if goal is self.outputs else None
        return own or (f"y[{index}]" if state is None else self.names.state(state))

    @property
    def n(self) -> int:
        return len(self.x_op)

    @property
    def m(self) -> int:
        return len(self.u_op)

    @property
    def readings(self) -> int:
        """How many numbers the sensors give."""
        return len(self.e_max)

    @cached_property
    def sensors(self) -> Outputs:
        C = np.eye(self.n) if self.Cy is None else self.Cy
        return Outputs(C, np.zeros((len(C), self.m)))

    @cached_property
    def is_exact(self) -> bool:
        """Whether the readings are the state itself."""
        return self.sensors.is_state and not self.e_max.any()

    def reading_labels(self) -> list[str]:
        """Return a label of its own for each reading: as an output, as a state, or by number."""
        is_tracked = np.array_equal(self.sensors.C, self.outputs.C)
        goal, count = self.outputs if is_tracked else self.sensors, range(self.readings)
        is_named = self.names.state_names or self.names.output_names or self.Cy is None
        labels = [self.output_label(goal, j) if is_named else f"y[{j}]" for j in count]
        return [each if labels.count(each) == 1 else f"y[{j}]" for j, each in enumerate(labels)]

    @property
    def d_max(self) -> Array:
        return np.zeros(0) if self.model is None else self.model._d_max

    @property
    def d_op(self) -> Array:
        return np.zeros(0) if self.model is None else self.model._d_op

    @property
    def measured_op(self) -> Array:
        return np.asarray(self.d_op[self.measured.measured_indices])

    def measured_in_text(self) -> list[str]:
        """Return each measured disturbance's label as it stands in a sentence."""
        return [self.names.in_text("d", j) for j in self.measured.measured_indices]

    @property
    def op(self) -> Array:
        return np.append(self.x_op, self.u_op)

    @cached_property
    def goals(self) -> tuple[Outputs, ...]:
        """All that a reference may be for. Its length tells which, and the last prevails."""
        C = np.eye(self.n) if self.C is None else self.C
        first = Outputs(C, np.zeros((len(C), self.m)))
        if self.system_C is None or self.system_D is None:
            return (first,)
        return first, Outputs(self.system_C, self.system_D)

    @property
    def outputs(self) -> Outputs:
        return self.goals[-1]

    def goal_for(self, length: int) -> Outputs:
        """Return what a reference of this length is for; `outputs` if it fits nothing."""
        return next((goal for goal in reversed(self.goals) if goal.size == length), self.outputs)

    def check_u0(self, u0: Any) -> Array:
        """Return the input before the first step."""
        return self.u_op if u0 is None else check.vector("u0", u0, self.m, spread=True)


def check_plant(given: dict[str, Any]) -> Plant:
    """Build the plant from the keywords of `design`."""
    taps = check.whole("taps", given.get("taps") or 1, 1, MOST_STATES)
    A, B = check_matrices(given["A"], given["B"], taps)
    n, m = len(A), B.shape[1] // taps
    sigma = None if given["sigma"] is None else size_vector("sigma", given["sigma"], n)
    w_max = size_vector("w_max", given["w_max"], n)
    if sigma is not None and given["w_max"] is None:
        w_max = 3 * sigma
    x_op, u_op = (
        check.vector(name, 0 if given[name] is None else given[name], size, spread=True)
        for name, size in (("x_op", n), ("u_op", m))
    )
    C, Cy = (None if given.get(k) is None else check_outputs(k, given[k], n) for k in ("C", "Cy"))
    system = system_outputs(given, n, m) if C is None else None
    outputs = len(C) if C is not None else system.size if system else n
    model, z_rows = given.get("model"), optional_rows(given, "z_rows", n + m, 2000)
    sizes = {"state": n, "input": m, "output": outputs}
    sizes["disturbance"] = 0 if model is None else len(model._d_max)
    labels = (check_labels(f"{k}s", given.get(f"{k}_names"), size) for k, size in sizes.items())
    z_of_row = check.vector("z_of_row", given["z_of_row"] if len(z_rows) else (), len(z_rows))
    prior = check_prior(A, B, given)
    return Plant(
        prior=prior,
        x_op=x_op,
        u_op=u_op,
        sigma=sigma,
        w_max=w_max,
        e_max=size_vector("e_max", given["e_max"], n if Cy is None else len(Cy)),
        delay=check.whole("delay", 0 if given["delay"] is None else given["delay"], 0),
        dt=None if given["dt"] is None else check.number("dt", given["dt"], 0),
        C=C,
        system_C=system.C if system else None,
        system_D=system.D if system else None,
        names=Names(*labels),
        model=model,
        Cy=Cy,
        taps=taps,
        remainder=check_remainder(given, n, n + m * taps),
        measured=check_measured(given, n, prior.model_size),
        z_rows=z_rows,
        z_of_row=z_of_row.astype(int),
    )


def check_matrices(A: Any, B: Any, taps: int = 1) -> tuple[Array, Array]:
    """Return A and B. Their sizes are judged before anything is allocated."""
    shape = check.shape("A", A)
    if shape and shape == (shape[0], shape[0]) and shape[0] > MOST_STATES:
        raise ValueError(
            f"A has {shape[0]:,} states; the most is {MOST_STATES}. Reduce the model first."
        )
    A = check.square("A", A, MOST_STATES)
    n, m = check.matrix_shape("B", B, len(A), None)
    if m % taps or not 1 <= m // taps <= MOST_INPUTS:
        raise ValueError(
            f"B has {m:,} columns; it needs one for each of 1 to {MOST_INPUTS} inputs."
        )
    return A, check.matrix("B", B, n, m)


def check_outputs(name: str, value: Any, n: int) -> Array:
    """Return C or Cy."""
    rows = check.matrix_shape(name, value, None, n)[0]
    if not 1 <= rows <= MOST_STATES:
        raise ValueError(
            f"{name} has {rows:,} rows; it needs from 1 to {MOST_STATES}, one an output."
        )
    C = check.matrix(name, value, rows, n)
    for i in np.flatnonzero(~C.any(axis=1)):
        raise ValueError(f"Row {i} of {name} is zero, so no state moves that output. Leave it out.")
    return C


def system_outputs(given: dict[str, Any], n: int, m: int) -> Outputs | None:
    """Return the outputs of the system that stood for A and B, unless they are its state."""
    C, D = given.get("system_C"), given.get("system_D")
    if C is None or 0 in check.shape("The system's C", C):
        return None
    rows = check.matrix_shape("The system's C", C, None, n)[0]
    if rows > MOST_SYSTEM_OUTPUTS:
        raise ValueError(
            f"The system has {rows:,} outputs; the most is {MOST_SYSTEM_OUTPUTS:,}. Give C for "
            "those that a reference is for."
        )
    is_zero = D is None or (check.shape("The system's D", D) == () and D == 0)
    outputs = Outputs(
        check.matrix("The system's C", C, rows, n),
        np.zeros((rows, m)) if is_zero else check.matrix("The system's D", D, rows, m),
    )
    return None if outputs.is_state else outputs
