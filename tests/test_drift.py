"""Parameters that move at a bounded rate."""

import functools

import numpy as np
import pytest
from physics import PATTERNS, Physics, corners, drive

import sttmpc

LAG = {"A": "-1/T", "B": "K/T", "E": [["1/T", 1]], "d_max": [0.05, 0.002], "d_rate": [0, None]}
LAG |= {"parameters": {"T": (4, 8), "K": (1, 2)}, "drift": {"T": 0.02, "K": 0.005}, "dt": 0.5}
UNSTABLE = {"A": [[0, 1], ["a", -0.1]], "B": [[0], ["b"]], "E": [[0], [1]], "C": [1, 0], "dt": 0.1}
UNSTABLE |= {"parameters": {"a": (0.5, 1.5), "b": (1.5, 2.5)}, "d_max": 0.005}
UNSTABLE |= {"drift": {"a": 0.005, "b": 0.005}}
CASES = {
    "lag": (LAG, {"Q": 1, "R": 0.3, "u_min": -1, "u_max": 1, "x_min": -0.8, "x_max": 0.8}),
    "unstable": (
        UNSTABLE,
        {"Q": [1, 0.1], "R": 0.1, "N": 15, "u_min": -2, "u_max": 2, "x_min": -1, "x_max": 1},
    ),
}
EACH = pytest.mark.parametrize("name", CASES)
SENSORS = pytest.mark.parametrize("has_sensor", [False, True])


@functools.cache
def case(name, has_sensor=False, learning="auto"):
    described, wishes = CASES[name]
    described = described | ({"Cy": described.get("C", 1), "e_max": 0.001} if has_sensor else {})
    d = sttmpc.design(sttmpc.model(**described), **wishes, learning=learning, progress=False)
    return described, wishes, d


def sweep(described, steps, corner=0):
    """Return each parameter's value at each step, as it goes from corner to corner."""
    physics, rows = Physics(described, corners(described)[corner]), []
    for _ in range(steps):
        rows.append(physics.values)
        physics.drift()
    return {name: [row[name] for row in rows] for name in physics.values}


@EACH
@SENSORS
def test_sweeps_under_unreachable_references_break_no_limit_and_lose_nothing(name, has_sensor):
    described, wishes, d = case(name, has_sensor)
    refs = np.repeat([[9], [-9], [0.1], [9]], 110, axis=0)
    for pattern, values in zip(PATTERNS, corners(described), strict=True):
        physics = Physics(described, values)
        drive(d, physics, wishes, physics.x_op, refs, pattern, claim={"x0": physics.x_op})


def errors(name, has_sensor, learning):
    """Return the RMS error from 30 steps after each change of setpoint until the next."""
    described, _, d = case(name, has_sensor, learning)
    ref, squares = 0.3 * (-1.0) ** (np.arange(800) // 100)[:, None], []
    for corner in 0, 1:
        true = sweep(described, 800, corner)
        run = sttmpc.simulate(d, d.x_centre, 800, ref=ref, parameters=true, seed=0)
        squares.append((run.x[:-1, :1] - ref).reshape(-1, 100)[:, 30:] ** 2)
    return np.sqrt(np.mean(squares))


@EACH
@SENSORS
def test_learning_tracks_better_than_none(name, has_sensor):
    assert errors(name, has_sensor, "auto") < errors(name, has_sensor, "off")


def test_the_bounds_follow_the_parameters_and_a_new_model_keeps_their_ranges():
    described = UNSTABLE | {"drift": {"a": 0.002}}
    d = sttmpc.design(sttmpc.model(**described), **CASES["unstable"][1])
    physics = Physics(described, {"a": 0.5, "b": 2})
    refs = 0.3 * (-1.0) ** (np.arange(400) // 40)[:, None]
    c, _ = drive(d, physics, CASES["unstable"][1], [0, 0], refs, "random")
    _, low, high = c.parameters["a"]
    assert 1.1 < low < high < 1.5 and physics.values["a"] == pytest.approx(1.3)
    assert c.model.parameters["a"] == (0.5, 1.5) and np.ptp(c.model.parameters["b"]) < 0.2
    assert "a = 0.5 to 1.5, by 0.002 a step" in repr(c.model)


def test_a_gap_in_time_widens_the_bounds_by_its_length():
    _, wishes, d = case("unstable")
    physics = Physics(UNSTABLE | {"drift": {}}, {"a": 1, "b": 2})
    c, _ = drive(d, physics, wishes, [0.3, 0], np.zeros((10, 1)), "random")
    before = c.parameters["b"]
    c._core.hold(None, 20, True)
    assert c.parameters["b"].high == pytest.approx(before.high + 0.1, abs=1e-3)


def test_a_controller_that_was_told_of_no_drift_says_so():
    told_none = UNSTABLE | {"drift": None}
    d = sttmpc.design(sttmpc.model(**told_none), **CASES["unstable"][1])
    true, c = sweep(UNSTABLE, 300), sttmpc.controller(d)
    with pytest.warns(RuntimeWarning, match="a drift for its parameters") as caught:
        run = sttmpc.simulate(d, [0, 0], 300, ref=0.5, parameters=true, seed=0)
        for x in run.x:
            c.step(x, ref=0.5)
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert c.resets >= 3 and "drift" in repr(c)


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        ({"k": 0.1}, 'drift is given, but the model has no parameter "k"'),
        ({"T": -1}, 'The drift of "T" is -1'),
        ({"T": np.nan}, 'The drift of "T" holds nan'),
        ({"c": 0.1}, "no range to drift in"),
        (0.1, "drift must map"),
    ],
)
def test_a_wrong_drift_is_named(drift, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sttmpc.model(A="-c/T", B=1, parameters={"T": (4, 8), "c": 1}, dt=1, drift=drift)
