"""The guarantee on published plants, with no tuning. Each is designed once, for all its tests."""

import numpy as np
import pytest
import qpsolvers
from literal_mpc import TubeProblem
from plant_cases import built, published, published_design, rescaled, without
from rig import GUARANTEED, NOISES, assert_edge_is_that_of_its_qp, assert_guarantee, edge
from scipy import sparse

import sttmpc

SMALL = [
    "double_integrator",
    "heat_exchanger",
    "mass_spring_damper",
    "three_parameters",
    "unstable",
]
LARGE = ["cartpole", "fast_sampled", "quadrotor_entries", "quadrotor_mass", "quadruple_tank"]


@pytest.fixture(scope="module", params=SMALL + LARGE)
def plant(request):
    return published_design(request.param)


def assert_worst_cases_hold(rig, d, x0, steps):
    """Start at x0 and at the edge of the region beyond it, with each kind of noise."""
    rng = np.random.default_rng(0)
    for start in (x0, edge(d, 0, x0, halvings=12) * x0):
        for seed, noise in enumerate(NOISES):
            assert_guarantee(rig.drive(d, start, rig.corner(rng), noise, steps, seed))


def test_the_design_can_start_at_x0(plant):
    rig, d = plant
    assert sttmpc.feasible(d, rig.arguments["x0"])
    assert (d.Hc >= 0).all()
    np.testing.assert_allclose(d.Hc @ d.T, d.F + d.G @ d.K, atol=1e-8)


def test_limits_hold_under_worst_case_noise_and_parameters(plant):
    rig, d = plant
    assert_worst_cases_hold(rig, d, rig.arguments["x0"], 80)


def test_a_plan_from_the_regions_edge_is_safe_under_all_noise(plant):
    rig, d = plant
    rng = np.random.default_rng(0)
    for way in rng.normal(size=(3, rig.n)) / np.abs(d.T).max(axis=0):
        x, c = edge(d, 0, way, halvings=14) * way, sttmpc.controller(d, seed=0)
        c.step(x)
        assert c.status in GUARANTEED  # a long solve at the very edge says "fallback"
        plan = np.vstack([c.v, np.zeros(rig.m)])
        for _ in range(4):
            assert rig.worst_load(d.K, plan, rig.corner(rng), x, beyond=150) <= 1 + 1e-7


@pytest.mark.parametrize("name", SMALL)
def test_the_regions_edge_is_that_of_the_literal_lp(name):
    rig, d = published_design(name)
    literal = TubeProblem(rig, d.K, d.T, rig.vertices())
    for way in np.random.default_rng(0).normal(size=(4, rig.n)):
        x = literal.reach(way) * way
        assert sttmpc.feasible(d, (1 - 1e-5) * x)
        assert not sttmpc.feasible(d, (1 + 1e-5) * x)


def test_the_regions_edge_is_that_of_an_lp_on_the_controllers_own_qp():
    """H need not be unique for this tube."""
    rig, d = published_design("quadruple_tank")
    assert_edge_is_that_of_its_qp(d, rig.arguments["x0"])


@pytest.mark.parametrize("name", ["cartpole", "quadrotor_entries", "quadrotor_mass"])
def test_a_large_regions_edge_is_that_of_an_interior_point_lp(name):
    rig, d = published_design(name)
    x0, sides = rig.arguments["x0"], []
    for x in (0 * x0, x0):
        c = sttmpc.controller(d)
        c.step(x)
        *_, G, h = c.qp(sparse=True)
        sides.append(h)
    # The right side is affine in the state, so one LP finds the largest multiple of x0.
    G = sparse.hstack([G, (sides[0] - sides[1])[:, None]], format="csc")
    size = G.shape[1]
    slope = np.append(np.zeros(size - 1), -1)
    most = qpsolvers.solve_qp(
        sparse.csc_matrix((size, size)), slope, G, sides[0], solver="clarabel"
    )
    assert sttmpc.feasible(d, 0.998 * most[-1] * x0)
    assert not sttmpc.feasible(d, 1.002 * most[-1] * x0)


@pytest.mark.parametrize("name", SMALL + LARGE)
def test_units_change_neither_the_region_nor_the_guarantee(name):
    rig, d = published_design(name)
    on_x, on_u = np.resize([1e3, 1e-3, 0.07, 30], rig.n), np.resize([1e-3, 1e3], rig.m)
    other_rig, other = built(rescaled(rig.arguments, on_x, on_u))
    assert_worst_cases_hold(other_rig, other, on_x * rig.arguments["x0"], 40)
    # In a long search, rounding can tip a choice between two rivals of nearly equal merit.
    rel = 0.2 if name == "cartpole" else 0.01
    for way in np.random.default_rng(0).normal(size=(4, rig.n)):
        assert edge(other, 0, on_x * way) == pytest.approx(edge(d, 0, way), rel=rel)


@pytest.mark.parametrize(
    ("name", "largest", "part"), [("double_integrator", 44.29, 0.95), ("unstable", 58.16, 0.40)]
)
def test_the_region_covers_much_of_the_largest_invariant_set(name, largest, part):
    _, d = built(without(published(name), "x0"))
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    radii = np.array([edge(d, 0, way, halvings=14) for way in ways])
    area = radii @ np.roll(radii, 1) * np.sin(angles[1]) / 2  # of a polygon within the region
    assert part * largest <= area <= largest


@pytest.mark.parametrize("name", ["mass_spring_damper", "quadruple_tank", "quadrotor_mass"])
def test_no_jump_of_the_reference_costs_the_guarantee(name):
    rig, d = published_design(name)
    rng = np.random.default_rng(0)
    for seed, noise in enumerate(NOISES):
        sizes = rng.permutation([0.1, 0.3, 1, 3, 30, 1000])[:, None]
        refs = np.repeat(sizes * rng.normal(size=(6, rig.n)), 20, axis=0)
        record = rig.drive(d, rig.arguments["x0"], rig.corner(rng), noise, 120, seed, refs)
        assert_guarantee(record)
        assert record.load > 0.5


def test_two_mass_spring_gets_a_design_or_a_way_out():
    try:
        rig, d = published_design("two_mass_spring")
    except sttmpc.DesignError as error:
        assert "A design exists for" in str(error) or "It can start at" in str(error)
    else:
        assert_worst_cases_hold(rig, d, rig.arguments["x0"], 80)
