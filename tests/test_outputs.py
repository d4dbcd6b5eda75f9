"""What a reference is for, and how references that cannot all be met are traded off."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import sttmpc


def settled(d, ref, steps=300):
    run = sttmpc.simulate(d, d.x_centre, steps, ref=ref)
    assert run.violations == 0
    return run.x[-1], run.u[-1]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 2), st.sampled_from([1, 1e3]))
def test_the_steady_state_is_the_least_squares_fit_in_q(seed, m, spread):
    rng = np.random.default_rng(seed)
    A, B = np.diag(rng.uniform(0.3, 0.8, 3)), rng.normal(size=(3, m))
    root, ref = rng.normal(size=(3, 3)) * spread ** rng.uniform(-0.5, 0.5, 3), rng.normal(size=3)
    gain = np.linalg.solve(np.eye(3) - A, B)
    expected = gain @ np.linalg.lstsq(root @ gain, root @ ref, rcond=None)[0]
    assert_allclose(settled(sttmpc.design(A, B, root.T @ root, 1), ref)[0], expected, atol=1e-3)


@pytest.mark.parametrize(("Q", "level"), [([1, 0], 1), ([0, 1], 0), ([3, 1], 0.75), (0, 0.5)])
@pytest.mark.parametrize("C", [None, np.eye(2), [[10, 0], [0, 0.1]]])
def test_one_input_shares_itself_by_the_weights(Q, level, C):
    d = sttmpc.design(0.9 * np.eye(2), [0.1, 0.1], Q, 1e-3, u_min=-10, u_max=10, C=C)
    ref = np.array([1, 0]) if C is None else C @ np.array([1, 0])
    assert_allclose(settled(d, ref)[0], level, atol=1e-4)


@pytest.mark.parametrize("weight", [0, 1e-14, 1e-9, 1e-3])
def test_an_output_without_weight_is_followed_as_far_as_it_costs_the_other_nothing(weight):
    """x = (u0 + u1, u0 - u1) at rest. With x[0] = 1.5, the limits leave x[1] at most 0.5."""
    B = 0.2 * np.array([[1, 1], [1, -1]])
    d = sttmpc.design(0.8 * np.eye(2), B, [1, weight], 0.1, u_min=-1, u_max=1)
    assert_allclose(settled(d, [1, 0.4], 100)[0], [1, 0.4], atol=1e-4)
    assert_allclose(settled(d, [1.5, 1.5])[0], [1.5, 0.5], atol=5e-3)


def test_a_position_is_followed_when_only_the_speed_has_weight():
    d = sttmpc.design([[0.9, 0.1], [0, 0.8]], [[0, 0.1], [0.2, 0]], [0, 1], 1)
    assert_allclose(settled(d, [2, 0.5])[0], [2, 0.5], atol=1e-4)


LAG = ([[0.6, 0.2], [0, 0.7]], [[0], [0.5]], [[2, 1]])


def lag(D=0, make=control.ss, **options):
    return sttmpc.design(make(*LAG, D, dt=0.1), Q=1, R=1, u_min=-5, u_max=5, **options)


@pytest.mark.parametrize("make", [control.ss, signal.StateSpace])
@pytest.mark.parametrize("D", [0, 0.5])
@pytest.mark.parametrize("options", [{}, {"delay": 1, "x_op": [1, 2], "u_op": 1}])
def test_a_reference_is_for_the_systems_own_output(make, D, options):
    d = lag(D, make, **options)
    x, u = settled(d, 3)
    assert LAG[2] @ x + D * u == pytest.approx(3)
    c = sttmpc.controller(d, u0=u)
    c.step(x, ref=3)
    assert_allclose(c.steady_state.y, [3])


def test_a_given_c_replaces_the_systems():
    assert settled(lag(0.5, C=[1, 0]), 1)[0][0] == pytest.approx(1)


def test_a_reference_for_the_whole_state_works_as_with_plain_matrices(tmp_path):
    plain, ref = sttmpc.design(*LAG[:2], 1, 1, u_min=-5, u_max=5, dt=0.1), [1, 2]

    def runs(d):
        c, block = sttmpc.controller(d), sttmpc.to_control(d, ref=True)
        loop = sttmpc.run_loop(c, lambda: [0, 0], id, period=1e-4, steps=3, ref=lambda k: ref)
        run = sttmpc.simulate(d, [0, 0], 20, ref=np.tile(ref, (20, 1)))
        sttmpc.save(run, tmp_path / "run.npz")
        study = sttmpc.montecarlo(d, [0, 0], 20, runs=1, ref=ref)
        from_block = block.output(0, [0], [0, 0, *ref])
        return (
            run.x,
            sttmpc.load(tmp_path / "run.npz").ref,
            loop.u,
            c.steady_state.y,
            study.cost,
            from_block,
        )

    for ours, theirs in zip(runs(lag()), runs(plain), strict=True):
        assert_array_equal(ours, theirs)


def test_a_block_with_a_name_for_each_output_takes_their_reference():
    block = sttmpc.to_control(lag(), ref=True, inputs=["a", "b", "wanted"])
    assert block.output(0, [0], [0, 0, 3]) == sttmpc.controller(lag()).step([0, 0], ref=3)


def test_a_loop_records_references_of_either_length():
    c, refs = sttmpc.controller(lag()), [None, 3, None]
    loop = sttmpc.run_loop(c, lambda: [0, 0], id, period=1e-4, steps=3, ref=refs.__getitem__)
    assert_array_equal(loop.ref, [[0], [3], [3]])


def test_the_systems_output_is_saved_and_drawn(tmp_path):
    import matplotlib.pyplot as plt

    sttmpc.save(lag(0.5), tmp_path / "d.npz")
    run = sttmpc.simulate(sttmpc.load(tmp_path / "d.npz"), [0, 0], 50, ref=3)
    figure = sttmpc.plot(run)
    (panel,) = (ax for ax in figure.axes if ax.get_ylabel() == "y[0]")
    assert_allclose(panel.lines[0].get_ydata()[:-1], run.x[:-1] @ LAG[2][0] + 0.5 * run.u[:, 0])
    assert panel.lines[0].get_ydata()[-1] == pytest.approx(3)
    plt.close(figure)


def test_a_reference_of_neither_length_is_refused():
    with pytest.raises(ValueError, match=r"ref has shape \(3,\).*1 entry"):
        sttmpc.controller(lag()).step([0, 0], ref=[1, 2, 3])
