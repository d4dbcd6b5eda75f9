"""The five kernels of a step, on what the paper's run gives them. Each result is checked."""

from itertools import product

import numpy as np
import pytest
from cases import closed_loop
from literal_mpc import inclusion
from plant_cases import PAPER
from scipy.linalg import solve_discrete_lyapunov
from usual_way import corner_models

import sttmpc
from sttmpc._design.result import unpack

pytestmark = pytest.mark.benchmark(group="kernels", max_time=0.3)


@pytest.fixture(scope="module")
def run():
    return closed_loop("paper", 100)


def timed(benchmark, run, label, kernel, inputs, *arguments):
    method = getattr(sttmpc._core.Kernels(unpack(run.design).fields), kernel)
    result = benchmark(method, inputs, *arguments)
    benchmark.extra_info.update(kernel=label, us=1e6 * benchmark.stats["min"] / len(inputs))
    return result


def boxes(run):
    """Return rows [lower, upper] in the core's units, where the prior is [-1, 1]."""
    d = run.design
    sides = run.theta_min, run.theta_max
    return np.hstack([2 * (side - d.theta_min) / (d.theta_max - d.theta_min) - 1 for side in sides])


def test_least_squares(benchmark, run):
    A, B = run.design.model(run.design.theta0)
    D = np.kron(np.eye(2), PAPER["dA"] * run.x[:-1])
    z = (run.x[1:] - run.x[:-1] @ A.T - run.u @ B.T).T.ravel()
    label, sigma = "Least squares: one equation, 4 parameters", PAPER["sigma"]
    estimate = timed(benchmark, run, label, "least_squares", np.column_stack([D, z]), sigma)
    expected = np.linalg.solve(D.T @ D + 0.01 * sigma**2 * np.eye(4), D.T @ z)
    np.testing.assert_allclose(estimate, expected, atol=1e-8)


def test_vertex_enumeration(benchmark, run):
    vertices = timed(benchmark, run, "Vertex enumeration: 16 vertices", "vertices", boxes(run))
    assert set(map(tuple, vertices)) == set(product(*boxes(run)[-1].reshape(2, -1).T))


def test_inclusion_lps(benchmark, run):
    d, label = run.design, "H LPs: all 96, with their vertices"
    contraction = timed(benchmark, run, label, "inclusion", boxes(run))
    models = corner_models(d, run.theta_min[-1], run.theta_max[-1])
    expected = max(inclusion(d.T, d.T @ loop).sum(axis=1).max() for loop, _ in models)
    assert contraction == pytest.approx(expected)


def test_lyapunov(benchmark, run):
    d = run.design
    loops = np.array([(A + B @ d.K).T for A, B in map(d.model, run.theta)])
    Q = np.eye(2) + d.K.T @ d.K
    P = timed(benchmark, run, "Lyapunov: 2 states", "lyapunov", loops.reshape(len(loops), -1), Q)
    np.testing.assert_allclose(P, solve_discrete_lyapunov(loops[-1], Q), atol=1e-10)


def test_active_set_qp(benchmark, run):
    states = np.tile(run.x[2::-1], (30, 1))  # limits are active in the first three steps
    label, scaled = (
        "Active-set QP: the first three states, with active limits",
        unpack(run.design).scaled,
    )
    plan = timed(benchmark, run, label, "active_set", states / scaled.z_scale)
    expected = [2.448038, 1.271443, 0.436333, 0.081746]  # of the full QP, by a general solver
    np.testing.assert_allclose((plan * scaled.u_scale)[:4, 0], expected, atol=1e-6)
