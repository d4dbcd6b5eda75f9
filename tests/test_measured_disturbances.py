"""Measured disturbances: fed forward, learned from, and judged."""

import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from physics import PATTERNS, Physics, corners, drive, rig_case
from rig import GUARANTEED

import sttmpc

# A load that takes most of the input's range, and that feedback alone is too late for.
TANK = {"A": "-1/T", "B": "K/T", "E": "-g/T", "dt": 1, "dead_time": 1, "disturbances": ["outflow"]}
TANK |= {"parameters": {"T": (1.9, 2.1), "K": (0.98, 1.02), "g": (0.97, 1.03)}}
TANK |= {"d_max": 3, "d_rate": 0.2, "d_op": 4, "d_measured": True}
WISHES = {"Q": 1, "R": 0.1, "N": 8, "u_min": -5, "u_max": 5, "x_min": -1, "x_max": 1}


def described(has_sensor):
    return TANK | ({"Cy": 1, "e_max": 0.01} if has_sensor else {})


@functools.cache
def tank(has_sensor=False):
    return sttmpc.design(sttmpc.model(**described(has_sensor)), **WISHES, progress=False)


def test_measuring_a_load_gives_a_design_where_feedback_alone_has_none():
    assert tank().setpoints[1] > 0.4
    with pytest.raises(sttmpc.DesignError, match="outflow"):
        sttmpc.design(sttmpc.model(**TANK | {"d_measured": False}), **WISHES, progress=False)


@pytest.mark.parametrize("has_sensor", [False, True])
def test_no_limit_is_broken_by_the_worst_load_under_unreachable_references(has_sensor):
    refs = np.repeat([[0], [9], [-9]], 50, axis=0)
    for k, values in enumerate(corners(TANK)):
        physics = Physics(described(has_sensor), values)
        # It starts at rest under no load, and so within a step's change of that.
        drive(tank(has_sensor), physics, WISHES, [0], refs, PATTERNS[k % 4], k, first_d=0)


@pytest.mark.parametrize("first_d", [-1, 1])
def test_the_input_keeps_in_reserve_what_a_turning_load_will_need(first_d):
    # The wind can take 60 % of the force, and turns while the cart brakes before a wall.
    cart = {"A": [[0, 1], [0, 0]], "B": [[0], [1]], "E": [[0], [1]], "C": [1, 0], "dt": 0.2}
    cart |= {"d_max": 0.6, "d_rate": 0.1, "d_measured": True}
    wishes = {"Qy": 1, "R": 1e-3, "N": 30, "u_min": -1, "u_max": 1, "x_max": [1, None]}
    d, physics = sttmpc.design(sttmpc.model(**cart), **wishes), Physics(cart, {})
    for start in -0.2, -1, -3:
        _, y = drive(d, physics, wishes, [start, 0], [[9]] * 60, "pushing", first_d=first_d)
        assert y[-1] > 0.9


def test_a_parameter_of_the_loads_effect_is_learned():
    model = sttmpc.model(A=-1, B=1, E="g", parameters={"g": (1, 2)}, dt=1, d_max=1, d_measured=True)
    d = sttmpc.design(model, Q=1, R=1, w_max=1e-3)
    _, low, high = sttmpc.simulate(d, 0, 30, parameters={"g": 1.2}, seed=0).parameters["g"]
    assert 1.19 < low[-1] <= 1.2 <= high[-1] < 1.21


def test_a_forecast_lets_a_delayed_input_act_in_time():
    load = 4 + 3 * np.sin(0.06 * np.arange(200))[:, None]
    runs = [sttmpc.simulate(tank(), 0, 200, disturbance=load, preview=p) for p in (False, True)]
    late, in_time = (np.abs(run.x[50:-10]).max() for run in runs)
    assert in_time < late / 3


def test_the_building_holds_its_setpoints_through_a_days_swing():
    case = rig_case("building", sensors=True)
    d = sttmpc.design(sttmpc.model(**case["model"]), **case["design"], progress=False)
    assert d.setpoints[0] <= 19.7 and d.setpoints[1] >= 23.3
    outside = 5 + 6 * np.sin(2 * np.pi * np.arange(192) / 96)[:, None]
    day = {"disturbance": outside, "preview": True, "seed": 0}
    for k, values in enumerate(corners(case["model"])):
        for ref in 20, 22:
            run = sttmpc.simulate(d, case["x0"], 192, ref=ref, parameters=values, **day)
            assert run.violations == 0 and set(run.status) <= GUARANTEED
            assert np.abs(run.x[96:, 0] - ref).max() < 0.3
        physics, refs = Physics(case["model"], values), np.repeat([[10], [30]], 60, axis=0)
        drive(d, physics, case["design"], case["x0"], refs, PATTERNS[k % 4], k)


def run_with(told, true, has_sensor):
    """Return the controller, its statuses and the states, for loads as told and as they are."""
    physics = Physics(described(has_sensor), {"T": 1.9, "K": 1.02, "g": 0.97})
    c, x, inputs, statuses, states = sttmpc.controller(tank(has_sensor)), [0.0], [[0.0]] * 3, [], []
    for said, load in zip(told, true, strict=True):
        inputs.append(c.step(x, d=said, ref=0.2))
        assert -5 <= inputs[-1] <= 5 and c.state_min <= x <= c.state_max
        x = physics.following(np.array(x), inputs, np.array([load - 4]))
        statuses.append(c.status)
        states.append(x)
    assert c.resets == 0
    assert all(low <= physics.values[name] <= high for name, (_, low, high) in c.parameters.items())
    return c, statuses, np.array(states)


@pytest.mark.parametrize("has_sensor", [False, True])
@pytest.mark.parametrize("fault", [np.nan, None, np.inf, -999, 1e300, 7.5, 2])
def test_a_wrong_reading_gets_a_safe_input_and_no_guarantee(fault, has_sensor):
    true = 4 + 0.05 * np.arange(40)
    told = [[fault] if k == 20 else load for k, load in enumerate(true)]
    c, statuses, x = run_with(told, true, has_sensor)
    assert [k for k, status in enumerate(statuses) if status not in GUARANTEED] == [20]
    assert statuses[20] == "bad_measurement" and np.abs(x).max() < 1
    assert c.outliers == (fault is not None and np.isfinite(fault))


@pytest.mark.parametrize("has_sensor", [False, True])
def test_a_load_that_goes_unread_loses_neither_state_nor_parameter(has_sensor):
    true = np.append(np.full(10, 4), 4 + 0.2 * np.arange(30).clip(max=15))
    told = np.where((np.arange(40) > 10) & (np.arange(40) < 18), np.nan, true)
    _, statuses, _ = run_with(told, true, has_sensor)
    assert set(statuses[11:18]) == {"bad_measurement"} and statuses[-1] == "optimal"


@pytest.mark.parametrize("has_sensor", [False, True])
def test_a_load_that_really_leaves_its_bounds_has_no_guarantee_while_it_does(has_sensor):
    true = np.concatenate([np.full(5, 4), 4.6 + 0.1 * np.arange(28), 7.3 - 0.1 * np.arange(15)])
    _, statuses, x = run_with(true, true, has_sensor)
    is_beyond = (true > 7 + 1e-9) | (np.abs(np.diff(true, prepend=4)) > 0.2)
    assert_array_equal(np.array(statuses) == "bad_measurement", is_beyond)
    assert np.abs(x).max() < 1


def test_a_saved_controller_goes_on_alike():
    kept, saved = sttmpc.controller(tank(True)), sttmpc.controller(tank(True))
    for k, load in enumerate([4, 4.1, np.nan, 4.3, 9, 4.2, 4.2]):
        forecast, saved = load + 0.1 * np.arange(k + 1)[:, None], pickle.loads(pickle.dumps(saved))
        assert_array_equal(saved.step(0.001 * k, d=forecast), kept.step(0.001 * k, d=forecast))
        assert saved.status == kept.status


@pytest.mark.parametrize(
    ("d", "message"),
    [
        (None, 'd is missing; every step needs the measured disturbances: "outflow"'),
        ([1, 2], r"d has shape \(2,\).*outflow.*\(steps ahead, 1\) for a forecast"),
        (np.ones((3, 2)), r"d has shape \(3, 2\)"),
        (np.ones((0, 1)), r"d has shape \(0, 1\)"),
        ("cold", "d must hold real numbers"),
    ],
)
def test_a_missing_or_misshapen_d_is_refused_and_makes_no_step(d, message):
    c = sttmpc.controller(tank())
    with pytest.raises((TypeError, ValueError), match=message):
        c.step(np.zeros(1), d=d)
    assert repr(c) == "Controller: no steps yet"


def test_d_needs_d_measured_and_that_needs_flags_and_e():
    with pytest.raises(ValueError, match="no measured disturbance"):
        sttmpc.controller(sttmpc.design(0.9, 1, 1, 1)).step(np.zeros(1), d=np.zeros(1))
    with pytest.raises(ValueError, match="d_measured needs True or False"):
        sttmpc.model(**TANK | {"d_measured": 2})
    with pytest.raises(TypeError, match="d_measured is given, but E is missing"):
        sttmpc.model(A=-1, B=1, dt=1, d_measured=True)
