"""Starts, gaps, outliers and errors with real sensors, and the rest of the toolbox on them."""

import copy
import functools
import json
import pickle
import re
from pathlib import Path

import control
import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from physics import Physics, drive
from qpsolvers import solve_qp
from rig import GUARANTEED

import sttmpc
from sttmpc._cli import main

SAMPLES = Path(__file__).with_name("saved")
MOTOR = {"A": [[0, 1], [0, "-b/J"]], "B": [[0], ["0.5/J"]], "E": [[0], ["1/J"]], "d_max": 0.01}
MOTOR |= {"parameters": {"J": (0.008, 0.012), "b": (0.04, 0.06)}, "dt": 0.01}
MOTOR |= {"Cy": [1, 0], "e_max": 0.003, "states": ["angle [rad]", "speed [rad/s]"]}
WISHES = {"Qy": 10, "R": 0.05, "N": 12, "u_min": -6, "u_max": 6, "x_max": [3.2, 15]}
TRUE = {"J": 0.011, "b": 0.045}
# Two lags, with a sensor on each in the second form.
OVEN = {"A": [["-1/T", 0], [0.5, -0.5]], "B": [["K/T"], [0]], "E": [["1/T"], [0]], "dt": 0.5}
OVEN |= {"parameters": {"K": (0.9, 1.1), "T": (4, 5)}, "d_max": 0.5, "x_op": 20}
OVEN |= {"Cy": [0, 1], "e_max": 0.05}
HEAT = {"Qy": 1, "R": 0.01, "N": 8, "u_min": -5, "u_max": 50, "x_max": [60, 50]}


@functools.cache
def motor():
    return sttmpc.design(sttmpc.model(**MOTOR), **WISHES, progress=False)


@functools.cache
def oven():
    return sttmpc.design(sttmpc.model(**OVEN), **HEAT, K=[-0.5, -0.5], progress=False)


class Loop:
    """The motor, held against its limit. It asserts what each status claims."""

    def __init__(self, x=(0, 0), **options):
        self.c, self.physics = sttmpc.controller(motor(), 0, **options), Physics(MOTOR, TRUE)
        self.x, self.rng = np.array(x, float), np.random.default_rng(0)

    def run(self, steps, error=0.0, is_honest=True, **options):
        statuses = []
        for _ in range(steps):
            u = self.c.step(self.x[:1] + self.rng.uniform(-0.003, 0.003) + error, ref=4, **options)
            assert np.abs(u) <= 6
            statuses.append(str(self.c.status))
            is_bounded = (self.c.state_min <= self.x).all() and (self.x <= self.c.state_max).all()
            self.x = self.physics.following(self.x, [u], np.array([0.01]))
            if is_honest and statuses[-1] in GUARANTEED:
                assert is_bounded and (self.x <= WISHES["x_max"]).all()
        return statuses


def test_the_guarantee_outlasts_a_short_gap_and_the_status_says_when_it_ends():
    loop = Loop()
    loop.run(8)
    assert loop.run(2, np.nan) == ["fallback"] * 2
    assert set(loop.run(60)) <= GUARANTEED
    assert loop.run(200, np.nan)[-1] == "bad_measurement"
    assert set(loop.run(60)[30:]) <= GUARANTEED
    assert loop.c.outliers == loop.c.resets == 0


def test_one_sensor_of_two_may_fail_for_good():
    described = OVEN | {"Cy": np.eye(2).tolist(), "C": [0, 1]}
    d = sttmpc.design(sttmpc.model(**described), **HEAT, K=[-0.5, -0.5], progress=False)
    c, physics, x = sttmpc.controller(d), Physics(described, {"K": 1.1, "T": 4}), np.full(2, 20.0)
    for t in range(80):
        u = c.step([x[0] if t < 5 else np.nan, x[1]], ref=35)
        assert c.status == "fallback" or t < 5
        assert (c.state_min <= x).all() and (x <= c.state_max).all()
        x = physics.following(x, [u], np.array([0.5]))
    assert x[1] == pytest.approx(35, abs=0.3)


@pytest.mark.parametrize("error", [0.5, -30, 1e300])
def test_a_spike_is_counted_and_left_out(error):
    loop = Loop()
    loop.run(50)
    assert loop.run(1, error) == ["bad_measurement"]
    assert set(loop.run(30)[3:]) <= GUARANTEED
    assert (loop.c.outliers, loop.c.resets) == (1, 0)


@pytest.mark.parametrize("kick", [[-1, 0], [0, -10], [-30, 5]])
def test_it_recovers_by_itself_from_a_knock(kick):
    loop = Loop()
    loop.run(50)
    loop.x += kick
    assert "bad_measurement" in loop.run(15, is_honest=False)
    assert set(loop.run(300)[60:]) <= GUARANTEED
    assert loop.c.outliers > 0 and loop.x[0] > 3.1
    assert all(low <= TRUE[name] <= high for name, (_, low, high) in loop.c.parameters.items())


def test_an_unknown_input_costs_the_bounds_for_a_while():
    loop = Loop()
    loop.run(50)
    loop.x[1] -= 3  # what the unknown input did
    assert loop.run(1, u_applied=[np.nan]) == ["relaxed"]
    assert loop.run(60)[-1] in GUARANTEED and loop.c.outliers == 0


def test_it_holds_the_input_until_a_first_reading_comes():
    c = sttmpc.controller(oven(), u0=7)
    assert c.step([np.nan]) == pytest.approx(7) and c.status == "bad_measurement"
    assert (c.state_min == -np.inf).all() and (c.state_max == np.inf).all()
    c.step([27])
    assert c.status == "optimal"


@pytest.mark.parametrize("values", [{"K": 0.9, "T": 5}, {"K": 1.1, "T": 4}])
def test_without_x0_a_plant_may_rest_anywhere_under_any_input(values):
    drive(oven(), Physics(OVEN, values), HEAT, [38, 38], [99] * 60, "pushing")


def test_a_start_within_x0_error_is_safe_and_one_that_contradicts_it_is_never_optimal():
    claim = {"x0": [1, 5], "x0_error": [0.1, 3]}
    assert set(Loop([1.1, 8], **claim).run(60)) <= GUARANTEED
    wrong = Loop([1.2, -20], **claim)
    assert wrong.run(1) == ["bad_measurement"] and wrong.c.outliers == 1
    assert wrong.run(80)[-1] in GUARANTEED
    assert not sttmpc.feasible(motor(), [1, 5], x0_error=[0.1, 11])


@pytest.mark.parametrize("e_max", [0, 0.01])
def test_a_claim_is_checked_for_a_measured_state_too(e_max):
    d = sttmpc.design(0.9, 0.5, Q=1, R=1, u_min=-1, u_max=1, e_max=e_max, x0=2, x0_error=0.5)
    for x, status in (2.5, "optimal"), (2.6, "bad_measurement"):
        c = sttmpc.controller(d)
        c.step([x])
        assert c.status == status
        c.step([0.9 * x - 0.5])
        assert c.status == "optimal"
    assert set(sttmpc.simulate(d, [5], 5).status) == {"optimal"}
    with pytest.raises(TypeError, match="x0 is missing"):
        sttmpc.controller(motor(), x0_error=1)


@pytest.mark.parametrize("values", [{"K": 0.9, "T": 5}, {"K": 1.1, "T": 4}])
def test_a_wrong_model_and_a_constant_disturbance_leave_no_offset(values):
    model = sttmpc.model(**OVEN)
    d = sttmpc.design(model, **HEAT, K=[-0.5, -0.5], learning="off", progress=False)
    c, physics, x = sttmpc.controller(d), Physics(OVEN, values), np.full(2, 20.0)
    for _ in range(300):
        x = physics.following(x, [c.step(x[1:], ref=35)], np.array([0.5]))
    assert x[1] == pytest.approx(35, abs=1e-3)


def test_sensor_error_reaches_a_slow_plant_only_through_the_feedback():
    """As fresh noise of 2 e_max a step, it would take 0.1 / 0.001 = 100 from the limit."""
    d = sttmpc.design(0.999, 2e-5, Q=1, R=1e-6, e_max=0.05, x_max=30, u_min=-4e3, u_max=4e3, C=1)
    assert d.setpoints[1] > 29.8


@pytest.mark.parametrize("limit", [20.04, 20.06])
def test_a_model_may_operate_nearer_to_a_limit_than_a_tube_fits(limit):
    d = sttmpc.design(
        sttmpc.model(**OVEN), Qy=1, R=0.01, N=8, u_min=-20, u_max=20, y_max=limit, progress=False
    )
    assert d.x_centre[1] < 20 and 19 < d.setpoints[1] < 20


def test_a_hidden_mode_that_lasts_is_named():
    with pytest.raises(sttmpc.DesignError, match=r'not detectable.*moves "angle \[rad\]" and does'):
        sttmpc.design(sttmpc.model(**MOTOR | {"Cy": [0, 1]}), **WISHES)


@pytest.mark.slow
def test_a_sensor_that_is_too_poor_is_named_with_an_error_that_would_do():
    described = {"A": [[0.5, 0], [0, -1]], "B": np.eye(2), "dt": 0.2, "states": ["tilt", "heat"]}
    described |= {"Cy": np.eye(2)}
    wishes = {"Q": 1, "R": 1, "N": 5, "u_min": -1, "u_max": 1, "x_min": -1, "x_max": 1}
    with pytest.raises(sttmpc.DesignError, match='sensor error of "tilt" is too large') as caught:
        sttmpc.design(sttmpc.model(**described, e_max=[3, 0.01]), **wishes, progress=False)
    better = json.loads(re.search(r"e_max = (\[.*?\])", str(caught.value))[1])
    assert better[0] > 0.05 and better[1] == 0.01
    d = sttmpc.design(sttmpc.model(**described, e_max=better), **wishes, progress=False)
    assert sttmpc.feasible(d, [0, 0])


def test_readings_of_the_wrong_length_name_the_sensors():
    assert re.search(r"sensors +angle \[rad\] \+/- 0.003", repr(sttmpc.model(**MOTOR)))
    c = sttmpc.controller(motor())
    with pytest.raises(ValueError, match=r"2 entries; it needs 1.*Cy: angle \[rad\]"):
        c.step([0, 0])
    assert c.step(y=[0]) == sttmpc.controller(motor()).step(x=[0])
    with pytest.raises(TypeError, match="readings once"):
        c.step([0], x=[0])


def test_a_copy_or_a_file_goes_on_to_the_last_bit(tmp_path):
    loop = Loop()
    loop.run(9)
    loop.run(1, np.nan)
    sttmpc.save(loop.c, tmp_path / "c.npz")
    others = sttmpc.load(tmp_path / "c.npz"), copy.copy(loop.c), pickle.loads(pickle.dumps(loop.c))
    for y in loop.x[0] + 0.14 * np.arange(8):
        u = loop.c.step([y])
        for other in others:
            assert_array_equal([other.step([y]), other.state_max[1:]], [u, loop.c.state_max[1:]])


def test_a_controller_of_version_1_with_sensor_error_goes_on_safely():
    c, run = (sttmpc.load(SAMPLES / f"v1_sensor_{kind}.npz") for kind in ("controller", "run"))
    with np.load(SAMPLES / "v1_sensor_controller.npz") as file:
        assert_array_equal(c.design.K, file["choice.K"])
        assert_array_equal(c.design.T[:-4], file["choice.T"])
    assert (len(run.u), run.violations) == (12, 0)
    matplotlib.use("Agg")
    sttmpc.plot(run, "phase")
    x, rng = np.array([1.6374418632366934, 1.2466760469832665]), np.random.default_rng(0)
    for _ in range(60):
        u = c.step(x + rng.choice([-1, 1], 2) * [0.01, 0.005])
        x = np.array([[0.82, 0.2], [0, 0.68]]) @ x + np.array([0.1, 0.5]) * u
        assert c.status in GUARANTEED and x[0] <= 2
    assert x[0] > 1.7 and c.outliers == c.resets == 0


def test_the_full_qp_starts_from_the_bounds_and_gives_the_same_plan():
    c = sttmpc.controller(oven(), x0=[50, 45], x0_error=[2, 0.1])
    c.step([45], ref=49)
    P, q, G, h = c.qp(sparse=True)
    assert_allclose(solve_qp(P, q, G, h, solver="clarabel")[: len(c.v)], c.v.ravel(), atol=0.02)


def test_a_study_and_its_runs_have_readings_and_bounds():
    study = sttmpc.montecarlo(motor(), [0, 0], 50, runs=20, ref=4, seed=0, compare=True)
    assert not study.violations.any() and not study.lost.any()
    run = study.run(3)
    assert 0.002 < np.abs(run.y[:, 0] - run.x[:, 0]).max() <= 0.003
    assert (run.state_min <= run.x).all() and (run.x <= run.state_max).all()


def test_loops_in_a_row_keep_the_bounds_and_record_the_estimate():
    c, physics, rig = sttmpc.controller(motor()), Physics(MOTOR, TRUE), {"x": np.zeros(2)}

    def write(u):
        rig["x"] = physics.following(rig["x"], [u], np.zeros(1))

    runs = [
        sttmpc.run_loop(c, lambda: rig["x"][0], write, period=1e-5, steps=10, ref=4) for _ in "ab"
    ]
    assert set(np.append(runs[0].status, runs[1].status)) <= GUARANTEED
    assert runs[1].y.shape == (11, 1) and c.outliers == 0
    assert_allclose(runs[1].x[-1], rig["x"], atol=0.5)


def test_its_block_connects_to_a_plant_by_the_sensors_names():
    A, B, C = sttmpc.model(**MOTOR).sampled(**TRUE)
    block = sttmpc.to_control(motor(), ref=True, x0=[0, 0])
    assert block.input_labels == ["angle [rad]", "ref angle [rad]"]
    block = sttmpc.to_control(motor(), ref=True, inputs=["y", "r"], outputs="u")
    plant = control.ss(A, B, C, 0, dt=0.01, inputs="u", outputs="y")
    loop = control.interconnect([plant, block], inputs="r", outputs="y")
    assert control.input_output_response(loop, np.arange(60) / 100, 2).outputs[-1] == pytest.approx(
        2, abs=0.05
    )


def test_the_figure_and_the_table_show_readings_and_bounds(tmp_path):
    matplotlib.use("Agg")
    run = sttmpc.simulate(motor(), [0, 0], 30, ref=2, parameters=TRUE, seed=0)
    angle, speed, *_ = sttmpc.plot(run).axes
    (dots,) = (line for line in angle.lines if line.get_label() == "readings")
    assert_array_equal(dots.get_ydata(), run.y[:, 0])
    (band,) = (each for each in speed.collections if "bounds" in each.get_label())
    assert band.get_paths()[0].vertices[:, 1].max() == run.state_max[:, 1].max()

    case = {"model": OVEN, "design": HEAT | {"K": [-0.5, -0.5]}, "x0": [20, 20], "ref": 30}
    (tmp_path / "oven.json").write_text(json.dumps(case))
    assert main(["run", str(tmp_path / "oven.json"), "-o", str(tmp_path / "out")]) == 0
    table = np.genfromtxt(tmp_path / "out" / "run.csv", delimiter=",", names=True)
    assert (table["state_min_0"] <= table["x_0"]).all() and np.abs(
        table["y_0"] - table["x_1"]
    ).max() <= 0.05


@pytest.mark.parametrize("is_measured", [False, True])
def test_a_servo_without_limits_on_its_states_holds_its_setpoint_under_a_load(is_measured):
    servo = {"A": [[0, 1], [0, 0]], "B": [[0], ["k"]], "parameters": {"k": (0.9, 1.1)}, "dt": 0.2}
    servo |= {"E": [[0], [1]], "d_max": 0.1, "d_rate": 0.01, "d_measured": is_measured}
    model = sttmpc.model(**servo, Cy=[1, 0], e_max=0.002)
    d = sttmpc.design(model, Qy=1, R=0.1, N=6, u_min=-1, u_max=1, learning="off", progress=False)
    run = sttmpc.simulate(d, [0, 0], 150, disturbance=0.1, parameters={"k": 0.9}, ref=1, seed=0)
    assert run.x[:, 0].max() < 1.3 and np.abs(run.x[-30:, 0] - 1).max() < 0.01
