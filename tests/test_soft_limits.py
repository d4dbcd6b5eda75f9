"""Soft limits: kept where they can be, traded off by weight, and never at a hard one's cost."""

import functools
import pickle

import numpy as np
import pytest
import qpsolvers
from numpy.testing import assert_allclose, assert_array_equal

import sttmpc

ROOM = {"A": "-1/T", "B": "K/T", "parameters": {"T": (8, 12), "K": (1.8, 2.2)}, "dt": 1}
ROOM |= {"x_op": 21, "u_op": 5, "E": 1, "d_max": 0.002, "Cz": 2, "states": ["room"]}
HARD = {"Q": 1, "R": 0.01, "N": 12, "u_min": 0, "u_max": 10, "x_max": 26}
CART = {"A": [[0, 1], [0, "-b"]], "B": [[0], ["k"]], "C": [1, 0], "dt": 0.1}
CART |= {"parameters": {"b": (0.1, 0.3), "k": (0.9, 1.1)}}


@functools.cache
def room(weight=None, has_sensor=False):
    model = sttmpc.model(**ROOM, **({"Cy": 1, "e_max": 0.005} if has_sensor else {}))
    return sttmpc.design(model, **HARD, soft={"y_min": 20, "y_max": 22}, soft_weight=weight)


@pytest.mark.parametrize("has_sensor", [False, True])
@pytest.mark.parametrize(("ref", "limit"), [(23, 22), (1e4, 22), (15, 20), (21.5, 21.5)])
def test_one_that_can_be_kept_is_kept_to_a_hundredth_of_its_range(ref, limit, has_sensor):
    true = {"T": 9, "K": 2.1}
    run = sttmpc.simulate(room(None, has_sensor), 21, 80, ref=ref, parameters=true, seed=0)
    assert run.x[10:].min() >= 19.98 and run.x[10:].max() <= 22.02
    assert run.x[-1] == pytest.approx(limit, abs=0.02)


@pytest.mark.parametrize(
    ("keyword", "value", "x"), [("x_max", 22, 22), ("u_max", 6, 23), ("z_max", 45, 22.5)]
)
def test_they_go_on_states_inputs_and_further_signals(keyword, value, x):
    d = sttmpc.design(sttmpc.model(**ROOM), **HARD, soft={keyword: value})
    assert sttmpc.simulate(d, 21, 150, ref=25, noise=0).x[-1] == pytest.approx(x, abs=0.01)


def test_a_speed_limit_is_kept_on_the_way():
    wishes = {"Qy": 1, "R": 0.01, "N": 20, "u_min": -2, "u_max": 2}
    d = sttmpc.design(sttmpc.model(**CART), **wishes, soft={"x_max": [None, 0.5]})
    run = sttmpc.simulate(d, [0, 0], 250, ref=10, parameters={"b": 0.12, "k": 1.08})
    assert 0.49 < run.x[:, 1].max() <= 0.505
    assert run.x[-1, 0] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("weight", [0.1, 1, 30, 1e4])
def test_at_rest_the_breach_is_the_optimum_of_its_weight_against_the_references(weight):
    # The least of (y - 24)² + weight (y - 22)².
    run = sttmpc.simulate(room(weight), 21, 150, ref=24, noise=0)
    assert run.x[-1] - 22 == pytest.approx(2 / (1 + weight), rel=0.01)


def test_one_that_cannot_be_kept_at_first_is_broken_less_for_more_weight():
    wishes = HARD | {"R": 5, "soft": {"y_min": 20}}
    breaches = []
    for weight in 0.1, 10, 1000:
        d = sttmpc.design(sttmpc.model(**ROOM), **wishes, soft_weight=weight)
        run = sttmpc.simulate(d, 14, 40, noise=0)
        assert run.violations == 0 and set(run.status) == {"optimal"}
        breaches.append(((20 - run.x).clip(0) ** 2).sum())
    # No plan does better than full power.
    fastest = 31 - 17 * np.exp(-np.arange(41) / 10)
    assert breaches[0] > breaches[1] > breaches[2]
    assert breaches[2] == pytest.approx(((20 - fastest).clip(0) ** 2).sum(), rel=0.01)


def test_a_hard_limit_prevails_over_a_soft_one_beyond_it():
    run = sttmpc.simulate(room(), 21, 100, soft={"y_min": 30, "y_max": None}, seed=0)
    assert run.violations == 0 and set(run.status) == {"optimal"}
    assert run.x[-1] > 25.5


def test_they_change_no_start():
    plain = sttmpc.design(sttmpc.model(**ROOM), **HARD)
    for x in (-20, 5, 25.999, 26.001):
        assert sttmpc.feasible(room(), x) == sttmpc.feasible(plain, x) == (x < 26)


def test_a_band_that_is_known_ahead_is_met_on_time_and_no_sooner_than_needed():
    lowest = np.where(np.arange(80) < 50, 16, 21.5)
    schedule = {"x0": 16, "steps": 80, "ref": 10, "noise": 0, "soft": {"y_min": lowest}}
    ahead, late = (sttmpc.simulate(room(), **schedule, preview=p).x[:-1, 0] for p in (True, False))
    assert (ahead > lowest - 0.02).all() and late[50] < 16.1
    assert ahead[:37].max() < 16.1  # until the band comes into view


def test_rows_for_the_steps_ahead_play_out_and_are_saved():
    rows = np.linspace(22, 20.5, 8)
    told, left, x = sttmpc.controller(room()), sttmpc.controller(room()), 21.0
    left.set_soft(y_max=rows)
    for k in range(12):
        told.set_soft(y_max=rows[min(k, 7) :, None])
        u = told.step(x, ref=25)
        left = pickle.loads(pickle.dumps(left))
        assert_array_equal(left.step(x, ref=25), u)
        x = 21 + np.exp(-0.1) * (x - 21) + 2 * (1 - np.exp(-0.1)) * (u[0] - 5)
    assert x == pytest.approx(20.5, abs=0.02)


def test_the_full_qp_has_the_plan_as_its_solution():
    c = sttmpc.controller(room(50))
    c.set_soft(y_min=[16, 16, 16, 21.8, 21.8, 19])
    c.step(17, ref=18)
    assert c.v.size == 12 and c._core.iterations() > 0
    assert_allclose(qpsolvers.solve_qp(*c.qp(), solver="quadprog")[:12], c.v.ravel(), atol=1e-4)


def test_the_summary_names_them():
    assert "room >= 20, room <= 22" in repr(room())


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"u_max": 5}, 'soft limit "u_max" was not declared; the design has y_min, y_max'),
        ({"y_min": 23, "y_max": [24, 22]}, r"y_min\[0\] is 23, above y_max\[0\] = 22"),
        ({"y_min": np.ones((3, 2))}, r"y_min has shape \(3, 2\)"),
        ({"y_min": []}, r"y_min has shape \(0,\)"),
        ({"y_min": np.inf}, "cannot be kept"),
        ({"y_min": "warm"}, "must hold real numbers"),
    ],
)
def test_a_wrong_move_is_named_and_changes_nothing(limits, message):
    c = sttmpc.controller(room())
    with pytest.raises((TypeError, ValueError), match=message):
        c.set_soft(**limits)
    assert_array_equal(c.step(21, ref=0), sttmpc.controller(room()).step(21, ref=0))


def test_an_entry_that_was_not_declared_cannot_be_set():
    d = sttmpc.design(sttmpc.model(**CART), Q=1, R=1, soft={"x_max": [None, 0.5]})
    with pytest.raises(ValueError, match=r"x_max\[0\] was not declared"):
        sttmpc.controller(d).set_soft(x_max=[1, 1])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"soft": {"ymax": 1}}, 'Did you mean "y_max"'),
        ({"soft": [20, 22]}, "soft must map"),
        ({"soft": {"y_min": 22, "y_max": 20}}, "Swap them"),
        ({"soft": {"y_min": np.nan}}, "is nan"),
        ({"soft_weight": 3}, "soft is missing"),
        ({"soft": {"y_min": 20}, "soft_weight": 0}, "soft_weight holds 0"),
        ({"soft": {"y_min": 20}, "soft_weight": {"y_max": 1}}, 'soft_weight has "y_max"'),
        ({"soft": {"y_min": 20, "y_max": 22}, "N": 900}, "inputs and soft limits is 2,700"),
    ],
)
def test_a_wrong_declaration_is_named(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sttmpc.design(sttmpc.model(**ROOM), **HARD | keywords)


@pytest.mark.parametrize(
    ("limits", "advice"),
    [
        ({"x_min": 20.9, "x_max": 21.1}, "x_min and x_max soft would give a design"),
        ({"x_max": 26, "x0": 27}, "x_max soft would give a design"),
        ({"y_min": 40, "x_max": None}, "y_min soft would give a design"),
        ({"x_min": 20.9, "x_max": 21.1, "A": "1/T", "u_min": 4.99, "u_max": 5.01}, None),
    ],
)
def test_an_error_says_whether_a_soft_limit_would_give_a_design(limits, advice):
    model = sttmpc.model(**ROOM | {"d_max": 0.3, "A": limits.get("A", ROOM["A"])})
    wishes = {name: value for name, value in (HARD | limits).items() if name != "A"}
    with pytest.raises(sttmpc.DesignError, match=advice or "soft gave no design"):
        sttmpc.design(model, **wishes, progress=False)
    soft = {name: wishes.pop(name) for name in limits if advice and name in advice}
    assert not soft or sttmpc.design(model, **wishes, soft=soft)


@pytest.mark.parametrize("start", [0, 0.4])
def test_a_pendulum_is_not_tipped_over_to_keep_its_cart_within_one(start):
    A = [[0, 1, 0, 0], [0, 0, "-g/5", 0], [0, 0, 0, 1], [0, 0, "2.4*g", 0]]
    model = sttmpc.model(A=A, B=[0, 1, 0, -2], C=[1, 0, 0, 0], parameters={"g": 9.81}, dt=0.02)
    wishes = {"Q": [50, 0, 1, 0], "R": 0.01, "N": 10, "u_min": -10, "u_max": 10}
    d = sttmpc.design(model, **wishes, soft={"y_max": 0.2}, progress=False)
    cart = sttmpc.simulate(d, [start, 0, 0, 0], 250, ref=1).x[:, 0]
    assert cart.max() < max(0.202, 1.5 * start) and cart[-1] == pytest.approx(0.2, abs=0.002)
