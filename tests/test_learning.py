"""The estimate and the parameter set, against batch formulas, LPs and the paper's table."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from plant_cases import PAPER, PAPER_START, PAPER_THETA, built, random_plant
from rig import NOISES, assert_guarantee
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import sttmpc

# Tranos, Russo and Proutiere's table: per cent of the prior's volume at t = 5, 15, 50 and 100.
TABLE = {
    1e-1: [1.312, 0.401, 0.071, 0.023],
    1e-2: [3.354, 0.827, 0.125, 0.038],
    1e-3: [7.058, 1.525, 0.205, 0.059],
    1e-4: [12.651, 2.593, 0.319, 0.088],
}


@functools.cache
def paper(learning="auto"):
    return built(PAPER | {"learning": learning})


@functools.cache
def coupled(learning):
    """A plant whose every parameter enters every equation."""
    noise = {"sigma": [0.002, 0.004], "w_max": [0.006, 0.012], "theta0": [0.2, -0.1, 0.3]}
    return built(random_plant(0) | noise | {"learning": learning, "tube": "paper"})


def regression(rig, run):
    """Return D and z, one transition a row, with z = D θ + w."""
    signals = np.column_stack([run.x[:-1], run.u, np.ones(len(run.u))])
    return np.einsum("lia,ta->til", rig.bases, signals), run.x[1:] - signals @ rig.constant.T


def batch_box(D, z, theta0, lower, upper, delta, equations):
    """Return the regularised estimate and its self-normalised radii.

    The noise of each of a step's `equations` has the constant 1, so theirs together has the root of
    their number.
    """
    Lambda = np.diag(0.01 / ((upper - lower) / 2) ** 2)
    V = Lambda + D.T @ D
    estimate = theta0 + np.linalg.solve(V, D.T @ (z - D @ theta0))
    farthest = np.maximum(upper - theta0, theta0 - lower)
    beta = np.sqrt(np.log(np.linalg.det(V) / np.linalg.det(Lambda)) + 2 * np.log(1 / delta))
    beta *= np.sqrt(equations)
    beta += np.sqrt(farthest @ Lambda @ farthest)
    return estimate, beta * np.sqrt(np.diag(np.linalg.inv(V)))


@pytest.mark.parametrize("case", ["paper", "coupled"])
def test_least_squares_and_its_box_equal_the_batch_formulas(case):
    if case == "paper":  # each state equation has parameters of its own
        (rig, d), x0, theta, groups = paper(), PAPER_START, PAPER_THETA, [[0, 1], [2, 3]]
    else:
        (rig, d), x0, theta, groups = coupled("lse"), [0.8, -0.8], [-0.2, 0.3, 0.1], [[0, 1, 2]]
    run = sttmpc.simulate(d, x0, 200, theta=theta, seed=1)
    D, z = regression(rig, run)
    sigma = np.broadcast_to(rig.arguments["sigma"], 2)
    D, z, compared = D / sigma[:, None], z / sigma, 0
    for group in groups:
        prior = lower, upper = rig.theta_min[group], rig.theta_max[group]
        for k in range(1, 201):
            data = D[:k, :, group].reshape(-1, len(group)), z[:k].ravel()
            risk, equations = 0.01 / len(groups), D[..., group].any(axis=(0, 2)).sum()
            estimate, radii = batch_box(*data, d.theta0[group], *prior, risk, equations)
            lower, upper = np.maximum(lower, estimate - radii), np.minimum(upper, estimate + radii)
            assert_allclose(run.theta_min[k, group], lower, rtol=0, atol=1e-8)
            assert_allclose(run.theta_max[k, group], upper, rtol=0, atol=1e-8)
            if ((lower <= estimate) & (estimate <= upper)).all():
                assert_allclose(run.theta[k, group], estimate, rtol=0, atol=1e-8)
                compared += 1
    assert compared > 100
    assert run.volume[-1] < 0.9
    widths = (run.theta_max - run.theta_min) / (rig.theta_max - rig.theta_min)
    assert_allclose(run.volume, widths.prod(axis=1), rtol=1e-9)


@pytest.mark.parametrize("delta", TABLE)
def test_the_papers_radius_gives_its_table(delta):
    d = sttmpc.design(**PAPER, learning="paper", delta=delta)
    runs = [sttmpc.simulate(d, PAPER_START, 101, theta=PAPER_THETA, seed=s) for s in range(100)]
    percent = 100 * np.mean([run.volume for run in runs], axis=0)
    assert percent[2] == pytest.approx(100)
    assert percent[6] == pytest.approx(TABLE[delta][0], rel=0.1)
    assert percent[[16, 51, 101]] == pytest.approx(TABLE[delta][1:], rel=0.03)


@pytest.mark.parametrize("x0", [PAPER_START, [0, 0]], ids=["the paper's start", "rest"])
def test_a_thousand_runs_break_no_limit_and_rarely_lose_theta(x0):
    (rig, d), lost = paper(), 0
    thetas = np.random.default_rng(0).uniform(rig.theta_min, rig.theta_max, (1000, 4))
    for seed, theta in enumerate(thetas):
        run = sttmpc.simulate(d, x0, 100, theta=theta, seed=seed)
        assert (run.x >= [-0.15, -1.1]).all() and (run.u <= 0.5).all()
        lost += ((theta < run.theta_min) | (theta > run.theta_max)).any()
    assert lost <= 10


def test_the_default_learning_leaves_under_eight_thousandths_of_the_volume():
    _, d = paper()
    runs = [sttmpc.simulate(d, PAPER_START, 100, theta=PAPER_THETA, seed=s) for s in range(200)]
    assert np.mean([run.volume[100] for run in runs]) <= 0.008


def test_without_learning_the_prior_stays():
    _, d = paper("off")
    run = sttmpc.simulate(d, PAPER_START, 30, theta=PAPER_THETA, seed=0)
    assert_allclose(run.theta - d.theta0, 0, atol=1e-15)
    assert_allclose(run.theta_max - run.theta_min, 0.14)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from(NOISES), st.booleans(), st.booleans())
def test_set_membership_never_loses_theta(seed, noise, at_corner, of_paper):
    (rig, d), x0 = (paper("bounds"), PAPER_START) if of_paper else (coupled("bounds"), [0.8, -0.8])
    rng = np.random.default_rng(seed)
    theta = rig.corner(rng) if at_corner else rng.uniform(rig.theta_min, rig.theta_max)
    assert_guarantee(rig.drive(d, x0, theta, noise, 40, seed))


@pytest.mark.parametrize("learning", ["bounds", "both"])
def test_set_membership_keeps_every_parameter_that_explains_the_data(learning):
    rig, d = paper(learning)
    noise = np.random.default_rng(0).uniform(-0.03, 0.03, (60, 2)) * (
        1 if learning == "bounds" else 0.5
    )
    run = sttmpc.simulate(d, PAPER_START, 60, theta=PAPER_THETA, noise=noise, seed=0)
    assert (np.diff(run.theta_min, axis=0) >= 0).all() and (
        np.diff(run.theta_max, axis=0) <= 0
    ).all()
    assert ((run.theta_min <= run.theta) & (run.theta <= run.theta_max)).all()
    assert run.volume[-1] < 0.02
    D, z = regression(rig, run)
    if learning == "both":  # it is no wider than least squares alone on the same data
        c = sttmpc.controller(paper("lse")[1])
        for x, u in zip(run.x, [None, *run.u], strict=True):
            c.step(x, u_applied=u)
        assert (run.theta_min[-1] >= c.theta_min - 1e-12).all()
        assert (run.theta_max[-1] <= c.theta_max + 1e-12).all()
        return
    strips = np.vstack([*D, *-D]), np.append(z, -z) + 0.03
    prior = np.column_stack([rig.theta_min, rig.theta_max])
    for way in np.vstack([np.eye(4), -np.eye(4)]):
        extreme = linprog(way, *strips, bounds=prior).x
        assert (run.theta_min[-1] - 1e-9 <= extreme).all()
        assert (extreme <= run.theta_max[-1] + 1e-9).all()


def test_volume_under_a_polytope_prior_is_that_of_the_hull():
    faces = {"theta_A": [[1, 1, 0], [-1, 0.5, 1]], "theta_b": [0.3, 0.4]}
    rig, d = built(random_plant(5) | faces | {"tube": "paper"})
    run = sttmpc.simulate(d, [0.8, -0.8], 30, theta=[0.1, 0.1, 0.3], seed=0)
    boxes = zip(run.theta_min, run.theta_max, strict=True)
    volumes = np.array([ConvexHull(rig.vertices(*box)).volume for box in boxes])
    assert volumes[-1] < 0.9 * volumes[0]
    assert_allclose(run.volume, volumes / ConvexHull(rig.vertices()).volume, rtol=1e-6)
    assert (run.theta @ rig.theta_A.T <= rig.theta_b + 1e-9).all()


@pytest.mark.parametrize("n", [3, 10])
@pytest.mark.parametrize("declared", [{"w_max": 0.1}, {"sigma": 0.1}])
def test_least_squares_keeps_theta_when_one_noise_hits_every_state(n, declared):
    prior = {"B_basis": np.ones((1, n, 1)), "theta_min": -0.5, "theta_max": 0.5}
    learning = {"learning": "lse", "delta": 0.05, "excitation": 0.2, "decay": 0}
    d = sttmpc.design(
        0.5 * np.eye(n), np.ones(n), 1, 1, 3, K=np.zeros(n), **prior | learning | declared
    )
    lost = 0
    for seed in range(100):
        noise = 0.1 * np.random.default_rng(seed).choice([-1, 1], (200, 1)) * np.ones(n)
        run = sttmpc.simulate(d, np.zeros(n), 200, theta=[0.1], noise=noise, seed=seed)
        lost += ((run.theta_min > 0.1) | (run.theta_max < 0.1)).any()
        assert run.volume[-1] < 0.5
    assert lost <= 5
