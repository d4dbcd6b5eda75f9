"""The method as it is usually written: SciPy's linprog for every LP, and CVXPY for the QP."""

from itertools import product

import cvxpy as cp
import numpy as np
from literal_mpc import inclusion
from scipy.linalg import solve_discrete_lyapunov
from scipy.optimize import linprog

from sttmpc._design.result import unpack


def corner_models(d, lower, upper):
    """Return (A + B K, B) at each corner of a box of parameters."""
    models = map(d.model, product(*zip(lower, upper, strict=True)))
    return [(A + B @ d.K, B) for A, B in models]


def maximal_contractive_set(d, rate):
    """Add each face's images while they cut the set, and drop the faces that others imply."""

    def cuts(row, others):
        result = linprog(-row, others, np.ones(len(others)), bounds=(-1e4, 1e4))
        return -result.fun > 1 + 1e-8

    loops = [loop for loop, _ in corner_models(d, d.theta_min, d.theta_max)]
    faces, i = list(d.F + d.G @ d.K), 0
    while i < len(faces):
        if not cuts(faces[i], faces[:i] + faces[i + 1 :]):
            del faces[i]
            continue
        for loop in loops:
            if cuts(image := faces[i] @ loop / rate, faces):
                faces.append(image)
        i += 1
    for i in reversed(range(len(faces))):
        if not cuts(faces[i], faces[:i] + faces[i + 1 :]):
            del faces[i]
    return np.array(faces)


class UsualWay:
    """For a known B. The problem has parameters, so that CVXPY compiles it only once."""

    def __init__(self, d):
        self.d, problem, T, N = d, unpack(d).problem, d.T, d.N
        (rows, n), B, corners = T.shape, d.model(d.theta0)[1], 2 ** len(d.theta0)
        self.H, self.x, self.level = (
            cp.Parameter((corners * rows, rows)),
            *map(cp.Parameter, [n, ()]),
        )
        self.loop, self.root = cp.Parameter((n, n)), cp.Parameter((n, n))
        self.v = cp.Variable((problem.plant.m, N))
        x, alpha = cp.Variable((n, N + 1)), cp.Variable((rows, N + 1))

        v = cp.hstack([self.v, np.zeros((problem.plant.m, 1))])
        following = cp.hstack([alpha[:, 1:], alpha[:, N:]])  # the last one must be invariant
        excitation = 3 * problem.excitation[:, None] * self.level
        w_bar = np.abs(T) @ problem.plant.w_max[:, None] + np.abs(T @ B) @ excitation
        constraints = [
            x[:, 0] == self.x,
            x[:, 1:] == self.loop @ x[:, :N] + B @ self.v,
            T @ self.x <= alpha[:, 0],
            self.H @ alpha <= np.tile(np.eye(rows), (corners, 1)) @ (following - T @ B @ v - w_bar),
            d.Hc @ alpha + d.G @ v + np.abs(d.G) @ excitation <= 1,
        ]
        cost = cp.sum_squares(np.linalg.cholesky(problem.Q).T @ x[:, :N])
        cost += cp.sum_squares(np.linalg.cholesky(problem.R).T @ (d.K @ x[:, :N] + self.v))
        cost += cp.sum_squares(self.root @ x[:, N])
        self.qp = cp.Problem(cp.Minimize(cost), constraints)

    def plan(self, x, theta, lower, upper, level):
        d, (A, B) = self.d, self.d.model(theta)
        loop = A + B @ d.K
        P = solve_discrete_lyapunov(loop.T, unpack(d).problem.Q + d.K.T @ unpack(d).problem.R @ d.K)
        models = corner_models(d, lower, upper)
        self.H.value = inclusion(d.T, np.vstack([d.T @ corner for corner, _ in models]))
        self.x.value, self.level.value = x, level
        self.loop.value, self.root.value = loop, np.linalg.cholesky(P).T
        self.qp.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
        return self.v.value.T
