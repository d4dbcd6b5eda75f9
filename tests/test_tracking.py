"""Setpoints: the plan, the offset that is left, and references that cannot be reached."""

import functools

import numpy as np
import pytest
import qpsolvers
from literal_mpc import TubeProblem
from numpy.testing import assert_allclose, assert_array_equal
from plant_cases import built, random_plant
from rig import Rig

import sttmpc
from sttmpc._design.result import unpack

HEATER = {"A": 0.9, "B": 0.05, "Q": 1, "R": 0.01, "dA": 0.03, "dB": 0.01, "w_max": 0.02}
HEATER |= {"x_op": 40, "u_op": 50, "x_max": 50, "u_min": 0, "u_max": 100, "bias_max": 0.2}
HEATER_THETA = [0.88, 0.056, 0.15]


@functools.cache
def heater(learning="auto"):
    return sttmpc.design(**HEATER, learning=learning)


def offset_cost(rig, c):
    """Return the rows on [x_s; v_s; 1] that weigh the offset from the controller's target.

    The weights and the target are the product's choice. Other tests judge where they lead.
    """
    d, scaled = c.design, unpack(c.design).scaled
    weights = unpack(d).fields["offset_weight"] / np.append(scaled.z_scale, scaled.u_scale)
    v = c._core.last_problem()["target"] * scaled.u_scale
    A, B, bias, _, _ = rig.lifted(c.theta, d.K.shape[1])
    x = np.linalg.solve(np.eye(len(A)) - A - B @ d.K, B @ v + bias)
    return np.column_stack([weights, -weights @ np.append(x, v)])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"C": [[1, 0.5]], "cost": "paper"},
        {"C": [[0, 1]], "bias_max": [0.02, 0]},
        {"C": [[1, 0]], "du_max": 0.5},
        {"delay": 1},
    ],
    ids=lambda changes: "+".join(changes) or "plain",
)
def test_every_tracking_plan_is_that_of_the_literal_qp(changes):
    slow = {"A": [[0.9, 0.2], [0, 0.7]], "B": [[0.1], [0.5]], "N": 5}  # so the input saturates
    rig, d = built(random_plant(0, p=1) | slow | {"R": 0.3, "tube": "paper"} | changes)
    rng, past, limited = np.random.default_rng(0), [np.zeros(1)], []
    refs = np.repeat(np.outer([0.3, 8, -8], np.ones(len(rig.C))), 3, axis=0)

    def watch(c, t, x, u, _):
        z = np.append(x, past[-1])[: d.K.shape[1]]
        past.append(u)
        literal = TubeProblem(rig, d.K, d.T, rig.vertices(c.theta_min, c.theta_max), tracks=True)
        expected = literal.solve(z, c.theta, offset=offset_cost(rig, c))
        if c.status == "fallback":
            assert expected is None
            return
        assert_allclose(c.v, expected[:-1], rtol=0, atol=1e-6)
        own = qpsolvers.solve_qp(*c.qp(), solver="quadprog")
        assert_allclose(own[: expected.size], expected.ravel(), rtol=0, atol=1e-6)
        slope = literal.cost(z, c.theta, offset_cost(rig, c))[:-1] @ np.append(expected, 1)
        limited.append(np.abs(slope).max() > 1e-3)

    rig.drive(d, [0.3, -0.2], rig.corner(rng), "random", 9, refs=refs, watch=watch)
    assert sum(limited) >= 3


@pytest.mark.parametrize("ref", [35, 45])
def test_learning_removes_the_offset_of_a_wrong_model_and_a_bias(ref):
    def offset(d):
        run = sttmpc.simulate(d, [40], 400, theta=HEATER_THETA, ref=ref, seed=0)
        return abs(run.x[200:].mean() - ref) / abs(ref - 40)

    assert offset(heater()) < 0.02
    assert offset(heater()) < offset(heater("off")) / 5


def test_an_unreachable_reference_leads_to_the_nearest_safe_steady_state():
    rig, c, rng = Rig(HEATER), sttmpc.controller(heater(), seed=0), np.random.default_rng(0)
    x, K = rig.x_op, heater().K.item()
    for noise in rng.uniform(-0.02, 0.02, 400):
        x = rig.following(HEATER_THETA, x, c.step(x, ref=80)) + noise
        assert x <= 50
    # At rest under u = Kx + v, x can come to (B v + bias + w) / (1 - A - B K) for any θ of the set.
    A, B, bias = rig.vertices(c.theta_min, c.theta_max).T
    room = 0.999 * 10  # a target leaves a thousandth of it free
    v = ((room * (1 - A - B * K) - bias - 0.02) / B).min()
    target = c._core.last_problem()["target"] * unpack(c.design).scaled.u_scale
    assert target == pytest.approx(v, rel=1e-6)
    A, B, bias = c.theta
    nearest = 40 + (B * v + bias) / (1 - A - B * K)
    assert_allclose([x, c.steady_state.x], nearest, rtol=0, atol=0.05)


def test_a_reference_holds_until_a_finite_one_replaces_it():
    def inputs(*refs):
        c = sttmpc.controller(heater(), seed=0)
        return [c.step([40.0], ref=ref) for ref in refs]

    assert_array_equal(inputs(41, None, np.nan, np.inf), inputs(41, 41, 41, 41))
    assert inputs(41, 39)[1] < inputs(41, 41)[1]


def test_an_operating_point_only_shifts_the_run():
    centred = HEATER | {"x_op": 0, "u_op": 0, "x_max": 10, "u_min": -50, "u_max": 50}
    here = sttmpc.simulate(heater(), [38], 60, theta=HEATER_THETA, ref=47, seed=0)
    there = sttmpc.simulate(sttmpc.design(**centred), [-2], 60, theta=HEATER_THETA, ref=7, seed=0)
    assert_allclose(here.x - 40, there.x, atol=1e-6)
    assert_allclose(here.u - 50, there.u, atol=1e-6)


def test_simulate_delays_the_input_and_measures_with_error():
    rig, d = built(HEATER | {"delay": 2, "e_max": 0.05, "du_max": 10, "K": [[-1.0]]})
    run = sttmpc.simulate(d, [41], 80, theta=HEATER_THETA, noise=0, ref=45, seed=0)
    acting = np.vstack([[50], [50], run.u[:-2]])
    expected = [rig.following(HEATER_THETA, x, u) for x, u in zip(run.x[:-1], acting, strict=True)]
    assert_allclose(run.x[1:], expected, rtol=1e-12)
    assert np.abs(np.diff(run.u[:, 0], prepend=50)).max() <= 10 + 1e-9
    other = sttmpc.simulate(d, [41], 80, theta=HEATER_THETA, noise=0, ref=45, seed=1)
    assert np.abs(other.u - run.u).max() > 1e-3


@pytest.mark.parametrize("ref", [[1, 2], np.nan, np.zeros((7, 1)), [[41.0]] * 9 + [[np.inf]]])
def test_simulate_refuses_a_bad_reference(ref):
    with pytest.raises(ValueError, match="ref"):
        sttmpc.simulate(heater(), [40], 10, ref=ref)


@pytest.mark.parametrize("distance", [1e4, 1e7, 1e30])
def test_a_far_reference_in_an_unlimited_direction_keeps_the_guarantee(distance):
    rig, d = built(
        {
            "A": [[-0.651, -0.383], [-0.799, 0.073]],
            "B": [[0.968], [0.25]],
            "Q": 2.1,
            "R": 2.7,
            "N": 2,
            "w_max": [0.0025, 0.0043],
            "dA": [[0, 0.02], [0, 0.02]],
            "dB": [[0.04], [0]],
            "x_min": [None, -1.645],
            "x_max": [3.023, None],
            "tube": "paper",
        }
    )
    refs = np.tile([-distance, distance / 4], (20, 1))
    for seed in range(8):
        theta = rig.corner(np.random.default_rng(seed))
        record = rig.drive(d, [-9.276, -1.644], theta, "pushing", 20, seed=seed, refs=refs)
        assert set(record.status) <= {"optimal", "fallback"}
        assert record.load <= 1 + 1e-9
