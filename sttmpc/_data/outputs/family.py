"""The plants of one output's part: their gains, modes and step responses."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from sttmpc._checks import Array
from sttmpc._data.outputs.assembly import Part
from sttmpc._data.outputs.response import sections


class Plants:
    """The middle plant, and then those at the corners of the parameters' ranges."""

    def __init__(self, part: Part, ranges: Mapping[str, tuple[float, float]]) -> None:
        ends = [ranges[name] for name in part.parameters]
        points = np.array([[np.mean(each) for each in ends], *itertools.product(*ends)])
        stack = part.matrices[0] + np.tensordot(points, part.matrices[1:], 1)
        self.part = part
        self.A, self.B = np.split(stack, [len(part.E)], axis=2)
        self.poles = np.linalg.eigvals(self.A)

    @property
    def have_gains(self) -> bool:
        """Whether no plant between the corners integrates."""
        constants = np.linalg.det(self.A)
        return bool(np.sign(constants.min()) * np.sign(constants.max()) > 0)

    def gains(self) -> Array:
        """Return a row for each plant, with the output's final change for a step of each input."""
        return np.asarray(-np.linalg.solve(self.A, self.B)[:, 0])

    def slopes(self) -> Array:
        """Return the same for the output's rate of change, once all but its slowest mode rest."""
        from_hidden = self.A[:, :1, 1:] @ np.linalg.solve(self.A[:, 1:, 1:], self.B[:, 1:])
        return np.asarray(self.B[:, 0] - from_hidden[:, 0])

    def modes(self, duration: float) -> list[str]:
        """Describe the middle plant's modes. One that a log of this duration hardly shows is 0."""
        lags, others = [], []
        for pole, *pair in sections(self.poles[0]):
            rate = float(np.real(pole))
            if abs(pole) * duration < 0.3:
                others += ["an integrator"] * (1 + len(pair))
            elif pair:
                period, damping = 2 * np.pi / abs(pole), -rate / abs(pole)
                others.append(f"a period of {period:.3g} s with damping {damping:.2g}")
            elif rate > 0:
                others.append(f"unstable with time constant {1 / rate:.3g} s")
            else:
                lags.append(f"{-1 / rate:.3g} s")
        named = f"time constant{'s' * (len(lags) > 1)} {', '.join(lags)}"
        return [*others, named] if lags else others

    def step_responses(self, period: float, steps: int) -> Array:
        """Return shape (plants, inputs, steps), from the end of the dead time on."""
        from scipy.linalg import expm

        n, m = self.B.shape[1:]
        rates = np.pad(np.concatenate([self.A, self.B], axis=2), ((0, 0), (0, m), (0, 0)))
        step, row = expm(rates * period), np.tile(np.eye(1, n + m), (len(rates), 1, 1))
        responses = []
        for _ in range(steps):
            responses.append(row[:, 0, n:])
            row = (row @ step).clip(-1e100, 1e100)
        return np.stack(responses, axis=-1)
