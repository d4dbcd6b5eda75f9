"""Problems in which one size grows tenfold. Each gives a function and its keywords."""

from dataclasses import replace

import numpy as np

import sttmpc
from sttmpc._design.result import unpack

LIMITS = {"x_min": -5, "x_max": 5, "u_min": -0.3, "u_max": 0.3}


def chain(n=4, p=2, N=10):
    """Tanks in a row, fed at both ends. The p entries of A nearest its diagonal are uncertain."""
    A = 0.6 * np.eye(n) + 0.1 * (np.eye(n, k=1) + np.eye(n, k=-1))
    nearest = np.argsort(np.abs(np.subtract.outer(range(n), range(n))), axis=None, kind="stable")
    dA = np.zeros((n, n))
    dA.flat[nearest[:p]] = 0.01
    B = np.eye(n)[:, [0, -1]]
    return {"A": A, "B": B, "Q": 1, "R": 1, "N": N, "dA": dA, "w_max": 0.005, **LIMITS}


def with_polygon(rows):
    """Design for a damped rotation, and certify a regular polygon as its tube."""
    A, dA = [[0.7, 0.3], [-0.3, 0.7]], 0.01 * np.eye(2)
    keywords = {"dA": dA, "w_max": 0.005, "K": -0.3 * np.eye(2), "tube": "paper", **LIMITS}
    d = sttmpc.design(A, np.eye(2), 1, 1, **keywords)
    angles = 2 * np.pi * np.arange(rows) / rows
    T = np.column_stack([np.cos(angles), np.sin(angles)])
    return sttmpc.Design(unpack(d).problem, replace(unpack(d).choice, T=T))


FAMILIES = {
    "N": {N: (sttmpc.design, chain(N=N)) for N in (10, 20, 50, 100)},
    "n": {n: (sttmpc.design, chain(n=n)) for n in (4, 8, 20, 40)},
    "p": {p: (sttmpc.design, chain(n=7, p=p)) for p in (4, 8, 20, 40)},
    "rows": {rows: (with_polygon, {"rows": rows}) for rows in (60, 120, 300, 600)},
}
