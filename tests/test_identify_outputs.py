"""`identify` from outputs finds the plant, and bounds that hold for a fresh record of it."""

import os
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from output_plants import (
    NOISES,
    Plant,
    explains,
    free_run,
    gain_range,
    lags,
    random_plant,
    record,
    steps,
    under_feedback,
)
from scipy import signal

import sttmpc

ROWS = 500
OVEN = lags(2, 20, 5, dead_time=2.5)
LOGS = Path(__file__).parents[2] / "shared" / "logs"
# The manual's figures are from five times as many random plants, which take a quarter of an hour.
THINNING = 1 if os.environ.get("STTMPC_ALL_PLANTS") else 5


def oven_test(seed=0, sigma=0.01):
    rng = np.random.default_rng(seed)
    u = steps(rng, ROWS, 25)
    return OVEN.response(u) + rng.normal(0, sigma, ROWS), u


def step_response(model, count=150):
    return signal.dlsim((*model.sampled(), 0, 1), np.ones(count))[1][:, 0]


def poles(model):
    n = len(model.x_op)
    return np.sort(np.log(np.linalg.eigvals(model.sampled()[0][:n, :n]).astype(complex)))


def holds_gain(model, gain, within, **entry):
    low, high = gain_range(model, **entry)
    return gain - within < low <= gain <= high < gain + within


@pytest.fixture(scope="module")
def oven():
    y, u = oven_test()
    return sttmpc.identify(y=y, u=u, dt=10)


def test_the_order_the_dead_time_and_the_gain_are_found(oven):
    assert oven.Cy.tolist() == [[1, 0]]
    np.testing.assert_allclose(step_response(oven), OVEN.response(np.ones(150)) - 20, atol=0.01)
    assert holds_gain(oven, 2, 0.03)
    assert 0.03 < oven.e_max[0] < 0.06


def test_the_operating_point_is_a_steady_state_within_the_data(oven):
    assert 0.2 < oven.u_op[0] < 0.8
    assert oven.Cy @ oven.x_op == pytest.approx(20 + 2 * oven.u_op, abs=0.003)


def test_the_fit_is_that_of_the_returned_models_free_run(oven):
    y, u = oven_test()
    error = np.linalg.norm(y - free_run(oven, y, u)[:, 0]) / np.linalg.norm(y - y.mean())
    assert oven.fit == pytest.approx([100 * (1 - error)], abs=0.01)


def test_the_printed_form_is_in_seconds_and_has_no_needless_note(oven):
    found = re.search(
        r"fit (\S+) %\n.*: (\S+) \(.*dead time (\S+) s\n +time constants (\S+) s, (\S+) s",
        str(oven),
    )
    assert list(map(float, found.groups())) == pytest.approx([oven.fit[0], 2, 25, 200, 50], rel=0.1)
    assert "Note" not in str(oven)


def test_the_model_is_immutable_and_picklable(oven):
    copy = pickle.loads(pickle.dumps(oven))
    assert str(copy) == str(oven)
    np.testing.assert_array_equal(copy.sampled(p1=1)[0], oven.sampled(p1=1)[0])
    with pytest.raises(ValueError, match="read-only"):
        copy.fit[0] = 100


def test_units_and_offsets_do_not_matter(oven):
    y, u = oven_test()
    other = sttmpc.identify(y=1e6 - 1e4 * y, u=1e-3 * u, dt=1e-4)
    np.testing.assert_allclose(step_response(other) / -1e7, step_response(oven), atol=1e-3)
    assert other.e_max / 1e4 == pytest.approx(oven.e_max, rel=0.02)


@pytest.mark.parametrize("order", [1, 3])
def test_a_given_order_is_kept_and_still_explains_the_log(order):
    y, u = oven_test()
    model = sttmpc.identify(y=y, u=u, dt=1, order=order)
    assert len(model.x_op) == order
    assert explains(model, y, u)


def test_data_without_noise_give_the_plant_itself():
    y, u = oven_test(sigma=0)
    model = sttmpc.identify(y=y, u=u, dt=1)
    np.testing.assert_allclose(poles(model), [-1 / 5, -1 / 20], rtol=1e-4)
    assert model.e_max[0] < 1e-4


def test_several_inputs_and_outputs_get_their_own_gains_from_few_parameters():
    rng = np.random.default_rng(1)
    u = np.column_stack([steps(rng, ROWS, 20), steps(rng, ROWS, 30)])
    gains, times = [[2, 0.5], [0, -1]], [(15, 4), (8,)]
    y = [
        sum(lags(gain, *own).response(each) for gain, each in zip(row, u.T, strict=True) if gain)
        for row, own in zip(gains, times, strict=True)
    ]
    y = np.transpose(y) + rng.normal(0, 0.01, (ROWS, 2))
    model = sttmpc.identify(y=y, u=u, dt=1)
    assert model.Cy.tolist() == [[1, 0, 0], [0, 0, 1]] and len(model.parameters) <= 6
    for i, j in np.ndindex(2, 2):
        assert holds_gain(model, gains[i][j], 0.04, output=i, input=j)
    assert "no clear lasting effect of u[0] on y[1]" in str(model)
    assert explains(model, y, u)


@pytest.mark.parametrize("first", [0, 2, 30])
def test_one_step_from_a_cold_start_gives_the_gain(first):
    u = 1.0 * (np.arange(150) >= first)
    y = OVEN.response(u) + np.random.default_rng(0).normal(0, 0.01, 150)
    model = sttmpc.identify(y=y, u=u, dt=1)
    assert holds_gain(model, 2, 0.05)
    assert ("taken to start at rest" in str(model)) == (first < 15)


def test_a_log_may_start_in_the_middle_of_a_test():
    rng = np.random.default_rng(1)
    u = steps(rng, ROWS, 3)
    y = lags(1, 4, 2, dead_time=9).response(u) + rng.normal(0, 0.003, ROWS)
    model = sttmpc.identify(y=y[50:], u=u[50:], dt=1)
    np.testing.assert_allclose(poles(model), [-1 / 2, -1 / 4], rtol=0.1)
    assert model.e_max[0] < 0.02


def test_a_resonance_behind_a_lag_is_found():
    rng = np.random.default_rng(0)
    plant, u = Plant(np.array([0.025]), np.convolve([1, 0.1], [1, 0.03, 0.25])), steps(rng, ROWS, 4)
    model = sttmpc.identify(y=plant.response(u) + rng.normal(0, 0.003, ROWS), u=u, dt=1)
    np.testing.assert_allclose(poles(model), np.sort(np.roots(plant.bottom)), atol=0.003)


def test_an_encoder_on_a_motor_gives_an_integrator_and_half_a_count():
    u = steps(np.random.default_rng(0), ROWS, 25) - 0.5
    y = Plant(np.array([0.02]), np.array([1, 0.2, 0])).response(u).round(2)
    model = sttmpc.identify(y=y, u=u, dt=1)
    np.testing.assert_allclose(poles(model), [-0.2, 0], atol=0.003)
    assert 0.005 <= model.e_max[0] < 0.012 and abs(model.u_op[0]) < 0.01
    assert re.search(r"u\[0\]: 0\.(099|1)\d* per s.*\n +an integrator", str(model))


@pytest.mark.parametrize("bottom", [[1, 0, -0.01], [1, 0, 0]], ids=["unstable", "double"])
def test_a_plant_that_needs_feedback_is_found_from_its_closed_loop(bottom):
    plant, rng = Plant(np.array([0.01]), np.array(bottom)), np.random.default_rng(0)
    y, u = under_feedback(plant, rng, 800, (3, 20), 0.002, 0.05)
    model = sttmpc.identify(y=y, u=u, dt=1)
    assert len(model.x_op) == 2
    true = plant.response(np.ones(12)) - plant.level
    np.testing.assert_allclose(step_response(model, 12), true, atol=0.03 * true[-1])


def test_feedback_against_a_large_disturbance_does_not_bias_the_fit():
    plant = lags(2, 20, 5)
    y, u = under_feedback(plant, np.random.default_rng(0), 3000, (3, 0), 0.01, 0.5)
    model = sttmpc.identify(y=y, u=u, dt=1)
    assert holds_gain(model, 2, 1) and step_response(model)[-1] == pytest.approx(2, rel=0.15)
    true = plant.response(np.ones(15)) - plant.level
    np.testing.assert_allclose(step_response(model, 15), true, atol=0.1 * true[-1])


def test_spikes_stay_out_of_the_fit_and_the_bound_and_are_told(oven):
    y, u = oven_test()
    y[[0, 100, 300, 301, ROWS - 1]] += [-20, 1, -0.3, -0.3, 50]
    model = sttmpc.identify(y=y, u=u, dt=10)
    np.testing.assert_allclose(step_response(model), step_response(oven), atol=0.005)
    assert model.e_max[0] < 1.5 * oven.e_max[0]
    assert "5 spikes of up to 50, the first in sample 0" in str(model)


def test_a_drift_becomes_a_slow_disturbance_and_not_sensor_error():
    y, u = oven_test()
    y += np.linspace(0, 1, ROWS)
    model = sttmpc.identify(y=y, u=u, dt=1)
    assert holds_gain(model, 2, 0.05) and "drifts" in str(model)
    assert model.e_max[0] < 0.07 and model._d_max[0] > 0.5 and 1 / ROWS < model._d_rate[0] < 0.02
    assert explains(model, y, u)


def test_a_log_shorter_than_its_time_constant_says_so_and_has_a_wide_gain():
    u = 1.0 * (np.arange(150) >= 30)
    y = lags(2, 200, 15).response(u) + np.random.default_rng(0).normal(0, 0.01, 150)
    model = sttmpc.identify(y=y, u=u, dt=1)
    low, high = gain_range(model)
    assert "the log is too short" in str(model) and high - low > 1


@pytest.mark.parametrize("seed", range(3))
def test_heavy_tails_are_told(seed):
    y, u = oven_test(seed, sigma=0)
    y += 0.01 * np.random.default_rng(seed).standard_t(3, ROWS)
    assert re.search("heavy tails|tails too heavy", str(sttmpc.identify(y=y, u=u, dt=1, order=2)))


def test_heavy_tails_in_a_measured_state_are_told():
    rng, told = np.random.default_rng(0), []
    for w in (rng.standard_t(4, (100, 500)), rng.normal(size=(100, 500))):
        u = rng.choice([-1.0, 1.0], 500)
        models = (sttmpc.identify(signal.lfilter([0, 1], [1, -0.9], u + 0.02 * k), u) for k in w)
        told.append(np.mean(["heavy tails" in str(model) for model in models]))
    assert told[0] >= 0.95 and told[1] <= 0.03


def trial(seed):
    """Return whether the model explains its log and a fresh record, and holds the true gain."""
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    size, rows = 10 ** rng.uniform(-2.7, -1.5), rng.choice([300, 600, 1000])
    (y, u), fresh = (record(plant, rng, rows, NOISES[seed % 4], size) for _ in range(2))
    try:
        model = sttmpc.identify(y=y, u=u, dt=1)
    except ValueError:
        return False, False, False
    low, high = gain_range(model)
    return explains(model, y, u), explains(model, *fresh), low <= plant.gain <= high


@pytest.mark.parametrize("seed", range(1000, 1004))
def test_the_model_explains_its_log_and_a_fresh_record(seed):
    assert all(trial(seed)[:2])


@pytest.mark.slow
def test_the_bounds_hold_for_nearly_all_random_plants():
    own, fresh, gains = np.mean(
        [trial(seed) for seed in range(3000, 3000 + 200 // THINNING)], axis=0
    )
    print(f"explains its log: {own:.1%}, a fresh record: {fresh:.1%}; holds the gain: {gains:.1%}")
    assert own >= 0.99 and fresh >= 0.95 and gains >= 0.95


@pytest.mark.slow
def test_most_short_logs_with_a_slow_disturbance_still_hold_the_gain():
    held = []
    for seed in range(100 // THINNING):
        rng = np.random.default_rng(seed)
        plant, u = lags(1, rng.uniform(25, 60), rng.uniform(3, 10)), steps(rng, 250, 50)
        slow = signal.lfilter([1], np.poly([0.97, 0.8 * (seed % 2)]), rng.normal(size=550))[300:]
        y = plant.response(u) + 0.006 * slow / slow.std() + rng.normal(0, 0.002, 250)
        low, high = gain_range(sttmpc.identify(y=y, u=u, dt=1, order=2))
        held.append(low <= 1 <= high)
    print(f"holds the gain of a short log: {np.mean(held):.0%}")
    assert np.mean(held) >= 0.8


def test_the_check_refuses_a_record_of_another_plant_or_with_more_noise(oven):
    y, u = oven_test(1)
    assert explains(oven, y, u)
    assert not explains(oven, 20 + 1.1 * (y - 20), u)
    assert not explains(oven, *oven_test(1, sigma=0.03))


def named(y, u):
    y, u = (np.reshape(np.transpose(each), (np.shape(each)[-1], -1)) for each in (y, u))
    names = ("T1", "T2")[: y.shape[1]] + ("Q1", "Q2")[: u.shape[1]]
    return sttmpc.Log(None, u, 1.0, names, y)


Y, U = oven_test()
NOISE = np.random.default_rng(5).normal(size=ROWS)
NO_EFFECT = r'No input shows an effect on the output "T1".* steps of "Q1"'


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (named([Y, 0 * Y + 21], U), {}, r'output "T2" stays at 21\..* test with steps'),
        (named(Y, [U, 0 * U + 5]), {}, r'input "Q2" stays at 5\. Record a test that steps it'),
        (named(Y, 0 * U + 5), {}, r'input "Q1" stays at 5\.'),
        (named(Y, [U, 7 - 2 * U]), {}, r'"Q1" and "Q2" move together.* steps each at its own'),
        (named(Y, [U, U + 0.003 * NOISE]), {}, r'"Q1" and "Q2" move together'),
        (named(Y[:12], U[:12]), {}, r'"T1" has 12 rows, but order 1 .* at least 20\. Record a lon'),
        (named(Y[:40], U[:40]), {"order": 4}, r"order 4 .* at least 56\..* a lower order"),
        (named(NOISE, U), {}, NO_EFFECT),
        (named(np.cumsum(NOISE), U), {}, NO_EFFECT),
        (named(np.arange(ROWS) + NOISE, U), {}, NO_EFFECT),
        (named(1.0 * (np.arange(ROWS) == 70), U), {}, NO_EFFECT),
        (named([Y, NOISE], U), {"order": 2}, 'effect on the output "T2"'),
        (named(np.where(U[50] == U, np.nan, Y), U), {}, "y holds nan in row"),
        (named(Y, U), {"order": 0}, "order"),
        (named(Y, U), {"order": [1, 2]}, "order"),
        (named(lags(1, 9, dead_time=80).response(U), U), {"order": 1}, r"is 80 samples.*dt=8\)"),
    ],
)
def test_a_log_that_cannot_show_the_plant_is_refused_by_name(log, options, message):
    with pytest.raises(ValueError, match=message):
        sttmpc.identify(log, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": Y, "y": Y, "u": U}, "Both x and y"),
        ({"y": Y}, "u is missing"),
        ({"u": U}, "y is missing"),
        ({"x": named(Y, U), "y": Y}, "y was given beside a Log"),
        ({"x": Y, "u": U, "order": 2}, "order was given, but x is the whole state"),
    ],
)
def test_arguments_that_do_not_go_together_are_refused(arguments, message):
    with pytest.raises(TypeError, match=message):
        sttmpc.identify(**arguments)


REAL = {
    "tclab_one_heater.csv": ({"y": 2, "u": 1, "dt": 1}, 95),
    "tclab_two_heaters_1s.txt": ({"y": [3, 4], "u": [1, 2], "dt": 1}, 93),
    "tclab_two_heaters_3s.txt": ({"y": [3, 4], "u": [1, 2], "dt": 3}, 93),
    "buck.csv": ({"y": 2, "u": 1}, 70),
}


@pytest.fixture(scope="module", params=REAL)
def real(request):
    if not LOGS.is_dir():
        pytest.skip("the logs from real hardware are other people's, and ../shared is absent")
    log = sttmpc.read_log(LOGS / request.param, t=0, **REAL[request.param][0])
    return request.param, log, sttmpc.identify(log)


def test_logs_from_real_hardware_are_fitted_and_explained(real):
    name, log, model = real
    errors = np.linalg.norm(log.y - free_run(model, log.y, log.u, log.u[0]), axis=0)
    fit = 100 * (1 - errors / np.linalg.norm(log.y - log.y.mean(axis=0), axis=0))
    assert fit.min() >= REAL[name][1]
    assert model.fit == pytest.approx(fit, abs=0.1)
    assert name == "buck.csv" or explains(model, log.y, log.u, log.u[0])


@pytest.mark.slow
def test_a_real_log_replayed_through_its_own_controller_has_few_outliers(real):
    name, log, model = real
    try:
        d = sttmpc.design(model, Qy=1, R=0.01, N=20, u_min=log.u.min(), u_max=log.u.max())
    except sttmpc.DesignError as error:
        assert name == "buck.csv" and "a longer test with more steps" in str(error)
        return
    c = sttmpc.controller(d)
    for y, u in zip(log.y, [None, *log.u], strict=False):
        c.step(y, u_applied=u)
    assert c.outliers + c.resets <= 0.01 * len(log.y)


@pytest.mark.slow
def test_a_temperature_log_gets_setpoints_near_its_limit(real):
    name, _, model = real
    if name == "buck.csv":
        pytest.skip("it is no temperature log")
    most, limit, gap = (255, 335, 4) if "one_heater" in name else (100, 50, 8)
    d = sttmpc.design(model, Qy=1, R=0.01, N=20, u_min=0, u_max=most, y_max=limit)
    assert limit - gap <= d.setpoints[1][0] < limit


def test_the_true_plant_keeps_the_limit_under_the_models_controller(oven, tmp_path):
    d = sttmpc.design(oven, Qy=1, R=0.1, N=20, u_min=0, u_max=1, y_max=21.5)
    sttmpc.save(d, tmp_path / "oven.npz")
    c, u = sttmpc.controller(sttmpc.load(tmp_path / "oven.npz"), u0=0), []
    for error in np.random.default_rng(1).normal(0, 0.01, 120):
        u.append(c.step([OVEN.response([*u, 0])[-1] + error], ref=25)[0])
    y = OVEN.response(u)
    assert 21.35 < y[-1] <= y.max() <= 21.5 and c.outliers == 0


def test_what_a_controller_has_learned_prints_as_gains(oven):
    c = sttmpc.controller(sttmpc.design(oven, Qy=1, R=0.1, N=20, u_min=0, u_max=1))
    assert "gain from u[0]" in str(c.model)


def test_a_model_from_a_log_is_not_told_to_use_identify(oven):
    middle, room = oven.x_op[0], 1.01 * oven.e_max[0]
    with pytest.raises(sttmpc.DesignError, match="a longer test with more steps") as caught:
        sttmpc.design(oven, Qy=1, R=0.1, u_min=0, u_max=1, y_min=middle - room, y_max=middle + room)
    assert "identify" not in str(caught.value)
