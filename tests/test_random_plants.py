"""The guarantee on made-up plants: random ones, awkward ones, and every feature of a real rig."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plant_cases import built, random_plant, rescaled, without
from rig import NOISES, Rig, assert_edge_is_that_of_its_qp, assert_guarantee, edge

import sttmpc


def assert_holds_from_the_edge(rig, d, seed=0, unit=1.0, tracks=False):
    """Judge each closed loop, and some of its plans against all the noise that they allow for."""
    rng = np.random.default_rng(seed)
    for noise in NOISES:
        way, theta, past = unit * rng.normal(size=rig.n), rig.corner(rng), []
        x0 = rig.x_op + edge(d, rig.x_op, way, most=64, halvings=20) * way
        refs = rig.x_op + unit * rng.normal(size=(4, rig.n)) * rng.choice([0.3, 3, 300], (4, 1))
        refs = np.repeat(refs @ rig.C.T, 12, axis=0) if tracks else None

        def watch(c, t, measured, u, x, theta=theta, past=past):
            if t % 12 == 0:
                assert rig.worst_load(d.K, c._core.plan(), theta, measured, past, x=x) <= 1 + 1e-7
            past.insert(0, u)

        assert_guarantee(rig.drive(d, x0, theta, noise, 48, seed, refs, watch))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 2), st.integers(1, 3), st.sampled_from([0.5, 0.9, 1.05]))
def test_limits_hold_on_random_plants_in_any_units(seed, n, m, radius):
    rng = np.random.default_rng(seed)
    on_x, on_u = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-3, 3, m)
    rig, d = built(rescaled(random_plant(seed, n, m, 2, radius), on_x, on_u))
    assert_holds_from_the_edge(rig, d, seed, on_x, tracks=seed % 2)


FEATURES = {"du_max": 0.4, "delay": 1, "e_max": 0.005, "bias_max": 0.01}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("names", [*itertools.combinations(FEATURES, 1), FEATURES], ids="+".join)
def test_limits_hold_on_the_true_state_of_a_rig(names, seed):
    arguments = random_plant(seed, n=2 if seed else 1, p=2, radius=0.8)
    x_op, u_op = np.array([45.0, -300])[: len(arguments["A"])], 60.0
    for name, op in {"x_min": x_op, "x_max": x_op, "u_min": u_op, "u_max": u_op}.items():
        arguments[name] = arguments[name] + op
    rig, d = built(
        arguments | {"x_op": x_op, "u_op": u_op} | {name: FEATURES[name] for name in names}
    )
    assert_holds_from_the_edge(rig, d, seed)
    assert_holds_from_the_edge(rig, d, seed, tracks=True)


PLAIN = {"A": [[0.9, 0.2], [0, 0.7]], "B": [[0.1], [0.5]], "Q": 1, "R": 1, "N": 6, "dA": 0.02}
PLAIN |= {"w_max": 0.02, "x_min": -3, "x_max": 2, "u_min": -1, "u_max": 1}
BASES = without(PLAIN, "dA") | {"A_basis": [[[0.03, 0], [0, 0]], [[0, 0], [0.03, 0.03]]]}
BASES |= {"B_basis": [[[0], [0.05]], [[0], [0]]], "theta_min": [-1, -1], "theta_max": [1, 1]}
AWKWARD = {
    "no noise": PLAIN | {"w_max": 0},
    "a state without noise": PLAIN | {"w_max": [0, 0.02]},
    "a known plant": without(PLAIN, "dA"),
    "a singular Q": PLAIN | {"Q": [1, 0]},
    "a zero Q": PLAIN | {"Q": 0},
    "no limits": without(PLAIN, "x_min", "x_max", "u_min", "u_max"),
    "one limit": without(PLAIN, "x_min", "u_min", "u_max") | {"x_max": [2, None]},
    "mixed limits": PLAIN | {"F": [[0.5, 1], [0, -1]], "G": [[0.7], [0.4]]},
    "a stable mode without an input": PLAIN | {"B": [[0.5], [0]]},
    "a horizon of one": PLAIN | {"N": 1},
    "a long delay": PLAIN | {"A": 0.8, "B": 0.3, "delay": 4},
    "too much excitation": PLAIN | {"excitation": 5, "decay": 0},
    "a parameter of zero width": BASES | {"theta_min": [-1, 0.5], "theta_max": [1, 0.5]},
    "a triangle for a prior": BASES | {"theta_A": [[1, 1]], "theta_b": [0]},
    "a segment for a prior": BASES | {"theta_A": [[1, -1], [-1, 1]], "theta_b": [0, 0]},
}


@pytest.mark.parametrize("name", AWKWARD)
def test_limits_hold_on_awkward_plants(name):
    rig, d = built(AWKWARD[name])
    assert_holds_from_the_edge(rig, d)
    assert_holds_from_the_edge(rig, d, tracks=True)


def test_a_polytope_prior_gets_a_design_where_its_box_has_none():
    """B = 1 + θ₁ - θ₂ can vanish within the box, but not within the strip."""
    box = {"A": 1.1, "B": 1, "Q": 1, "R": 1, "w_max": 0.05, "u_min": -1, "u_max": 1}
    box |= {"B_basis": [[[1]], [[-1]]], "theta_min": [-1, -1], "theta_max": [1, 1]}
    with pytest.raises(sttmpc.DesignError):
        sttmpc.design(**box)
    assert_holds_from_the_edge(*built(box | {"theta_A": [[1, -1], [-1, 1]], "theta_b": [0.3, 0.3]}))


def test_limits_hold_with_too_many_parameters_for_vertices():
    arguments = random_plant(1, n=3, m=2, radius=0.8)
    arguments = without(arguments, "A_basis", "B_basis", "theta_min", "theta_max")
    rig, d = built(arguments | {"dA": 0.01, "dB": 0.02, "bias_max": 0.005, "e_max": 0.002})
    assert rig.p == 18
    assert "vertex-free" in repr(d)
    assert_edge_is_that_of_its_qp(d, np.array([1, -0.5, 0.3]))
    assert_holds_from_the_edge(rig, d)
    assert_holds_from_the_edge(rig, d, tracks=True)


def test_a_design_for_a_little_less_noise_is_found_out():
    """So the rig's noise is harsh enough for the other tests to mean something."""
    d = sttmpc.design(**without(PLAIN, "dA") | {"w_max": 0.018})
    rig, x0, refs = Rig(without(PLAIN, "dA")), np.zeros(2), np.full((150, 2), 9)
    assert rig.drive(d, x0, np.zeros(0), "pushing", 150, refs=refs).load > 1 + 1e-4
    c = sttmpc.controller(d)
    c.step([1.9, 0.9], ref=[9, 9])
    assert c.status == "optimal"
    assert rig.worst_load(d.K, c._core.plan(), np.zeros(0), np.array([1.9, 0.9])) > 1 + 1e-4
