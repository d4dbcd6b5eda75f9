"""quadprog on a singular H, against known optima, linprog and Clarabel."""

import clarabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_qps import kkt_errors, known_optimum, made_infeasible
from scipy import sparse
from scipy.optimize import linprog

import sttmpc
from sttmpc._numerics import semidefinite

quick = settings(derandomize=True, deadline=None, max_examples=100)
seeds, sizes = st.integers(0, 2**32 - 1), st.integers(1, 25)


def singular(seed, n):
    """Return a degenerate problem whose H has a random rank below n, and one minimiser."""
    problem, x = known_optimum(seed, n)
    rng = np.random.default_rng(seed)
    M = rng.normal(size=(n, rng.integers(n))) * (rng.random((n, 1)) < 0.8)
    return problem | {"H": M @ M.T, "f": problem["f"] + (problem["H"] - M @ M.T) @ x}, x


@pytest.mark.parametrize(
    ("H", "x", "fval"),
    [(np.zeros((2, 2)), [-1, -1], -2), ([[0.1, 0.3], [0.3, 0.9]], [-1, -7 / 9], -11 / 9)],
)
def test_a_singular_cost_in_a_box_has_the_optimum_found_by_hand(H, x, fval):
    solution = sttmpc.quadprog(H, [1, 1], lb=-1, ub=1)
    assert solution.status == "optimal"
    assert_allclose([*solution.x, solution.fval], [*x, fval], rtol=1e-10)


@quick
@given(seeds, sizes)
def test_singular_problems_meet_the_conditions_for_an_optimum(seed, n):
    problem, x = singular(seed, n)
    solution = sttmpc.quadprog(**problem)
    assert solution.status == "optimal"
    assert solution.fval == pytest.approx(x @ problem["H"] @ x / 2 + problem["f"] @ x, abs=1e-8)
    assert max(kkt_errors(solution, **problem)) <= 1e-8
    assert_allclose(solution.residuals, kkt_errors(solution, **problem), atol=1e-12)
    assert sttmpc.quadprog(**made_infeasible(problem, x, seed, 1e-4)).status == "infeasible"


@quick
@given(seeds, sizes, st.sampled_from([1e-8, 1, 1e8]))
def test_the_units_of_the_variables_and_the_cost_do_not_matter(seed, n, cost):
    problem, x = singular(seed, n)
    unit = 10 ** np.random.default_rng(seed).uniform(-4, 4, n)
    factors = {"H": cost * np.outer(unit, unit), "f": cost * unit, "A": unit, "Aeq": unit}
    factors |= {"lb": 1 / unit, "ub": 1 / unit}
    solution = sttmpc.quadprog(**{key: v * factors.get(key, 1) for key, v in problem.items()})
    assert solution.status == "optimal"
    least = x @ problem["H"] @ x / 2 + problem["f"] @ x
    assert solution.fval / cost == pytest.approx(least, rel=1e-7, abs=1e-7)


def test_small_integer_problems_agree_with_other_solvers():
    options, seen = clarabel.DefaultSettings(), set()
    options.verbose = False
    for seed in range(200):
        draw = np.random.default_rng(seed).integers
        n, m, k = map(int, draw([1, 1, 0], [8, 12, 3]))
        A, b, Aeq, beq = draw(-2, 3, (m, n)), draw(-1, 3, m), draw(-1, 2, (k, n)), draw(-1, 2, k)
        M, f = 1.0 * draw(-2, 3, (n, draw(n))), 1.0 * draw(-3, 4, n)
        solution = sttmpc.quadprog(M @ M.T, f, A, b, Aeq, beq)
        seen.add(solution.status)
        flat = np.vstack([Aeq, M.T])
        if not linprog(0 * f, A, b, Aeq, beq, bounds=(None, None)).success:
            assert solution.status == "infeasible"
        elif linprog(f, A, 0 * b, flat, np.zeros(len(flat)), bounds=(-1, 1)).fun < -1e-7:
            assert (solution.status, solution.fval) == ("unbounded", -np.inf)
            assert np.isnan(solution.x).all()
        else:
            P, rows = sparse.csc_matrix(np.triu(M @ M.T)), sparse.csc_matrix(np.r_[Aeq, A] * 1.0)
            cones = [clarabel.ZeroConeT(k), clarabel.NonnegativeConeT(m)]
            other = clarabel.DefaultSolver(P, f, rows, np.r_[beq, b] * 1.0, cones, options).solve()
            assert solution.status == "optimal"
            assert solution.fval == pytest.approx(other.obj_val, rel=1e-6, abs=1e-6)
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_a_singular_cost_that_rounding_makes_definite_is_still_unbounded(size):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        M = rng.normal(size=(5, 4))
        assert sttmpc.quadprog(M @ M.T, size * rng.normal(size=5)).status == "unbounded"


@pytest.mark.parametrize("far", [1e3, 1e9, 1e15])
def test_a_far_bound_or_a_slight_slope_is_followed_to_its_end(far):
    solution = sttmpc.quadprog(np.diag([1, 0]), [-1, -1 / far], lb=-1, ub=[2, far])
    assert solution.status == "optimal"
    assert_allclose(solution.x, [1, far], rtol=1e-9)
    assert sttmpc.quadprog(np.diag([1, 0]), [-1, -1 / far]).status == "unbounded"


def test_a_cost_that_can_reach_zero_does():
    for H in np.zeros((2, 2)), np.diag([1, 0]), [[1, -2], [-2, 4]]:
        solution = sttmpc.quadprog(H, [], A=[-1, -1], b=-1)
        assert solution.status == "optimal"
        assert solution.fval == pytest.approx(0, abs=1e-14)
        assert solution.x.sum() >= 1 - 1e-12


@pytest.mark.parametrize(
    "H", [[[0, 1e-9], [1e-9, 1]], np.diag([1e12, -1e-6]), [[1, 1], [1, 1 - 1e-9]]]
)
def test_a_slightly_indefinite_cost_is_nonconvex(H):
    assert sttmpc.quadprog(H, [1, 1], lb=-1, ub=1).status == "nonconvex"


def test_an_iteration_that_is_cut_short_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(semidefinite, "_MOST_ROUNDS", 1)
    solution = sttmpc.quadprog(np.diag([1, 0]), [-1, -1], ub=[2, 1])
    assert solution.status == "inaccurate"
    assert solution.residuals.dual == pytest.approx(abs(solution.x[0] - 1))
