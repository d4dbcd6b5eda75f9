"""Starting as rigs do: on a limit, after a given input, or from outside the region."""

import functools
import json

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plant_cases import rescaled
from rig import GUARANTEED, NOISES, Rig, assert_guarantee

import sttmpc
from sttmpc._cli import main

# It rests at 20 degrees with the heater off, and each per cent adds half a degree.
HEATER = {"A": 0.9, "B": 0.05, "Q": 1, "R": 0.01, "dA": 0.01, "dB": 0.005, "w_max": 0.02}
HEATER |= {"x_op": 20, "u_op": 0, "u_min": 0, "u_max": 100, "x_max": 60}
WARM = [40, 40]
# A converter's current and voltage. Neither, nor the duty cycle, can be negative.
CONVERTER = {"A": [[0.7, -0.3], [0.2, 0.8]], "B": [[1], [0.1]], "Q": 1, "R": 1, "C": [0, 1]}
CONVERTER |= {"dB": [[0.05], [0]], "w_max": [0.005, 0], "x_min": 0, "x_max": [2, 3]}
CONVERTER |= {"u_min": 0, "u_max": 1}


@functools.cache
def heater(**changes):
    return sttmpc.design(**HEATER | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"u_min": 10},
        {"u_min": -1e-6},
        {"x_min": 15},
        {"u_max": None},
        {"u_max": None, "x_max": None},
        {"delay": 2, "du_max": 15},
        {"e_max": 0.05, "bias_max": 0.05},
    ],
    ids=str,
)
@pytest.mark.parametrize("noise", NOISES)
def test_a_heater_starts_switched_off_and_keeps_its_limits(changes, noise):
    rig, refs = Rig(HEATER | changes, WARM), np.repeat([[35], [90], [0]], 70, axis=0)
    for theta in rig.vertices()[:: rig.p - 1]:
        record = rig.drive(heater(**changes), [20], theta, noise, len(refs), refs=refs)
        assert_guarantee(record)
        assert record.x[69] == pytest.approx(35, abs=1)
        assert record.x[139] > 52


def test_a_converter_starts_from_zero_on_three_limits():
    rig, d = Rig(CONVERTER, [0.5, 0.7, 0.4]), sttmpc.design(**CONVERTER, x0=[0, 0])
    for noise in NOISES:
        record = rig.drive(d, [0, 0], rig.theta_min, noise, 80, refs=np.full(80, 1.0))
        assert_guarantee(record)
        assert record.x[-1][1] == pytest.approx(1, abs=0.03)


def test_the_centre_is_a_steady_state_from_which_each_limit_is_at_one():
    d = heater()
    assert 0 < d.u_centre < 80
    assert_allclose(d.x_centre, 20 + 0.5 * d.u_centre)
    for x, u in (60, d.u_centre), (d.x_centre, 0), (d.x_centre, 100):
        assert (d.F @ (x - d.x_centre) + d.G @ (u - d.u_centre)).max() == pytest.approx(1)
    assert f"u = [{d.u_centre[0]:.4g}]" in repr(d)
    warm = heater(x_op=40, u_op=40)
    assert_array_equal([warm.x_centre, warm.u_centre], [[40], [40]])


def test_without_a_reference_it_stays_as_near_the_operating_point_as_is_safe():
    run = sttmpc.simulate(heater(), [20], 200, seed=0)
    assert set(run.status) <= GUARANTEED
    assert 0 < run.u[-50:].mean() < 3


def test_the_design_does_not_depend_on_the_units():
    d = sttmpc.design(**rescaled(HEATER, np.array([1e3]), np.array([1e-2]), WARM))
    assert_allclose(d.u_centre, 1e-2 * heater().u_centre, rtol=1e-6)
    ours = sttmpc.simulate(heater(), [20], 30, ref=50, noise=0)
    assert_allclose(sttmpc.simulate(d, [2e4], 30, ref=5e4, noise=0).x, 1e3 * ours.x, rtol=1e-4)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"x_max": 20}, r"No steady state.*x\[0\] <= 20.*together with u\[0\] >= 0"),
        ({"x_min": 70, "x_max": None}, r"No steady state.*x\[0\] >= 70.*u\[0\] <= 100"),
        ({"y_min": 59, "y_max": 60, "e_max": 0.6}, "No steady state.*e_max"),
        ({"x_min": 59, "dA": 0, "dB": 0, "w_max": 1}, "is safe.*A design exists for .* w_max"),
        ({"x_min": 59.5, "w_max": 0}, "is safe.*A design exists for a prior"),
    ],
)
def test_limits_without_a_safe_steady_state_are_named(changes, reason):
    with pytest.raises(sttmpc.DesignError, match=reason):
        sttmpc.design(**HEATER | changes)


def test_a_speed_that_must_stay_positive_has_no_steady_state_inside():
    with pytest.raises(sttmpc.DesignError, match=r"inside the limit x\[1\] >= 0 \(x_min\)\."):
        sttmpc.design([[1, 1], [0, 1]], [0, 1], 1, 1, x_min=[-5, 0], u_min=-1, u_max=1)


def test_the_first_change_is_measured_from_u0():
    d = heater(du_max=5)
    assert sttmpc.controller(d, u0=70).step([50], ref=20) == pytest.approx(65)
    run = sttmpc.simulate(d, [50], 20, ref=20, u0=70)
    assert (run.u[0], run.violations) == (pytest.approx(65), 0)


def test_the_first_status_is_true_for_the_inputs_on_their_way():
    """Two steps of 100 % take 59 degrees to 61, whatever the controller does."""
    d = heater(delay=2)
    for u0, is_safe in (50, True), (100, False):
        c = sttmpc.controller(d, u0=u0)
        c.step([59])
        assert (c.status == "optimal") == sttmpc.feasible(d, [59], u0=u0) == is_safe
        run = sttmpc.simulate(d, [59], 30, u0=u0, noise=0, strict=False)
        assert run.x[1] == pytest.approx(20 + 0.9 * 39 + 0.05 * u0)
        assert (run.violations == 0) == is_safe
    for refuse in sttmpc.simulate, functools.partial(sttmpc.montecarlo, runs=1):
        with pytest.raises(sttmpc.InfeasibleError, match=r"after u0 = \[100\].*x\[0\] <= 60"):
            refuse(d, [59], u0=100)


def test_every_way_to_run_takes_u0(tmp_path):
    d = heater(du_max=5)
    loop = sttmpc.run_loop(sttmpc.controller(d), lambda: 50, id, period=1e-4, steps=1, u0=70)
    block = control.input_output_response(sttmpc.to_control(d, u0=70), np.arange(2), 50)
    study = sttmpc.montecarlo(d, [50], 5, runs=2, u0=70)
    sttmpc.save(sttmpc.controller(d, u0=70), tmp_path / "c.npz")
    plant = tmp_path / "plant.json"
    plant.write_text(json.dumps({"design": HEATER | {"du_max": 5}, "x0": 50, "u0": 70}))
    assert main(["run", str(plant), "--no-figures", "-o", str(tmp_path)]) == 0
    table = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    loaded = sttmpc.load(tmp_path / "c.npz").step([50])
    firsts = loop.u[0, 0], block.outputs.flat[0], study.run(1).u[0, 0], table["u_0"][0], loaded[0]
    assert_allclose(firsts, 65)
    assert loop.violations == study.violations.sum() == 0


@pytest.mark.parametrize("u0", [np.nan, [1, 2], "off"])
def test_a_bad_u0_is_named(u0):
    with pytest.raises((ValueError, TypeError), match="u0"):
        sttmpc.controller(heater(), u0=u0)


def test_a_start_outside_the_limits_recovers_and_goes_on_to_the_reference():
    with pytest.raises(sttmpc.InfeasibleError, match="at step 0"):
        sttmpc.simulate(heater(), [90], ref=50)
    run = sttmpc.simulate(heater(), [90], 80, ref=50, noise=0, strict=False)
    is_outside = run.x[:-1, 0] > 60
    assert_array_equal(run.status == "relaxed", is_outside)
    assert run.violations == is_outside.sum() == 6  # 70 * 0.9^6 is the first below 40
    assert run.x[-1] == pytest.approx(50, abs=0.01)


def test_a_relaxed_step_follows_the_reference():
    """The second state is beyond its limit, and no input reaches it."""
    d = sttmpc.design([[0.8, 0], [0, 0.999]], [0.2, 0], 1, 0.1, C=[1, 0], x_max=5, w_max=1e-4)
    run = sttmpc.simulate(d, [0, 9], 60, ref=2, noise=0, strict=False)
    assert set(run.status) == {"relaxed"}
    assert run.x[-1, 0] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("kind", ["time", "phase", "region"])
def test_a_start_on_the_limits_is_drawn(kind):
    import matplotlib.pyplot as plt

    d = sttmpc.design(**CONVERTER, du_max=0.3)
    figure = sttmpc.plot(d if kind == "region" else sttmpc.simulate(d, [0, 0], 30, ref=1), kind)
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert {"time": "reference", "phase": "tube of the first plan"}.get(
        kind, "can start here"
    ) in labels
    plt.close(figure)
