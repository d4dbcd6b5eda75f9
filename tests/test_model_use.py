"""Designing, running, studying, saving and drawing with a model."""

import csv
import functools
import json
import re
from concurrent.futures import ProcessPoolExecutor

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from physics import Physics, corners, drive
from scipy import stats

import sttmpc
from sttmpc import _progress
from sttmpc._cli import main

CART = {"A": [[0, 1], [0, "-b/m"]], "B": [[0], ["1/m"]], "E": [[0], ["1/m"]], "dt": 0.1}
CART |= {"parameters": {"m": (0.4, 0.6), "b": (0.1, 0.3)}, "d_max": 0.02, "C": [1, 0]}
CART |= {"Cz": [[0, "-b/m"]], "Dz": [["1/m"]], "disturbances": ["wind [N]"]}
CART |= {"states": ["position [m]", "speed [m/s]"], "inputs": ["force [N]"]}
WISHES = {
    "Qy": 10,
    "R": 0.1,
    "N": 15,
    "u_min": -1,
    "u_max": 1,
    "y_max": 1,
    "z_min": -1.5,
    "z_max": 1.2,
}
TRUE = {"m": 0.57, "b": 0.12}


def cart_function(m, b):
    return {
        "A": [[0, 1], [0, -b / m]],
        "B": [0, 1 / m],
        "E": [0, 1 / m],
        "Cz": [0, -b / m],
        "Dz": 1 / m,
    }


@functools.cache
def cart(by_function=False, **changes):
    described = CART | changes
    if by_function:
        described |= dict.fromkeys(("A", "B", "E", "Cz", "Dz")) | {"system": cart_function}
    return sttmpc.design(sttmpc.model(**described), **WISHES)


@pytest.mark.parametrize(
    "changes", [{}, {"dead_time": 0.14}, {"d_rate": 0}, {"e_max": 1e-4}], ids=str
)
def test_limits_on_an_output_and_on_an_uncertain_signal_hold(changes):
    refs = np.repeat([9, -2, 0.5], 70)
    for values, pattern in zip(corners(CART), ("constant", "alternating") * 2, strict=True):
        _, y = drive(
            cart(**changes), Physics(CART | changes, values), WISHES, [0, 0], refs, pattern
        )
        assert y[69] > 0.9
        assert y[-1] == pytest.approx(0.5, abs=0.01)


def test_simulate_runs_the_model_itself_also_with_changing_parameters():
    changes = {"dead_time": 0.14, "d_op": 3}
    masses, wind = np.linspace(0.4, 0.6, 30), 0.02 * np.sin(np.arange(30))
    run = sttmpc.simulate(
        cart(**changes), [0, 0], 30, ref=0.5, parameters={"m": masses}, disturbance=3 + wind
    )
    for t in range(30):
        physics = Physics(CART | changes, {"m": masses[t], "b": 0.2})
        expected = physics.following(run.x[t], [[0], [0], *run.u[: t + 1]], wind[[t]])
        assert_allclose(run.x[t + 1], expected, atol=1e-13)
    assert_allclose(run.disturbance[:, 0], 3 + wind)
    assert_array_equal(run.y, run.x)
    plt.close(sttmpc.plot(run, "parameters"))


def test_the_mass_is_read_back_in_its_own_units():
    run = sttmpc.simulate(
        cart(), [0, 0], 200, ref=np.repeat([0.8, -0.8] * 2, 50), parameters=TRUE, seed=0
    )
    estimate, low, high = run.parameters["m"]
    assert (low[0], estimate[0], high[0]) == (0.4, pytest.approx(0.5), 0.6)
    assert (low <= 0.57).all() and (high >= 0.57).all()
    assert estimate[-1] == pytest.approx(0.57, abs=0.005)
    assert high[-1] - low[-1] < 0.2 / 3
    assert f"m = {estimate[-1]:.4g}, from {low[-1]:.4g} to {high[-1]:.4g}" in repr(run)


@pytest.mark.parametrize("d_rate", [0, 1e-5, None])
@pytest.mark.parametrize("known", [True, False])
def test_a_constant_or_slow_disturbance_leaves_no_offset(d_rate, known):
    described = CART | {"d_rate": d_rate} | ({"parameters": TRUE} if known else {})
    d = sttmpc.design(sttmpc.model(**described), Qy=1, R=1, N=15, u_min=-1, u_max=1)
    wind = 0.02 - (d_rate or 0) * np.arange(500)
    run = sttmpc.simulate(d, [0, 0], 500, ref=0.5, parameters=TRUE, disturbance=wind)
    assert abs(run.x[-1, 0] - 0.5) < 3e-4  # feedback alone would leave about 0.02


@pytest.mark.parametrize("d_rate", [0, 1e-3, None])
def test_a_drawn_disturbance_keeps_its_bounds(d_rate):
    wind = sttmpc.simulate(cart(d_rate=d_rate), [0, 0], 2000, seed=0).disturbance[:, 0]
    most = np.abs(np.diff(wind)).max()
    assert 0 < np.abs(wind).max() <= 0.02
    assert most == pytest.approx(0.04 if d_rate is None else d_rate, rel=0.05)
    assert not sttmpc.simulate(cart(d_rate=d_rate), [0, 0], 9, noise=0).x.any()


def test_setpoints_are_where_far_references_come_to_rest():
    lag = sttmpc.model(
        A="-1/T", B="K/T", E=1, d_max=0.01, parameters={"K": (1.8, 2.2), "T": 5}, dt=1
    )
    d = sttmpc.design(lag, Q=1, R=1, u_min=0, u_max=1, x_max=1.5, learning="off")
    ends = [sttmpc.simulate(d, [0], 400, ref=ref, noise=0).x[-1] for ref in (-99, 99)]
    assert_allclose(d.setpoints, ends, atol=2e-3)
    assert 0 < ends[0] < ends[1] < 1.5
    assert f"x[0] from {d.setpoints[0][0]:.4g} to {d.setpoints[1][0]:.4g}" in repr(d)
    assert cart().setpoints[0] == -np.inf


def test_qy_is_a_weight_on_the_outputs():
    given = {"A": [[0.9, 0.1], [0, 0.8]], "B": [0, 1], "R": 1, "C": [1, 2]}
    by_outputs = sttmpc.design(**given, Qy=3, Q=1)
    assert_array_equal(by_outputs.K, sttmpc.design(**given, Q=[[4, 6], [6, 13]]).K)


def test_the_summary_gives_the_tracking_error_and_the_settling_time():
    run = sttmpc.simulate(cart(), [0, 0], 120, ref=np.repeat([0.2, 0.7], 60), noise=0)
    error = run.x[:-1, 0] - run.ref[:, 0]
    settled = next(t for t in range(60, 120) if (np.abs(error[t:]) <= 0.05 * abs(error[60])).all())
    assert f"position [m]: error {error[-1]:.3g} at the end" in repr(run)
    assert f"settling time (5%) {(settled - 60) / 10:.4g} s" in repr(run)
    assert "not settled" in repr(sttmpc.simulate(cart(), [0, 0], 60, ref=5))


def test_a_design_without_a_model_has_parameters_and_a_model_too():
    d = sttmpc.design(0.9, 0.5, 1, 1, dB=0.2, w_max=0.01, u_min=-1, u_max=1, x_max=3, delay=1)
    c, x, u = sttmpc.controller(d), 0.0, 0.0
    for _ in range(20):
        x, u = 0.9 * x + 0.6 * u, c.step([x], ref=2)[0]
    estimate, low, high = c.parameters["B[0, 0]"]
    assert (estimate, low, high) == (pytest.approx(0.6), c.theta_min[0], c.theta_max[0])
    again = sttmpc.design(c.model, Q=1, R=1, u_min=-1, u_max=1, x_max=3)
    assert again.setpoints[1] > d.setpoints[1]
    assert_allclose(c.model.sampled()[0], [[0.9, (low + high) / 2], [0, 0]])


def test_the_learned_model_keeps_the_noise_that_design_was_given():
    d = sttmpc.design(sttmpc.model(**CART), **WISHES, w_max=1e-3)
    again = sttmpc.design(sttmpc.controller(d).model, **WISHES)
    assert_allclose(again.setpoints, d.setpoints)
    assert d.setpoints[1] < cart().setpoints[1]


@pytest.mark.parametrize("by_function", [False, True])
def test_montecarlo_draws_physical_parameters(by_function):
    d, options = cart(by_function, d_rate=0), {"runs": 300, "ref": 0.8, "seed": 0}
    study = sttmpc.montecarlo(d, [0, 0], 30, **options)
    assert stats.kstest(study.parameters["m"], stats.uniform(0.4, 0.2).cdf).pvalue > 0.01
    assert study.violations.sum() == study.relaxed.sum() == study.lost.sum() == 0
    run = study.run(7)
    physics = Physics(CART, {name: values[7] for name, values in study.parameters.items()})
    assert_allclose(
        run.x[2], physics.following(run.x[1], run.u[:2], run.disturbance[1]), atol=1e-14
    )
    assert run.cost.sum() == pytest.approx(study.cost[7])
    with ProcessPoolExecutor(1) as pool:
        assert_array_equal(
            sttmpc.montecarlo(d, [0, 0], 30, **options, executor=pool).cost, study.cost
        )
    fixed = sttmpc.montecarlo(d, [0, 0], 30, runs=5, parameters={"m": 0.45}, compare=True)
    assert set(fixed.parameters["m"]) == {0.45} and len(set(fixed.parameters["b"])) == 5


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"parameters": {"mm": 1}}, 'no parameter "mm". Did you mean "m"'),
        ({"parameters": {"m": [1, 2]}}, '"m" has shape'),
        ({"parameters": {"m": 0}}, r"gives .*inf at m = 0"),
        ({"parameters": TRUE, "theta": [0.5, 0.2]}, "both say"),
        ({"disturbance": [1, 2]}, "disturbance has shape"),
    ],
)
def test_simulate_names_a_wrong_truth(changes, reason):
    with pytest.raises(ValueError, match=reason):
        sttmpc.simulate(cart(), [0, 0], 9, **changes)


@pytest.mark.parametrize("by_function", [False, True])
def test_a_saved_controller_goes_on_and_its_model_still_serves(by_function, tmp_path):
    changes = {"dead_time": 0.14, "d_rate": 0}
    d, physics = cart(by_function, **changes), Physics(CART | changes, TRUE)
    c, _ = drive(d, physics, WISHES, [0, 0], np.repeat([0.8, -0.8], 40), "constant")
    sttmpc.save(c, tmp_path / "c.npz")
    with np.load(tmp_path / "c.npz", allow_pickle=False) as file:
        assert all(file[name].dtype.kind in "biufU" for name in file)
    loaded = sttmpc.load(tmp_path / "c.npz")
    assert (loaded.parameters, repr(loaded.design)) == (c.parameters, repr(d))
    assert [loaded.step([-0.8, 0]) for _ in range(3)] == [c.step([-0.8, 0]) for _ in range(3)]
    ours, theirs = (
        sttmpc.simulate(e, [0, 0], 30, ref=1, parameters=TRUE, seed=0) for e in (d, loaded.design)
    )
    assert_allclose(theirs.x, ours.x, atol=1e-7)
    drive(sttmpc.design(loaded.model, **WISHES), physics, WISHES, [0, 0], [9] * 60, "constant")


def test_matlab_gets_the_names_and_the_parameters(tmp_path):
    run = sttmpc.simulate(cart(), [0, 0], 9, ref=1, seed=0)
    sttmpc.save(run, tmp_path / "run.mat")
    r = scipy.io.loadmat(tmp_path / "run.mat", squeeze_me=True)
    assert (list(r["state_names"]), list(r["parameter_names"])) == (CART["states"], ["m", "b"])
    assert_array_equal(r["parameters"][..., 1], run.parameters["b"])


def labels_of(figure):
    labels = [" ".join(ax.get_ylabel().split()) for ax in figure.axes]
    plt.close(figure)
    return labels


def test_names_reach_every_summary_error_figure_and_block():
    run = sttmpc.simulate(cart(), [0, 0], 40, ref=1, parameters=TRUE, seed=0)
    figure = sttmpc.plot(run)
    physics = Physics(CART, TRUE)
    acceleration = run.x[:-1] @ physics.Cz[0] + run.u @ physics.Dz[0]
    assert acceleration.min() < 0 < acceleration.max()
    assert_allclose(figure.axes[2].lines[0].get_ydata()[:-1], acceleration)
    assert labels_of(figure) == [*CART["states"], "z[0]", "force [N]", "wind [N]"]
    study = sttmpc.montecarlo(cart(), [0, 0], 5, runs=2)
    assert labels_of(sttmpc.plot(study)) == [*CART["states"], "force [N]"]
    assert labels_of(sttmpc.plot(run, "phase")) == labels_of(sttmpc.plot(cart())) == ["speed [m/s]"]
    assert [ax.get_title() for ax in sttmpc.plot(run, "parameters").axes] == ["m", "b"]
    plt.close("all")
    with pytest.raises(sttmpc.InfeasibleError, match=r'"position \[m\]" <= 1 \(y_max\)'):
        sttmpc.simulate(cart(), [2, 0])
    block = sttmpc.to_control(cart(), ref=True)
    assert block.input_labels == [*CART["states"], "ref position [m]"]
    A, B, _ = sttmpc.model(**CART).sampled()
    plant = control.ss(A, B, np.eye(2), 0, 0.1, inputs=CART["inputs"], outputs=CART["states"])
    loop = control.interconnect([plant, block], inputs="ref position [m]", outputs="position [m]")
    response = control.input_output_response(loop, 0.1 * np.arange(60), 0.5)
    assert response.outputs.flat[-1] == pytest.approx(0.5, abs=0.01)


def test_a_name_stays_text_in_a_figure_a_table_and_an_export(tmp_path):
    names = {"states": [r"$\oops$ */ %{seed}", "=cmd()"], "inputs": ["cost"]}
    (tmp_path / "p.json").write_text(
        json.dumps({"model": CART | names, "design": WISHES, "x0": [0, 0], "ref": 1, "steps": 5})
    )
    assert main(["run", str(tmp_path / "p.json"), "-o", str(tmp_path)]) == 0
    with open(tmp_path / "run.csv", encoding="utf-8") as file:
        header = next(csv.reader(file))
    assert header[2:5] == [names["states"][0], "'=cmd()", "cost"] and "cost_" in header
    folder = sttmpc.export(sttmpc.design(sttmpc.model(**CART | names), **WISHES), tmp_path / "c")
    holders = [path.name for path in folder.glob("*.*") if names["states"][0] in path.read_text()]
    assert holders == ["README.md"]


def test_a_logs_names_reach_the_design(tmp_path):
    rng, x, rows = np.random.default_rng(0), 0.0, ["T [°C],Q"]
    for u in rng.choice([-1, 1], 200):
        rows.append(f"{x},{u}")
        x = 0.9 * x + 0.5 * u + rng.uniform(-0.01, 0.01)
    (tmp_path / "log.csv").write_text("\n".join(rows), "utf-8")
    d = sttmpc.design(
        sttmpc.identify(sttmpc.read_log(tmp_path / "log.csv", x="T", u="Q")), Q=1, R=1, u_max=1
    )
    assert '"Q" <= 1' in repr(d)
    assert labels_of(sttmpc.plot(sttmpc.simulate(d, [1], 5))) == ["T [°C]", "Q"]
    assert sttmpc.to_control(d).input_labels == ["x[0]"]  # as programs connect it by


LAG = {"A": "a", "B": "b", "E": [[1, 1]], "d_max": [0.01, 0.01], "dt": 0.5}
LAG |= {"parameters": {"a": (0.1, 0.2), "b": (0.9, 1.1)}, "disturbances": ["wind", "slope"]}


@pytest.mark.parametrize(
    ("changes", "culprit"),
    [
        ({"d_max": [0.01, 2]}, 'The disturbance "slope"'),
        ({"e_max": 1.5}, r"The sensor error of x\[0\]"),
        ({"w_max": 0.6}, "The noise"),
        ({"parameters": {"a": (0.1, 0.2), "b": (-1, 3)}}, 'The parameter "b"'),
        ({"parameters": {"a": (-4, 4), "b": (0.9, 1.1)}}, 'The parameter "a"'),
    ],
)
def test_the_error_names_the_culprit_and_a_value_that_works(changes, culprit):
    def design(given):
        model = sttmpc.model(**{name: value for name, value in given.items() if name != "w_max"})
        return sttmpc.design(
            model, Q=1, R=1, u_min=-1, u_max=1, x_min=-1, x_max=1, w_max=given.get("w_max")
        )

    with pytest.raises(sttmpc.DesignError, match=f"{culprit} is most to blame") as caught:
        design(given := LAG | changes)
    name, value = re.search(r"exists for (\w+) = (.*?)\.(?: |$)", str(caught.value)).groups()
    cure = {name: json.loads(value.replace("(", "[").replace(")", "]"))}
    cure = {"parameters": given["parameters"] | cure} if name in "ab" else cure
    assert sttmpc.feasible(design(given | cure), [0])


def test_the_error_gives_values_that_work_where_several_things_are_to_blame():
    given = {"A": "a", "B": "b", "E": 1, "d_max": 3, "dt": 0.5}
    ranges, wishes = {"a": (0.1, 0.2), "b": (-1, 3)}, {"Q": 1, "R": 1, "u_min": -1, "u_max": 1}
    with pytest.raises(sttmpc.DesignError, match=r"b = \(0.8, 1.2\), d_max = 0.3\."):
        sttmpc.design(sttmpc.model(**given, parameters=ranges), **wishes)
    cured = sttmpc.model(
        **given | {"d_max": 0.3}, parameters={"a": (0.145, 0.155), "b": (0.8, 1.2)}
    )
    assert sttmpc.feasible(sttmpc.design(cured, **wishes), [0])


@pytest.mark.slow
def test_a_long_chain_keeps_most_of_its_setpoints():
    """Heat flows along a rod. Feedback on its 24 states would need a very wide tube."""
    A = np.choose(np.abs(np.subtract.outer(*[range(24)] * 2)).clip(max=2), ["-k-0.3", "k/2", "0"])
    rod = sttmpc.model(A=A, B=np.eye(24)[0], C=np.eye(24)[0], parameters={"k": (0.9, 1.1)}, dt=0.5)
    A, B, _ = rod.sampled()
    d = sttmpc.design(rod, Q=1, R=1, u_min=-1, u_max=1, progress=False)
    assert d.setpoints[1] > 0.25 * np.linalg.solve(np.eye(24) - A, B)[0]


def test_a_model_comes_from_matlab_too(tmp_path):
    cells = {name: np.array(CART[name], object) for name in ("A", "B", "states")}
    model = cells | {"parameters": CART["parameters"], "dt": 0.1, "discrete": False}
    scipy.io.savemat(tmp_path / "p.mat", {"model": model, "Q": 1, "R": 1, "x0": [1, 0], "steps": 3})
    assert main(["run", str(tmp_path / "p.mat"), "--no-figures", "-o", str(tmp_path)]) == 0
    assert (tmp_path / "run.csv").read_text().startswith("step,time,position [m],speed [m/s],u_0")


def test_entrywise_bounds_that_fail_point_to_model():
    with pytest.raises(sttmpc.DesignError, match=r"sttmpc\.model"):
        sttmpc.design(1.2, 1, Q=1, R=1, dA=0.1, dB=1.5)


@pytest.mark.parametrize(("quiet", "wanted"), [(0, True), (0, False), (1e3, True)])
def test_a_long_search_shows_its_progress(monkeypatch, capsys, quiet, wanted):
    monkeypatch.setattr(_progress, "QUIET_SECONDS", quiet)
    sttmpc.design(0.9, 1, Q=1, R=1, progress=wanted)
    assert ("design" in capsys.readouterr().err) == (wanted and not quiet)
