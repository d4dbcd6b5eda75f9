"""Designs that reach every part of the core, and recorded runs in which much goes wrong."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from plant_cases import PAPER

import sttmpc
from sttmpc._design.result import unpack

SMALL = {
    "A": [[0.6, 0.2], [-0.1, 0.5]],
    "B": [[0.5], [1.0]],
    "Q": 1,
    "R": 1,
    "N": 6,
    "dA": [[0.08, 0], [0, 0.08]],
    "w_max": 0.005,
    "x_min": -4,
    "x_max": 4,
    "u_min": -0.3,
    "u_max": 1,
    "K": [[-0.1, -0.2]],
    "tube": "paper",
    "contraction": 0.9,
}
TWO_INPUTS = {
    "A": 0.5 * np.eye(5) + 0.1 * np.eye(5, k=1),
    "B": np.eye(5)[:, [2, 4]],
    "Q": 1,
    "R": 1,
    "N": 5,
    "dA": 0.05 * np.eye(5),
    "w_max": 0.005,
    "x_min": -4,
    "x_max": 4,
    "u_min": -0.3,
    "u_max": 1,
    "F": np.zeros((1, 5)),
    "G": [[0.7, 0.7]],
    "K": -0.1 * np.eye(5)[[2, 4]],
    "tube": "paper",
    "contraction": 0.9,
    "excitation": 0.02,
}
MODEL = {"A": [["-1/T", 0.2], [0, -0.6]], "B": [[0.5], ["g/T"]], "E": [[1, 0], [0, "g"]], "dt": 1}
MODEL |= {"parameters": {"T": (1.6, 2.4), "g": (0.9, 1.1)}, "Cz": ["g", 0], "dead_time": 0.4}
MODEL |= {"d_max": [0.005, 0.01], "d_rate": [None, 0]}
SENSORS = {"A": [[0, 1], [0, "-b"]], "B": [[0], [1]], "E": [[0], [1]], "d_max": 0.005, "dt": 0.5}
SENSORS |= {"parameters": {"b": (-0.05, 0.1)}, "Cy": [1, 0], "e_max": 0.002}
OFF_CENTRE = {"x_op": [1, -0.5], "u_op": 0.1, "C": [[1, 0]]}
KEYWORDS = {
    "paper": PAPER,
    "bias": SMALL | OFF_CENTRE | {"bias_max": 0.02, "e_max": 0.001},
    "delay_and_rate": SMALL | {"delay": 2, "du_max": 0.5, "dB": [[0], [0.05]]},
    "polytope": SMALL | {"theta_A": [[1, 1]], "theta_b": [1.2], "sigma": 0.002, "learning": "both"},
    "vertex_free": TWO_INPUTS,
    "model": {"Q": 1, "R": 1, "N": 6, "x_min": -4, "z_max": 4, "u_min": -0.3, "u_max": 1},
    "sensors": {"Q": 1, "R": 1, "N": 6, "x_min": -4, "u_min": -0.3, "u_max": 1, "du_max": 0.5},
    "known": SMALL | {"dA": None},
}
STATUSES = list(sttmpc.Status)


@functools.cache
def design(name):
    if name == "model":
        return sttmpc.design(sttmpc.model(**MODEL), **KEYWORDS[name])
    if name == "sensors":
        return sttmpc.design(sttmpc.model(**SENSORS), **KEYWORDS[name])
    d = sttmpc.design(**KEYWORDS[name])
    if name == "vertex_free":
        return sttmpc.Design(
            unpack(d).problem, dataclasses.replace(unpack(d).choice, vertex_free=True)
        )
    return d


class Step(NamedTuple):
    """A step's arguments, then what Python's controller made of them."""

    iterations: int
    x: np.ndarray
    u_applied: np.ndarray | None
    ref: np.ndarray | None
    u: np.ndarray
    status: sttmpc.Status
    resets: int


def record(d, steps, seed, *, states_only=False, absurd=True):
    """Run a loop with pushes, faulty readings, changes of plant and, from halfway, references.

    Unless `states_only`, the actuator slips now and then, and some steps get no iterations.
    If `absurd`, some readings and references are finite but huge.
    """
    faults = [np.nan, np.inf, -np.inf, *([1e6, -1e300] if absurd else [])]
    rng = np.random.default_rng(1)
    plant, c = unpack(d).plant, sttmpc.controller(d, seed)
    x_op, u_op, push = plant.x_op, plant.u_op, 1 if plant.Cy is None else 0.1
    x, sent, u_applied, tape = x_op.copy(), [u_op] * (plant.delay + plant.taps - 1), None, []
    for t in range(steps):
        if t % 100 == 0:
            side = 0.45 if t % 200 else -0.45
            A, B, bias = plant.prior.model(d.theta0 + side * (d.theta_max - d.theta_min))
        if t % (10 if plant.Cy is None else 50) == 0:
            x = x_op + rng.uniform(-1, 3, plant.n) * (20 if t % 70 == 60 else 1) * push
        reading, ref = x.copy() if plant.Cy is None else plant.Cy @ x, None
        if t % 23 == 22:
            reading[rng.integers(plant.readings)] = rng.choice(faults)
        if t >= steps // 2 and t % 15 == 0:
            ref = plant.outputs.of(x_op, u_op) + rng.uniform(-3, 3, plant.outputs.size)
            ref[0] *= rng.choice([1, 1, 1, 1e30 if absurd else 10, np.nan])
        iterations = 0 if t % 30 in (1, 2) and not states_only else 1000
        if not states_only:
            c._core.configure(seed, iterations)
        u = c.step(reading, u_applied=u_applied, ref=ref)
        tape.append(Step(iterations, reading, u_applied, ref, u, c.status, c.resets))
        u_applied = 0.8 * u if t % 17 == 16 and not states_only else None
        sent.append(u if u_applied is None else u_applied)
        noise = rng.uniform(-0.5, 0.5, plant.n) * plant.w_max
        x = x_op + A @ (x - x_op) + B @ (sent[: plant.taps][::-1] - u_op).ravel() + bias + noise
        del sent[0]
    return tape
