"""A step answers whatever has happened, with a status that is honest."""

import copy
import functools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from plant_cases import PAPER, PAPER_START, PAPER_THETA, built, random_plant
from rig import GUARANTEED, assert_guarantee

import sttmpc

CART = {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "Q": 1, "R": 1, "N": 5}
CART |= {"u_min": -1, "u_max": 1, "x_max": [0.5, None]}
OVEN = {"A": 0.9, "B": 0.05, "Q": 1, "R": 0.01, "dA": 0.03, "dB": 0.01, "w_max": 0.02}
OVEN |= {"x_op": 40, "u_op": 50, "x_min": 30, "x_max": 50, "u_min": 0, "u_max": 100}
PLANTS = {
    "paper": PAPER | {"learning": "both"},
    "cart": CART | {"dB": [[0], [0.01]], "w_max": 0.001},
    "two inputs": random_plant(1, m=2, p=2),
    "oven": OVEN | {"du_max": 10, "delay": 1, "e_max": 0.02, "bias_max": 0.05},
}


@functools.cache
def plant(name):
    return built(PLANTS[name])


class Loop:
    """A closed loop that checks each input, and each claim of the guarantee, as it goes."""

    def __init__(self, name, **options):
        self.rig, self.d = plant(name)
        self.rng, self.c = np.random.default_rng(0), sttmpc.controller(self.d, seed=0, **options)
        self.theta = 0.85 * self.rig.theta_min + 0.15 * self.rig.theta_max
        self.x, self.inputs = self.rig.x_op + 0.05, [self.rig.u_op] * 2

    def step(self, reading=None, loudness=1):
        rig, c = self.rig, self.c
        measured = self.x if reading is None else np.broadcast_to(reading, rig.n)
        u = c.step(measured)
        assert np.isfinite(u).all() and (rig.u_min <= u).all() and (u <= rig.u_max).all()
        assert (np.abs(u - self.inputs[0]) <= rig.du_max * (1 + 1e-9)).all()
        assert np.isfinite([c.theta, c.theta_min, c.theta_max]).all()
        if np.isfinite(measured).all():
            assert c.status != "bad_measurement"
        else:  # under sensor error the bounds on the state go on through a gap
            assert c.status in ("bad_measurement", "fallback")[: 1 + rig.e_max.any()]
        if c.status in GUARANTEED:
            theta, plan = rig.corner(self.rng, c.theta_min, c.theta_max), c._core.plan()
            x = np.where(self.rng.random(rig.n) < 0.5, c.state_min, c.state_max)
            plan[0] = (
                u
                - rig.u_op
                - self.d.K
                @ np.append(x - rig.x_op, self.inputs[:2] - rig.u_op)[: self.d.K.shape[1]]
            )
            assert rig.worst_load(self.d.K, plan, theta, x, self.inputs[:2], 5, x) <= 1 + 1e-7
        self.inputs.insert(0, u)
        noise = loudness * self.rng.uniform(-1, 1, rig.n) * rig.w_max / 2
        self.x = rig.following(self.theta, self.x, self.inputs[rig.delay]) + noise
        return str(c.status)

    def run(self, steps, **options):
        return [self.step(**options) for _ in range(steps)]

    def knows_theta(self):
        return all(self.c.theta_min <= self.theta) and all(self.theta <= self.c.theta_max)

    def assert_recovers(self, within=40):
        self.run(within)
        assert self.run(5) == ["optimal"] * 5
        assert self.rig.loads(self.x, self.inputs[0]).max() <= 1


on_each_plant = pytest.mark.parametrize("name", PLANTS)


def test_one_infeasible_step_does_not_poison_the_next():
    c = sttmpc.controller(sttmpc.design(**CART))
    assert -1 <= c.step([2, 0])[0] < 0
    assert c.status == "relaxed"
    for _ in range(5):
        assert_allclose(c.step([0, 0]), 0, atol=1e-9)
        assert c.status == "optimal"


@on_each_plant
@pytest.mark.parametrize("reading", [np.nan, np.inf, -np.inf])
def test_a_reading_that_is_not_finite_teaches_nothing(name, reading):
    loop = Loop(name)
    loop.run(5)
    before = loop.c.theta, loop.c.theta_min, loop.c.theta_max
    loop.run(15, reading=reading)
    assert_array_equal((loop.c.theta, loop.c.theta_min, loop.c.theta_max), before)
    assert loop.step() in GUARANTEED
    assert_array_equal((loop.c.theta_min, loop.c.theta_max), before[1:])
    assert loop.rig.e_max.any() or (loop.c.theta == before[0]).all()  # a filter bridges the gap


def test_the_last_plan_keeps_the_limits_while_the_sensor_is_out():
    rig, d = plant("paper")
    for theta in rig.vertices():
        c, x = sttmpc.controller(d, seed=0), PAPER_START
        for t in range(20):
            u = c.step([np.nan, 0] if t == 1 else x)
            assert rig.loads(x, u).max() <= 1
            x = rig.following(theta, x, u)


@on_each_plant
@pytest.mark.parametrize("reading", [1e6, -1e6, 1e300, -1e300])
def test_a_wild_reading_is_relaxed_and_not_learned_from(name, reading):
    loop = Loop(name)
    loop.run(5)
    assert loop.step(reading) == "relaxed"
    if name == "paper":  # its input has no lower limit, so the plant may be thrown far out
        loop.x = np.zeros(2)
    loop.assert_recovers()
    assert loop.knows_theta()


@on_each_plant
def test_the_controller_recovers_from_a_stuck_sensor(name):
    loop = Loop(name)
    loop.run(2)
    loop.run(15, reading=loop.x + 0.2)
    loop.assert_recovers(80)


@on_each_plant
def test_the_controller_comes_back_after_a_push_out_of_the_region(name):
    loop = Loop(name)
    loop.run(5)
    limit = loop.rig.F[loop.rig.F.any(axis=1)][0]
    loop.x = loop.rig.x_op + 2 * limit / (limit @ limit)
    assert loop.step() == "relaxed"
    loop.assert_recovers(80)


@on_each_plant
def test_the_controller_recovers_from_noise_above_its_bound(name):
    loop = Loop(name)
    loop.run(30, loudness=20)
    assert loop.c.outliers > 0
    loop.assert_recovers()


@pytest.mark.parametrize("learning", ["bounds", "lse", "both"])
def test_learning_restarts_when_the_plant_changes(learning):
    rig, d = built(OVEN | {"learning": learning, "sigma": 0.005})
    c, x, rng = sttmpc.controller(d, seed=0), rig.x_op, np.random.default_rng(0)
    for resets, theta in enumerate([[0.88, 0.058], [0.92, 0.042]]):
        for t in range(200):
            u = c.step(x, ref=45 if t % 40 < 20 else 35)
            x = rig.following(theta, x, u) + rng.normal(0, 0.005, 1).clip(-0.02, 0.02)
        assert c.resets == resets
        assert all(c.theta_min <= theta) and all(theta <= c.theta_max)
        assert_allclose(c.theta, theta, atol=1e-3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(list(PLANTS)), st.lists(st.tuples(*[st.floats()] * 4), max_size=6))
def test_any_numbers_get_a_finite_input_within_the_limits(name, steps):
    rig, d = plant(name)
    c = sttmpc.controller(d, seed=0)
    for first, second, applied, ref in steps:
        x = np.array([first, second][: rig.n])
        u = c.step(x, u_applied=np.full(rig.m, applied), ref=np.full(rig.n, ref))
        assert np.isfinite(u).all() and (rig.u_min <= u).all() and (u <= rig.u_max).all()
    for _ in range(30):
        c.step(rig.x_op, ref=rig.x_op)
    assert c.status == "optimal"


@pytest.mark.parametrize("cap", [0, 1, 2])
def test_a_cap_on_iterations_never_makes_the_status_lie(cap):
    loop = Loop("paper", max_iterations=cap)
    loop.x = PAPER_START
    assert loop.step() == "relaxed"
    assert loop.c._core.iterations() <= 2 * cap
    loop.assert_recovers()


def test_at_the_cap_the_last_plan_goes_on_with_its_guarantee():
    rig, d = plant("two inputs")
    refs = np.repeat([[0, 0], [50, -50], [-50, 50]], 10, axis=0)
    record = rig.drive(d, [0, 0], rig.theta_max, "pushing", 30, refs=refs, max_iterations=1)
    assert "fallback" in record.status
    assert_guarantee(record)


def test_u_applied_is_what_the_controller_learns_from():
    rig, d = plant("paper")
    told, untold = sttmpc.controller(d, seed=0), sttmpc.controller(d, seed=0)
    x, manual = np.zeros(2), None
    for following in np.random.default_rng(0).uniform(0, 0.5, (60, 1)):
        told.step(x, u_applied=manual)
        untold.step(x)
        x, manual = rig.following(PAPER_THETA, x, following), following
    assert_allclose(told.theta, PAPER_THETA, atol=5e-3)
    assert (told.outliers, told.resets) == (0, 0)
    assert untold.outliers > 30


def test_the_rate_limit_starts_from_u_applied():
    c = sttmpc.controller(plant("oven")[1], seed=0)
    c.step([40])
    assert 70 <= c.step([40], u_applied=[80])[0] <= 90


def test_out_receives_the_input_and_nothing_else_is_touched():
    _, d = plant("two inputs")
    x, expected = np.array([0.3, -0.2]), sttmpc.controller(d, seed=0).step([0.3, -0.2])
    for out in (np.zeros(2), np.zeros((2, 1)), np.zeros(4)[::2]):
        assert sttmpc.controller(d, seed=0).step(x, out=out) is out
        assert_array_equal(out.ravel(), expected)
    assert_array_equal(x, [0.3, -0.2])
    assert_array_equal(sttmpc.controller(d, seed=0).step(x, out=x), expected)


@pytest.mark.parametrize(
    ("argument", "value", "error"),
    [
        ("x", [1, 2, 3], ValueError),
        ("x", "ab", TypeError),
        ("u_applied", [1, 2, 3], ValueError),
        ("ref", [1, 2, 3], ValueError),
        ("out", np.zeros(3), ValueError),
        ("out", np.zeros(2, dtype=np.float32), TypeError),
        ("out", np.broadcast_to(0.0, 2), ValueError),
    ],
)
def test_a_refused_step_names_the_argument_and_changes_nothing(argument, value, error):
    loop, twin = Loop("two inputs"), Loop("two inputs")
    assert loop.run(3) == twin.run(3)
    with pytest.raises(error, match=rf"^{argument}\b"):
        loop.c.step(**{"x": loop.x, argument: value})
    assert loop.run(3) == twin.run(3)
    assert_array_equal(loop.inputs, twin.inputs)


@on_each_plant
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_controller_replaced_by_its_copy_gives_the_same_inputs(name, clone):
    loop, twin = Loop(name), Loop(name)
    for reading in [None, None, None, np.nan, None, loop.x - 30, None, None, None]:
        original, twin.c = twin.c, clone(twin.c)
        original.step(loop.x + 0.1)
        assert loop.step(reading) == twin.step(reading)
    assert_array_equal(loop.inputs, twin.inputs)


def test_controllers_of_one_design_do_not_disturb_each_other_across_threads():
    def inputs(seed):
        return sttmpc.simulate(d, PAPER_START, 2000, theta=PAPER_THETA, seed=seed).u

    _, d = plant("paper")
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(inputs, range(8))), list(map(inputs, range(8))))


def test_threads_that_share_a_controller_each_get_their_own_answer():
    def inputs(x):
        return [c.step(x) for _ in range(1000)]

    c = sttmpc.controller(sttmpc.design(**CART))
    states = np.array([[0.1, 0], [-0.3, 0.1], [0, -0.2], [0.2, 0.1]])
    expected = [[c.step(x)] * 1000 for x in states]
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(inputs, states)), expected, atol=1e-9)
    assert "4,004 steps" in repr(c)


def test_one_wrong_reading_teaches_nothing_wrong():
    """The step into the glitch fits no plant. The step out of it fits A = 0.15, but A is 0.3."""
    d = sttmpc.design(0.25, 1, Q=1, R=1, K=0, dA=0.15, w_max=0.01, u_min=-1, u_max=1)
    c, x = sttmpc.controller(d), 1.0
    for error in (0, 0.3, 0):
        c.step([x + error], u_applied=[0])
        x *= 0.3
    assert c.outliers == 1
    assert c.theta_min[0] <= 0.3 <= c.theta_max[0]


@pytest.mark.parametrize("delay", range(4))
@pytest.mark.parametrize("unknown_at", [0, 3])
def test_an_unknown_input_teaches_nothing_until_it_has_acted(delay, unknown_at):
    d = sttmpc.design(0.8, 0.5, Q=1, R=1, dB=0.1, w_max=0.01, u_min=-1, u_max=1, delay=delay)
    c, x, on_their_way, applied, statuses = sttmpc.controller(d), 2.0, [0.0] * delay, None, []
    for t in range(14):
        u, applied = c.step([x], u_applied=applied, ref=2.0 * (-1) ** (t // 2))[0], None
        statuses.append(c.status)
        assert c.theta_min <= 0.5 <= c.theta_max
        if t == unknown_at:
            u, applied = 0.85 * u, [np.nan]
        on_their_way.append(u)
        x = 0.8 * x + 0.5 * on_their_way.pop(0)
    unsure = [t for t, status in enumerate(statuses) if status == "bad_measurement"]
    assert unsure == list(range(unknown_at + 1, unknown_at + 1 + delay))
    assert c.theta_max - c.theta_min < 0.05
    assert c.outliers == c.resets == 0


@pytest.mark.parametrize("changes", [{}, {"dA": 0.01, "learning": "off"}, {"dA": 0.01}], ids=str)
@pytest.mark.parametrize("jump", [0.05, 5, 1e200])
def test_outliers_are_counted_whether_or_not_anything_is_learned(changes, jump):
    c = sttmpc.controller(sttmpc.design(0.9, 0.1, 1, 1, w_max=0.01, u_min=-1, u_max=1, **changes))
    x = 1.0
    for _ in range(5):
        x = 0.9 * x + 0.1 * c.step([x])[0] + 0.01
    assert c.outliers == 0
    c.step([x + jump])
    assert c.outliers == 1
