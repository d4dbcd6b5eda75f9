"""The true plant that the arguments of `model` describe, without any of the product's code."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from rig import GUARANTEED, entries
from scipy.linalg import expm

import sttmpc

RIGS = Path(__file__).resolve().parents[2] / "shared" / "rigs"


def rig_case(name):
    """Return a rig's file, for a controller that measures the whole state exactly."""
    if not RIGS.is_dir():
        pytest.skip(f"the rigs are not in {RIGS}")
    case = json.loads((RIGS / f"{name}.json").read_text("utf-8"))
    case["model"] = {
        k: v for k, v in case["model"].items() if k not in ("Cy", "e_max", "d_measured")
    }
    return case


class Physics:
    """dx/dt = A (x - x_op) + B (u - u_op) + E (d - d_op), for one value of each parameter."""

    def __init__(self, described, values):
        self.described, self.values, self.dt = described, values, described["dt"]
        self.A = self._matrix("A", None)
        self.n = n = len(self.A)
        self.B, self.E = self._matrix("B", (n, -1)), self._matrix("E", (n, -1), np.zeros((n, 0)))
        self.m = m = self.B.shape[1]
        self.Cz = self._matrix("Cz", (-1, n), np.zeros((0, n)))
        self.Dz = self._matrix("Dz", (-1, m), np.zeros((len(self.Cz), m)))
        self.C = self._matrix("C", (-1, n), np.eye(n))
        self.x_op, self.u_op = entries(described.get("x_op"), n), entries(described.get("u_op"), m)
        self.d_max = entries(described.get("d_max"), self.E.shape[1])
        self.d_rate = entries(described.get("d_rate"), len(self.d_max), np.inf)
        self.dead_time = np.broadcast_to(described.get("dead_time", 0.0), (n, m))
        # Between these times within a period, no delayed input changes.
        cuts = np.unique(np.append((self.dead_time / self.dt).round(9) % 1, [0, 1]))
        whole = np.block([[self.A, np.eye(n)], [np.zeros((n, 2 * n))]])
        self._pieces = [
            ((a + b) / 2, expm(whole * (b - a) * self.dt)[:n]) for a, b in itertools.pairwise(cuts)
        ]

    def _matrix(self, name, shape, default=None):
        if name not in self.described:
            return default
        names = vars(math) | self.values
        listed = np.array(self.described[name], dtype=object, ndmin=2)
        numbers = [eval(str(entry).replace("^", "**"), names) for entry in listed.flat]
        return np.reshape(numbers, shape or listed.shape).astype(float)

    def following(self, x, inputs, d):
        """`inputs` ends with this step's, and `d` is less d_op."""
        x, history = x - self.x_op, np.array(inputs[-40:])[::-1] - self.u_op
        for middle, flow in self._pieces:
            ages = np.ceil(self.dead_time / self.dt - middle).astype(int)
            rate = (self.B * history[ages, np.arange(self.m)]).sum(axis=1) + self.E @ d
            x = flow @ np.append(x, rate)
        return x + self.x_op


def corners(described):
    ranges = {name: np.unique(ends) for name, ends in described.get("parameters", {}).items()}
    return [dict(zip(ranges, each, strict=True)) for each in itertools.product(*ranges.values())]


def drive(d, physics, wishes, x0, refs, pattern, seed=0):
    """Run with the disturbance at its corners, and assert the guarantee. Return c and each y."""
    rng, c = np.random.default_rng(seed), sttmpc.controller(d, seed)
    x, inputs, outputs = np.array(x0, float), [physics.u_op] * 40, []
    first = rng.choice([-1, 1], len(physics.d_max)) * physics.d_max
    w, e_max = first, entries(physics.described.get("e_max"), physics.n)
    for t, ref in enumerate(refs):
        u = c.step(x + rng.choice([-1, 1], physics.n) * e_max, ref=ref)
        assert c.status in GUARANTEED, f"{c.status} at step {t}"
        signals = {"x": x, "u": u, "y": physics.C @ x, "z": physics.Cz @ x + physics.Dz @ u}
        for name, values in signals.items():
            for side, sign in ("min", -1), ("max", 1):
                bound = entries(wishes.get(f"{name}_{side}"), len(values), sign * np.inf)
                assert (sign * (values - bound) <= 1e-8).all(), f"{name}_{side} at step {t}"
        assert (
            np.abs(u - inputs[-1]) <= entries(wishes.get("du_max"), len(u), np.inf) + 1e-9
        ).all()
        inputs.append(u)
        sign = {"constant": 1, "alternating": (-1) ** t, "random": rng.choice([-1, 1], len(w))}
        w = w + (sign[pattern] * first - w).clip(-physics.d_rate, physics.d_rate) * (t > 0)
        x = physics.following(x, inputs, w)
        outputs.append(physics.C @ x)
    for name, (_, low, high) in c.parameters.items():
        assert low <= physics.values[name] <= high, f"{name} left its bounds"
    assert c.resets == c.outliers == 0
    return c, np.array(outputs)
