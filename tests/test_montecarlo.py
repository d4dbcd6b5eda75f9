"""montecarlo: what it draws, what it counts, and that the executor does not matter."""

import gc
import multiprocessing
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plant_cases import PAPER, paper, without
from scipy import stats

import sttmpc
from sttmpc import _progress

matplotlib.use("Agg")

X0 = [6, 3]
B = [[1.0], [0.6]]
KEPT = without(PAPER, "A", "B", "dA")


@cache
def rig():
    """One state, with every feature that the batch loop has to repeat."""
    limits = {"x_max": 56, "x_min": 40, "u_min": 20, "u_max": 40, "du_max": 4}
    errors = {"dA": 0.03, "dB": 0.03, "w_max": 0.05, "e_max": 0.02, "bias_max": 0.1}
    return sttmpc.design(0.7, 0.5, Q=1, R=0.5, N=6, x_op=50, u_op=30, delay=2, **limits, **errors)


def with_faces(p, faces, bounds):
    basis = np.full((p, 1, 1), 0.01)
    prior = {"theta_min": 0, "theta_max": 1, "theta_A": faces, "theta_b": bounds}
    return sttmpc.design(0.5, 1, Q=1, R=1, N=2, A_basis=basis, w_max=0.1, bias_max=0.2, **prior)


def draws(d, runs=2000):
    return sttmpc.montecarlo(d, [1], 1, runs=runs, seed=1).theta


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-3


def assert_same(one, other):
    for name in ("cost", "violations", "relaxed", "lost", "theta", "cost_off", "cost_known"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    np.testing.assert_array_equal(one.regret, other.regret)
    for name in ("lowest", "highest", "samples"):
        np.testing.assert_array_equal(getattr(one._tally, name), getattr(other._tally, name))


def test_theta_is_uniform_over_a_box_and_its_bias():
    d = rig()
    theta = sttmpc.montecarlo(d, [50], 1, runs=2000, seed=0).theta
    for values, low, high in zip(theta.T, [0.67, 0.47, -0.1], [0.73, 0.53, 0.1], strict=True):
        assert follows(values, stats.uniform(low, high - low))
    assert np.abs(np.corrcoef(theta.T) - np.eye(3)).max() < 0.08


@pytest.mark.parametrize("p", [2, 4, 6])  # the last fills 1/720 of its box
def test_theta_is_uniform_over_a_simplex(p):
    theta = draws(with_faces(p, np.ones((1, p)), 1))
    assert all(follows(values, stats.beta(1, p)) for values in theta.T[:p])
    assert follows(theta[:, :p].sum(axis=1), stats.beta(p, 1))
    assert follows(theta[:, p], stats.uniform(-0.2, 0.4))


@pytest.mark.parametrize("width", [1e-3, 1e-5, 1e-8, 0])
def test_theta_is_uniform_along_a_thin_or_flat_prior(width):
    theta = draws(with_faces(3, [[1, -1, 0], [-1, 1, 0]], width))
    assert np.abs(theta[:, 0] - theta[:, 1]).max() <= width + 1e-12
    assert follows(theta[:, 0], stats.uniform())
    assert follows(theta[:, 2], stats.uniform())


def test_noise_and_measurement_error_are_distributed_as_in_simulate():
    for d, x0 in ((paper(), X0), (paper(w_max=0.015), X0), (rig(), [50])):
        study = sttmpc.montecarlo(d, x0, 2000, runs=2, seed=0)
        ours, theirs = study.run(0)._noise, sttmpc.simulate(d, x0, 2000, seed=0)._noise
        assert stats.ks_2samp(ours.ravel(), theirs.ravel()).pvalue > 1e-3
        assert np.abs(ours).max() == pytest.approx(np.abs(theirs).max(), rel=0.01)
        assert abs(np.corrcoef(ours.ravel(), study.run(1)._noise.ravel())[0, 1]) < 0.08


def test_measurement_error_is_uniform_after_an_exact_start():
    d = sttmpc.design(0.5, 1, Q=1, R=1, e_max=0.02, K=-0.25)
    run = sttmpc.montecarlo(d, [1], 2000, runs=1, seed=0).run(0)
    error = (run.y - run.x)[:, 0]
    assert error[0] == 0
    assert follows(error[1:], stats.uniform(-0.02, 0.04))


def assert_summarises_its_runs(study):
    runs = [study.run(i) for i in range(study.runs)]
    np.testing.assert_allclose(study.cost, [run.cost.sum() for run in runs], rtol=1e-7)
    assert list(study.violations) == [run.violations for run in runs]
    assert list(study.relaxed) == [(run.status == "relaxed").sum() for run in runs]
    assert list(study.lost) == [
        ((theta < run.theta_min - 1e-9) | (theta > run.theta_max + 1e-9)).any()
        for theta, run in zip(study.theta, runs, strict=True)
    ]
    x, n = np.array([run.x for run in runs]), len(runs[0].x[0])
    tally = study._tally
    np.testing.assert_allclose(tally.samples[..., :n], x[:, tally.times], atol=1e-7)
    highest = np.maximum.reduceat(x.max(axis=0), tally.times)
    np.testing.assert_allclose(tally.highest[:, :n], highest, atol=1e-7)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**64), st.integers(1, 40), st.sampled_from(["none", "one", "each"]))
def test_a_study_summarises_what_simulate_records(seed, steps, kind):
    ref = {"none": None, "one": 53, "each": np.linspace(45, 70, steps)}[kind]
    study = sttmpc.montecarlo(rig(), [52], steps, runs=3, seed=seed, ref=ref)
    assert_summarises_its_runs(study)
    assert not study.violations.any()


@pytest.mark.parametrize("steps", [1, 5, 30, 1203])
def test_a_plant_outside_the_prior_shows_as_violations_and_relaxed_steps(steps):
    study = sttmpc.montecarlo(paper(), X0, steps, runs=3, seed=0, theta=[-0.3, 0, 0.3, 0.3])
    assert_summarises_its_runs(study)
    assert study.violations.all()
    assert study.lost.all()
    assert study.relaxed.all() or steps == 1


def test_the_papers_radius_is_caught_losing_theta():
    study = sttmpc.montecarlo(paper(learning="paper"), X0, runs=60, seed=0)
    assert_summarises_its_runs(study)
    assert 0 < study.lost.sum() < 60
    low, high = stats.binomtest(int(study.lost.sum()), 60).proportion_ci()
    assert (
        f"lost theta in {study.lost.sum()} runs ({100 * low:.3g} % to {100 * high:.3g} %)"
        in str(study)
    )


def test_the_guarantee_holds_over_the_prior_and_at_its_corner():
    study = sttmpc.montecarlo(paper(), X0, runs=1000, seed=0)
    assert not study.violations.any()
    assert not study.relaxed.any()
    assert study.lost.mean() <= 0.01
    assert "broken in 0 runs (0 % to 0.368 %)" in str(study)  # 1 - 0.025^(1/1000)
    corner = sttmpc.montecarlo(
        paper(learning="bounds"), X0, runs=50, theta=[0.64, 0.1, -0.19, 0.49]
    )
    assert not corner.lost.any()
    assert not corner.violations.any()


def test_a_run_depends_only_on_the_seed_and_its_index():
    few, many = (sttmpc.montecarlo(paper(), X0, 20, runs=runs, seed=5) for runs in (7, 300))
    np.testing.assert_array_equal(few.cost, many.cost[:7])
    other = sttmpc.montecarlo(paper(), X0, 20, runs=300, seed=6)
    assert len({*many.cost, *other.cost}) == 600
    unseeded = sttmpc.montecarlo(paper(), X0, 20, runs=7)
    assert_same(unseeded, sttmpc.montecarlo(paper(), X0, 20, runs=7, seed=unseeded.seed))
    assert_same(unseeded, pickle.loads(pickle.dumps(unseeded)))


def test_the_compared_controllers_are_one_without_learning_and_one_that_knows_theta():
    d, start = paper(), [0.3, 0.2]
    study = sttmpc.montecarlo(d, X0, 40, runs=100, seed=2, compare=True)
    np.testing.assert_array_equal(study.cost, sttmpc.montecarlo(d, X0, 40, runs=100, seed=2).cost)
    for i in range(3):
        same = {"theta": study.theta[i], "noise": study.run(i)._noise}
        off = sttmpc.simulate(paper(learning="off"), X0, 40, **same)
        assert study.cost_off[i] == pytest.approx(off.cost.sum(), rel=1e-9)
    for regret, cost in ((study.regret, study.cost), (study.regret_off, study.cost_off)):
        assert regret.t[-1] == 40
        assert regret.mean[-1] == pytest.approx((cost - study.cost_known).mean())
        assert regret.error[-1] == pytest.approx(stats.sem(cost - study.cost_known))
        assert regret.mean[-1] > 3 * regret.error[-1]

    # Away from the limits T has no say, so a design for the true plant alone must agree.
    free = {"x_min": None, "u_max": 50}
    study = sttmpc.montecarlo(paper(**free), start, 40, runs=3, seed=2, compare=True)
    for i, theta in enumerate(study.theta):
        known = sttmpc.design(theta.reshape(2, 2), B, **KEPT | free)
        run = sttmpc.simulate(known, start, 40, noise=study.run(i)._noise)
        assert study.cost_known[i] == pytest.approx(run.cost.sum(), rel=1e-7)


@pytest.mark.parametrize("width", [2, 0.5, 0])  # a box, a band across it, and its diagonal
def test_knowing_theta_also_narrows_the_tube(width):
    # The best input minimises u² + P x⁺², or else puts x⁺ on the limit.
    prior = {"A_basis": [[[0.1]], [[0.1]]], "theta_min": -1, "theta_max": 1}
    prior |= {"theta_A": [[1, -1], [-1, 1]], "theta_b": width}
    d = sttmpc.design(-0.5, 1, Q=0, R=1, N=1, x_max=1, K=0.5, **prior)
    study = sttmpc.montecarlo(d, [-4], 1, runs=20, seed=0, compare=True)
    assert (study.cost_known <= study.cost_off + 1e-9).all()
    np.testing.assert_allclose(study.cost_off, (0.7 * 4 - 1) ** 2, rtol=1e-6)
    A = -0.5 + 0.1 * study.theta.sum(axis=1)
    P = 0.5**2 / (1 - (A + 0.5) ** 2)
    push = np.maximum(-4 * A - 1, -4 * A * P / (1 + P))
    np.testing.assert_allclose(study.cost_known, push**2, rtol=1e-6)


def test_a_known_plant_has_no_regret():
    d = sttmpc.design(0.9, 0.5, Q=1, R=1, w_max=0.01, u_min=-1, u_max=1)
    study = sttmpc.montecarlo(d, [5], 10, runs=4, seed=0, compare=True)
    assert study.theta.shape == (4, 0)
    assert study.cost.min() > 25
    np.testing.assert_allclose([study.cost_off, study.cost_known], [study.cost] * 2)


def spread(executor, runs=400):
    return sttmpc.montecarlo(paper(), X0, 50, runs=runs, seed=3, compare=True, executor=executor)


def test_results_are_identical_serially_on_threads_and_on_processes():
    expected = spread(None)
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(1), ThreadPoolExecutor(5), ProcessPoolExecutor(2, spawn)):
        with executor:
            assert_same(spread(executor), expected)


def test_results_are_identical_on_dask_and_survive_the_loss_of_a_worker():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # Without a dashboard the scheduler still serves a health page: keep it to loopback too.
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as background,
    ):
        assert_same(spread(client), spread(None))

        nanny = cluster.workers[0]
        address, pid = nanny.worker_address, nanny.pid
        study = background.submit(spread, client, 1500)
        while len(cluster.scheduler.workers[address].processing) < 2:
            assert not study.done()
            time.sleep(0.001)
        os.kill(pid, signal.SIGKILL if hasattr(signal, "SIGKILL") else signal.SIGTERM)
        assert_same(study.result(timeout=300), spread(None, 1500))
        assert address not in cluster.scheduler.workers


@pytest.mark.parametrize(("runs", "steps"), [(50_000, 100), (2, 5_000_000)])
def test_ctrl_c_ends_the_work_of_every_thread(runs, steps, monkeypatch):
    submit, began = ThreadPoolExecutor.submit, []

    def timed_submit(*arguments):
        future = submit(*arguments)
        began.append(time.process_time())
        return future

    def interrupt():
        while not began or time.process_time() < began[-1] + 0.3:
            time.sleep(0.01)
        signal.raise_signal(signal.SIGINT)

    d = paper()
    monkeypatch.setattr(ThreadPoolExecutor, "submit", timed_submit)
    threading.Thread(target=interrupt, daemon=True).start()
    gc.disable()  # Python drops an interrupt that lands in a collector's callback
    try:
        with pytest.raises(KeyboardInterrupt):
            sttmpc.montecarlo(d, X0, steps, runs=runs, compare=True)
    finally:
        gc.enable()
    assert time.process_time() - began[0] < 10  # a small part of the whole
    assert not any(thread.name.startswith("sttmpc") for thread in threading.enumerate())


def test_only_long_work_shows_a_progress_bar(monkeypatch, capsys):
    def shown(quiet, **options):
        monkeypatch.setattr(_progress, "QUIET_SECONDS", quiet)
        sttmpc.montecarlo(paper(), X0, runs=200, **options)
        return capsys.readouterr().err

    assert shown(1000) == ""
    assert "200/200" in shown(0)
    assert shown(0, progress=False) == ""


def test_an_infeasible_start_is_refused_with_its_limit():
    with pytest.raises(sttmpc.InfeasibleError, match="x_min"):
        sttmpc.montecarlo(paper(), [-5, 0], runs=10**6)


@pytest.mark.parametrize(
    ("changes", "error", "text"),
    [
        ({"d": None}, TypeError, "d must be a Design"),
        ({"x0": [1]}, ValueError, "x0"),
        ({"runs": 0}, ValueError, "runs is 0"),
        ({"runs": 10**12}, ValueError, "runs is"),
        ({"steps": 2.5}, ValueError, "steps is 2.5"),
        ({"seed": -1}, ValueError, "seed"),
        ({"theta": [1]}, ValueError, "theta"),
        ({"theta": [0, 0, 0, 0], "compare": True}, ValueError, "outside the prior"),
        ({"ref": [0, np.nan]}, ValueError, "ref holds nan"),
        ({"executor": 4}, TypeError, "executor must be"),
        ({"compare": "off"}, TypeError, "compare must be"),
    ],
)
def test_bad_input_is_named(changes, error, text):
    with pytest.raises(error, match=text):
        sttmpc.montecarlo(**{"d": paper(), "x0": X0, "runs": 3} | changes)


def test_figures_show_the_median_the_reference_and_the_regret():
    study = sttmpc.montecarlo(rig(), [50], 30, runs=11, seed=0, ref=53, compare=True)
    lines = {line.get_label(): line.get_ydata() for line in sttmpc.plot(study).axes[0].lines}
    states = [study.run(i).x[:, 0] for i in range(11)]
    np.testing.assert_allclose(lines["median"], np.median(states, axis=0))
    assert set(lines["reference"]) == {53}
    learning, off = sttmpc.plot(study, "regret").axes[0].lines
    assert learning.get_ydata()[-1] == pytest.approx((study.cost - study.cost_known).mean())
    assert off.get_ydata()[-1] == pytest.approx((study.cost_off - study.cost_known).mean())
    with pytest.raises(ValueError, match="compare=True"):
        sttmpc.plot(sttmpc.montecarlo(rig(), [50], 1, runs=1), "regret")
    matplotlib.pyplot.close("all")
