"""The controller's plans are those of the paper's full QP."""

import functools

import numpy as np
import pytest
import qpsolvers
from literal_mpc import TubeProblem, contractive_set
from numpy.testing import assert_allclose
from plant_cases import PAPER, PAPER_START, PAPER_THETA, built, published, random_plant, without
from rig import Rig, edge

import sttmpc

EXCITATION = 2**0.25 * 0.01  # the paper's n^¼ σ


def literal_T(rig, K, contraction=0.999):
    loops = [A + B @ K for A, B, _ in map(rig.model, rig.vertices())]
    return contractive_set(rig.F + rig.G @ K, loops, contraction)


@functools.cache
def paper_T():
    return literal_T(Rig(PAPER), np.array(PAPER["K"]))


def assert_same_rows(found, expected):
    assert len(found) == len(expected)
    assert np.abs(found[:, None] - expected).max(axis=2).min(axis=0).max() < 1e-9


def assert_plans_are_literal(rig, d, T, x0, theta, steps, excitation=0.0):
    """Compare every step of a closed loop, and return how many plans a limit shaped."""
    problems, shaped = {}, []

    def problem_for(lower, upper):
        key = lower.tobytes(), upper.tobytes()
        if key not in problems:
            problems[key] = TubeProblem(rig, d.K, T, rig.vertices(lower, upper))
        return problems[key]

    def watch(c, t, x, u, _):
        zeta = 3 * excitation * (t + 1) ** -0.25
        newest = problem_for(c.theta_min, c.theta_max)
        if c.status == "optimal":
            assert_allclose(c.v, newest.solve(x, c.theta, zeta), rtol=0, atol=1e-6)
            assert np.abs(u - d.K @ x - c.v[0]).max() <= zeta + 1e-9
        else:
            assert c.status == "fallback"
            assert not newest.is_feasible(x, zeta, tolerance=-1e-6)
            assert any(old.is_feasible(x, 0, c.v, 1e-7) for old in reversed(problems.values()))
        W = newest.cost(x, c.theta)
        shaped.append(np.abs(W[:-1] @ np.append(c.v, 1)).max() > 1e-4)

    rig.drive(d, x0, theta, "random", steps, watch=watch)
    return sum(shaped)


@pytest.mark.parametrize(
    ("excitation", "cost", "expected"),
    [
        (0, "input", [2.448038, 1.271443, 0.436333, 0.081746]),
        (0, "paper", [2.448038, 1.271443, 0.436333, 0.009763]),
        (None, "input", [3.071000, 1.588138, 0.761287, 0.157412]),
        (None, "paper", [3.071000, 1.588138, 0.761287, 0.015411]),
    ],
)
def test_first_plan_has_the_reference_values(excitation, cost, expected):
    rig, d = built(PAPER | {"excitation": excitation, "cost": cost})
    c = sttmpc.controller(d, seed=0)
    c.step(PAPER_START)
    assert_allclose(c.v[:4, 0], expected, rtol=0, atol=1e-6)
    literal = TubeProblem(rig, d.K, paper_T(), rig.vertices())
    plan = literal.solve(PAPER_START, d.theta0, 0 if excitation == 0 else 3 * EXCITATION)
    assert_allclose(plan[:4, 0], expected, rtol=0, atol=1e-6)


def test_paper_tube_is_the_maximal_contractive_set():
    d = sttmpc.design(**PAPER)
    assert len(d.T) == 6
    assert_same_rows(d.T, paper_T())
    assert (d.Hc >= 0).all()
    assert_allclose(d.Hc @ d.T, d.F + d.G @ d.K, atol=1e-12)


@pytest.mark.parametrize("changes", [{}, {"cost": "paper", "learning": "bounds"}], ids=str)
def test_every_plan_is_literal_on_the_papers_example(changes):
    rig, d = built(PAPER | changes)
    assert assert_plans_are_literal(rig, d, paper_T(), PAPER_START, PAPER_THETA, 12, EXCITATION) > 0


def test_every_plan_is_literal_on_three_parameters():
    arguments = published("three_parameters")
    rig, d = built(without(arguments, "x0") | {"tube": "paper"})
    T = literal_T(rig, d.K)
    assert_same_rows(d.T, T)
    assert assert_plans_are_literal(rig, d, T, arguments["x0"], np.array([0.8, 0.2, -0.5]), 6) > 0


@pytest.mark.parametrize(
    ("seed", "n", "m", "tube"),
    [
        (0, 2, 1, "paper"),
        (1, 2, 2, "paper"),
        (2, 1, 2, "paper"),
        (3, 3, 1, "auto"),
        (4, 2, 1, "auto"),
    ],
)
def test_every_plan_is_literal_on_random_plants_with_uncertain_B(seed, n, m, tube):
    weak_inputs = {"u_min": -0.15, "u_max": 0.2}  # so that they saturate
    rig, d = built(random_plant(seed, n, m, p=2) | weak_inputs | {"tube": tube})
    if tube == "paper":
        assert_same_rows(d.T, literal_T(rig, d.K))
    rng = np.random.default_rng(seed)
    starts = [0.99 * edge(d, 0, way) * way for way in rng.normal(size=(8, n))]
    x0 = max(starts, key=lambda x: (rig.G @ d.K @ x).max())
    assert assert_plans_are_literal(rig, d, d.T, x0, rig.corner(rng), 6) > 0


def test_every_plan_is_literal_with_a_polytope_for_a_prior():
    faces = {"theta_A": [[1, 1, 0], [-1, 0.5, 1]], "theta_b": [0.3, 0.4]}
    rig, d = built(random_plant(5) | faces | {"tube": "paper"})
    assert_same_rows(d.T, literal_T(rig, d.K))
    way = d.K[0]
    x0, theta = 0.99 * edge(d, 0, way) * way, rig.vertices().mean(axis=0)
    assert assert_plans_are_literal(rig, d, d.T, x0, theta, 6) > 0


@pytest.mark.parametrize("seed", [None, 0, 1])
def test_the_literal_problem_is_infeasible_at_the_same_states(seed):
    arguments = PAPER if seed is None else random_plant(seed, p=2) | {"tube": "paper"}
    rig, d = built(arguments)
    literal = TubeProblem(rig, d.K, d.T, rig.vertices())
    for angle in np.arange(0.1, 2 * np.pi, 0.8):
        way = np.array([np.cos(angle), np.sin(angle)])
        inside, outside = np.outer([1 - 1e-5, 1 + 1e-5], literal.reach(way) * way)
        assert sttmpc.feasible(d, inside)
        assert not sttmpc.feasible(d, outside)
    assert literal.solve(1.01 * outside, d.theta0) is None
    with pytest.raises(sttmpc.InfeasibleError):
        sttmpc.simulate(d, outside)


def test_the_qp_that_the_controller_gives_has_its_plan_for_a_solution():
    def watch(c, t, x, u, _):
        solution = qpsolvers.solve_qp(*c.qp(), solver="quadprog")
        assert_allclose(solution[: c.v.size], c.v.ravel(), rtol=0, atol=1e-6)

    rig, d = built(PAPER)
    rig.drive(d, PAPER_START, PAPER_THETA, "pushing", 15, watch=watch)


def run_with(solver):
    d = sttmpc.design(**PAPER, solver=solver)
    return sttmpc.simulate(d, PAPER_START, 20, theta=PAPER_THETA, seed=0)


@pytest.mark.filterwarnings("error")  # a warning would say that the built-in solver stood in
def test_another_solver_gives_the_same_run():
    assert_allclose(run_with("quadprog").u, run_with(None).u, rtol=0, atol=1e-6)


@pytest.mark.filterwarnings("error")
def test_the_other_solvers_plan_is_the_one_applied(monkeypatch):
    solve_qp, plans = qpsolvers.solve_qp, []

    def biased(P, q, G, h, solver):
        """Give a plan that keeps the limits, but is not the best."""
        plans.append(solve_qp(P, q + 0.2 * np.eye(len(q))[0], G, h, solver=solver))
        return plans[-1]

    monkeypatch.setattr(qpsolvers, "solve_qp", biased)
    d = sttmpc.design(**PAPER, excitation=0, solver="quadprog")
    run = sttmpc.simulate(d, PAPER_START, 20, theta=PAPER_THETA, seed=0)
    assert_allclose(run.u[:, 0] - run.x[:-1] @ d.K[0], [plan[0] for plan in plans], atol=1e-12)
    assert np.abs(run.u[-5:]).min() > 0.01  # the built-in solver's are about 0.003


def refuse(*problem, solver):
    raise RuntimeError("out of order")


@pytest.mark.parametrize(
    ("stand_in", "complaint"),
    [
        (lambda P, q, *_, solver: np.full(len(q), 1e3), "does not keep the limits"),
        (lambda P, q, *_, solver: np.full(len(q), np.nan), "does not keep the limits"),
        (lambda *_, solver: None, "found no plan"),
        (refuse, "out of order"),
    ],
)
def test_a_solver_whose_plans_are_thrown_away_is_reported_once(monkeypatch, stand_in, complaint):
    monkeypatch.setattr(qpsolvers, "solve_qp", stand_in)
    with pytest.warns(RuntimeWarning, match=complaint) as seen:
        run = run_with("quadprog")
    assert len(seen) == 1
    assert_allclose(run.u, run_with(None).u, rtol=0, atol=0)
