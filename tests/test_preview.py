"""Previews, forecasts and R_du, against finite-horizon LQ tracking stated on its own."""

import functools
import pickle

import numpy as np
import pytest
import qpsolvers
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_discrete_are, sqrtm

import sttmpc

A, B = (
    np.array([[0.9, 0.2, 0], [-0.1, 1.05, 0.1], [0, 0, 0.7]]),
    np.array([[0, 0.1], [1, 0], [0, 1]]),
)
E, C, N = np.array([[0.3], [0], [-0.2]]), np.array([[1, 0, 0], [0, 0.5, 1]]), 8
Q, R, R_DU = np.diag([3, 0, 1]), np.diag([0.2, 0.5]), np.array([[2, 0.3], [0.3, 1]])


def lq_input(x, before, refs, loads, R, R_du):
    """Minimise each stage's distance from its own steady state, by one least-squares solve."""
    refs, loads = (rows[np.arange(N + 1).clip(max=len(rows) - 1)] for rows in (refs, loads))
    balance = np.block([[A - np.eye(3), B], [C, np.zeros((2, 2))]])
    steady = np.linalg.solve(balance, np.vstack([-E @ loads.T, refs.T])).T
    whole_A, whole_B = np.pad(A, (0, 2)), np.vstack([B, np.eye(2)])  # for [x; the last u]
    on_state = np.pad(Q, (0, 2)) + np.pad(R_du, (3, 0))
    cross = np.vstack([np.zeros((3, 2)), -R_du])
    P = solve_discrete_are(whole_A, whole_B, on_state, R + R_du, s=cross)
    values, axes = np.linalg.eigh(P)

    def errors(plan):
        state, last, terms = x, before, []
        for u, aim, load in zip(plan.reshape(N, 2), steady, loads, strict=False):
            terms += [Q**0.5 @ (state - aim[:3]), R**0.5 @ (u - aim[3:])]
            terms.append(sqrtm(R_du).real @ (u - last) if R_du.any() else 0 * u)
            state, last = A @ state + B @ u + E @ load, u
        end = values.clip(0) ** 0.5 * (axes.T @ (np.append(state, last) - steady[N]))
        return np.concatenate([*terms, end])

    free = errors(np.zeros(2 * N))
    slopes = np.array([errors(unit) - free for unit in np.eye(2 * N)]).T
    return np.linalg.lstsq(slopes, -free, rcond=None)[0][:2]


@functools.cache
def known(has_load=False, on_input=1, on_change=0, most=1e3):
    load = {"E": E, "d_max": 1, "d_measured": True} if has_load else {}
    model = sttmpc.model(A=A, B=B, C=C, dt=1, discrete=True, **load)
    weights = {"Q": Q, "R": on_input * R if on_input else None, "R_du": on_change * R_DU}
    return sttmpc.design(model, **weights, N=N, u_min=-most, u_max=most)


@pytest.mark.parametrize("has_load", [False, True])
@pytest.mark.parametrize(("on_input", "on_change"), [(1, 0), (1, 1), (0, 1)])
def test_without_active_limits_the_inputs_are_those_of_lq_tracking(has_load, on_input, on_change):
    c, rng = sttmpc.controller(known(has_load, on_input, on_change)), np.random.default_rng(0)
    x, u = rng.normal(size=3), np.zeros(2)
    for rows in (5, N + 1, 30, 2, 1, 4):
        refs, loads = rng.normal(size=(rows, 2)), has_load * rng.uniform(-1, 1, (7, 1))
        expected = lq_input(x, u, refs, loads, on_input * R, on_change * R_DU)
        u = c.step(x, ref=refs, d=loads if has_load else None)
        assert_allclose(u, expected, atol=1e-6)
        assert c.status == "optimal"
        x = A @ x + B @ u + E @ loads[0]


def test_a_design_from_plain_matrices_takes_previews_too():
    d = sttmpc.design(A, B, Q, R, N, C=C, u_min=-1e3, u_max=1e3)
    x, refs = np.ones(3), np.random.default_rng(0).normal(size=(N + 1, 2))
    expected = lq_input(x, np.zeros(2), refs, np.zeros((1, 1)), R, 0 * R)
    assert_allclose(sttmpc.controller(d).step(x, ref=refs.tolist()), expected, atol=1e-6)


def test_a_constant_preview_is_a_setpoint():
    one, other = sttmpc.controller(known()), sttmpc.controller(known())
    assert_array_equal(one.step([1, 0, 2], ref=[1, 2]), other.step([1, 0, 2], ref=[[1, 2]] * 5))


def test_a_preview_plays_out_and_is_saved_with_the_controller():
    refs = np.random.default_rng(0).normal(size=(6, 2))
    told, left, x = sttmpc.controller(known(most=3)), sttmpc.controller(known(most=3)), np.zeros(3)
    for k in range(10):
        u = told.step(x, ref=refs[min(k, 5) :])
        assert_array_equal(left.step(x, ref=None if k else refs), u)
        left, x = pickle.loads(pickle.dumps(left)), A @ x + B @ u


def test_a_row_that_is_not_finite_repeats_the_one_before():
    holed, whole = [[1, 2], [np.nan, 5], [3, None], [0, 1]], [[1, 2], [1, 2], [1, 2], [0, 1]]
    first, second = (sttmpc.controller(known()).step([1, 0, 2], ref=r) for r in (holed, whole))
    assert_array_equal(first, second)


def test_the_full_qp_has_the_plan_as_its_solution_where_limits_bind():
    c, rng = sttmpc.controller(known(True, 1, 1, most=2)), np.random.default_rng(0)
    refs, loads = 3 * rng.normal(size=(N, 2)), rng.uniform(-1, 1, (N, 1))
    c.step([2, 1, 0], ref=refs, d=loads)
    assert c._core.iterations() > 0
    for each in c, pickle.loads(pickle.dumps(c)):
        plan = qpsolvers.solve_qp(*each.qp(), solver="quadprog")
        assert_allclose(plan[: 2 * N], c.v.ravel(), atol=1e-3)


def test_a_preview_cuts_a_servos_error_on_a_sine_tenfold():
    motor = sttmpc.model(
        A=[[0, 1], [0, "-b/J"]],
        B=[[0], ["k/J"]],
        parameters={"J": (0.008, 0.012), "b": (0.04, 0.06), "k": 0.5},
        dt=0.01,
        Cy=[1, 0],
        e_max=0.003,
    )
    d = sttmpc.design(motor, Qy=10, R=0.05, N=20, u_min=-6, u_max=6, x_max=[3.2, 15])
    sine, errors = np.sin(2 * np.pi * 0.5 * 0.01 * np.arange(600))[:, None], []
    for preview in False, True:
        true = {"J": 0.011, "b": 0.045}
        run = sttmpc.simulate(d, [0, 0], 600, ref=sine, parameters=true, preview=preview, seed=0)
        assert run.violations == 0
        errors.append(np.sqrt(np.mean((run.x[100:550, :1] - sine[100:550]) ** 2)))
    assert errors[1] < errors[0] / 10


def test_the_runs_cost_counts_the_changes_of_the_input():
    d = sttmpc.design(0.9, 0.5, Q=1, R_du=3, w_max=0.01, u_min=-1, u_max=1)
    run = sttmpc.simulate(d, 2, 10, seed=0, u0=0.5)
    assert_allclose(run.cost, run.x[:-1, 0] ** 2 + 3 * np.diff(run.u[:, 0], prepend=0.5) ** 2)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"R_du": -1}, "R_du has the eigenvalue"),
        ({"R_du": [1, 0]}, r"R \+ R_du has the eigenvalue 0"),
        ({"R_du": 0}, "R is missing"),
        ({"R_du": [1, 2, 3]}, "R_du has shape"),
    ],
)
def test_a_wrong_weight_on_changes_is_named(weights, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sttmpc.design(A, B, Q=1, **weights)


def test_a_misshapen_preview_is_refused_and_makes_no_step():
    c = sttmpc.controller(known())
    with pytest.raises(ValueError, match=r"ref has shape \(4, 3\).*\(steps ahead, 2\)"):
        c.step(np.zeros(3), ref=np.zeros((4, 3)))
    assert repr(c) == "Controller: no steps yet"
