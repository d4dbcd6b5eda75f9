"""The `Model` that `model` returns: equations in named parameters."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._model.base import Model
from sttmpc._model.extremes import sample_points
from sttmpc._model.family import Family
from sttmpc._model.polynomial import fit_polynomial
from sttmpc._model.ranges import Ranges
from sttmpc._model.sampling import Sampled, Sampler, ZeroOrderHold, with_past_inputs
from sttmpc._problem.names import Names
from sttmpc._problem.plant import Outputs
from sttmpc._problem.prior import size_vector
from sttmpc._text import counted, summary


@dataclass(frozen=True, eq=False, repr=False)
class PhysicalModel(Model):
    dt: float
    x_op: Array
    u_op: Array
    _sampler: Sampler
    _ranges: Ranges
    _names: Names
    _d_op: Array
    _d_max: Array
    _d_rate: Array  # infinite for no bound
    _d_measured: Any  # a bool for each
    _drift: Array  # for each parameter
    # Keywords of `design` that need no sampling: C, Cy, system_C, system_D, e_max and the like.
    _plain: dict[str, Array]

    def __post_init__(self) -> None:
        self.x_op.flags.writeable = self.u_op.flags.writeable = False

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        return self._ranges.as_dict()

    def sampled(self, /, **parameters: float) -> tuple[Array, Array, Array]:
        n, m, sampler = len(self.x_op), len(self.u_op), self._sampler
        dynamics = sampler(self._ranges.chosen(parameters)).dynamics[0]
        A, B, _ = np.hsplit(dynamics, [n, n + m * sampler.taps])
        A, B = with_past_inputs(A, B, sampler.delay, m)
        return A, B, np.pad(self._plain.get("Cy", np.eye(n)), ((0, 0), (0, len(A) - n)))

    @cached_property
    def _points(self) -> Array:
        return sample_points(len(self._ranges.uncertain))

    @cached_property
    def _samples(self) -> Sampled:
        """The plant at each of `_points`, of which the first is the middle."""
        return self._sampler(self._ranges.at(self._points))

    @property
    def _middle_E(self) -> Array:
        dynamics = self._samples.dynamics[0]
        return np.asarray(dynamics[:, dynamics.shape[1] - len(self._d_max) :])

    @property
    def _has_function(self) -> bool:
        sampler = self._sampler
        return isinstance(sampler, ZeroOrderHold) and sampler.equations.function is not None

    @cached_property
    def _portable(self) -> PhysicalModel:
        """This model without the user's code."""
        if not self._has_function:
            return self
        return replace(self, _sampler=fit_polynomial(self._sampler, self._ranges))

    def _keywords(self, sizes: Array | None) -> dict[str, Any]:
        n, m, sampler = len(self.x_op), len(self.u_op), self._sampler
        keywords = {
            **self._plain,
            **vars(self._names),
            "x_op": self.x_op,
            "u_op": self.u_op,
            "dt": self.dt,
            "delay": sampler.delay,
            "taps": sampler.taps,
            "model": self,
        }
        if sizes is not None:
            return keywords | Family(self, sizes).keywords()
        A, B, E = np.hsplit(self._samples.dynamics[0], [n, n + m * sampler.taps])
        z_rows = self._samples.signals[0]
        rough = {"noise_basis": (E * self._d_max).T, "z_of_row": np.arange(len(z_rows))}
        return keywords | rough | {"A": A, "B": B, "z_rows": z_rows}

    def __reduce__(self) -> tuple[Any, ...]:
        return PhysicalModel, tuple(getattr(self._portable, field.name) for field in fields(self))

    def __repr__(self) -> str:
        names, n, m, sampler = self._names, len(self.x_op), len(self.u_op), self._sampler
        lines = {
            "states": ", ".join(names.state(i) for i in range(n)),
            "inputs": ", ".join(names.input(j) for j in range(m)),
        }
        if oldest := sampler.delay + sampler.taps - 1:
            lines["inputs"] += f"; dead time of up to {counted(oldest, 'step')}"
        if (sensors := self._plain.get("Cy")) is not None:
            errors = size_vector("e_max", self._plain.get("e_max"), len(sensors))
            states = map(
                Outputs(sensors, np.zeros((len(sensors), m))).state_of, range(len(sensors))
            )
            labels = (f"y[{j}]" if i is None else names.state(i) for j, i in enumerate(states))
            lines["sensors"] = ", ".join(
                f"{y} +/- {e:.3g}" for y, e in zip(labels, errors, strict=True)
            )
        if names.output_names:
            lines["outputs"] = ", ".join(names.output_names)
        details = [
            f"{name} = {low:.6g}"
            + (f" to {high:.6g}" if low < high else "")
            + (f", by {rate:g} a step" if rate else "")
            for (name, (low, high)), rate in zip(self.parameters.items(), self._drift, strict=True)
        ]
        for j, (most, rate) in enumerate(zip(self._d_max, self._d_rate, strict=True)):
            pace = ", constant" if rate == 0 else f", by {rate:g} a step" if rate < np.inf else ""
            pace += ", measured" if self._d_measured[j] else ""
            details.append(f"{names.disturbance(j)} = {self._d_op[j]:g} +/- {most:g}{pace}")
        if details:
            lines["ranges"] = "\n".join(details)
        title = f"Model: {counted(n, 'state')}, {counted(m, 'input')}, every {self.dt:g} s"
        return summary(title, lines)
