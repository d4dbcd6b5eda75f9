"""Measured disturbances, previews and soft limits in feasible, simulate, studies and blocks."""

import dataclasses
import functools

import numpy as np
import pytest
from changing_cases import by_hand, room, weather

import sttmpc
from sttmpc._design.result import unpack

STEPS, SHOWN = 20, 6  # the horizon is 5
OUTSIDE, RAMP = weather(STEPS + 10), np.linspace(-0.7, 1.5, STEPS + 10)
CEILING = np.where(np.arange(STEPS + 10) < 12, 1, 0.2)
BOTH = np.column_stack([0 * OUTSIDE, OUTSIDE])


@functools.cache
def unstable():
    """x⁺ = 1.5 x + u + d with |u| <= 1. Under a constant d, x runs away beyond 2 (1 - d)."""
    model = sttmpc.model(
        A=1.5, B=1, E=1, d_max=0.5, d_rate=0.001, d_measured=True, dt=1, discrete=True
    )
    return sttmpc.design(model, Q=1, R=1, u_min=-1, u_max=1)


@pytest.mark.parametrize(
    ("x", "d", "expected"),
    [(0.8, 0.5, True), (1.1, 0.5, False), (1.1, None, True), (1.1, -0.5, True), (0, 0.6, False)],
)
def test_a_start_depends_on_the_first_disturbance(x, d, expected):
    assert sttmpc.feasible(unstable(), x, disturbance=d) is expected


def test_feasible_takes_all_disturbances_or_the_measured_ones():
    answers = [sttmpc.feasible(room(), 0, disturbance=d) for d in (7, [0, 7], 9, [0, 9])]
    assert answers == [True, True, False, False]
    with pytest.raises(ValueError, match=r"disturbance has shape \(3,\)"):
        sttmpc.feasible(room(), 0, disturbance=[1, 2, 3])


def test_the_error_names_a_first_disturbance_that_is_in_the_way():
    for start in sttmpc.simulate, functools.partial(sttmpc.montecarlo, runs=2):
        with pytest.raises(sttmpc.InfeasibleError, match=r"d\[0\] = 0.5: .* It can under d_op"):
            start(unstable(), 1.1, 5, disturbance=0.5)
        with pytest.raises(sttmpc.InfeasibleError, match=r"u\[0\] >= -1.* start at d_op"):
            start(unstable(), 5, 5, disturbance=0.5)
    with pytest.raises(sttmpc.InfeasibleError, match=r'"outside" is 9, outside .* 5 \+/- 3'):
        sttmpc.montecarlo(room(), 0, 5, runs=2, disturbance=[0, 9])


def test_a_drawn_first_disturbance_that_is_in_the_way_is_named_too():
    with pytest.warns(RuntimeWarning, match=r"cannot start at x0 where .* \[0.5\]"):
        study = sttmpc.montecarlo(unstable(), 1.5, 2, runs=20, seed=0)
    firsts = np.array([study.run(k).disturbance[0, 0] for k in range(20)])
    assert study.relaxed[firsts > 0.25].all() and not study.relaxed[firsts < 0].any()
    runs = (sttmpc.simulate(unstable(), 1.5, 1, seed=k, strict=False) for k in range(99))
    seed, run = next((k, run) for k, run in enumerate(runs) if run.disturbance[0, 0] > 0.25)
    with pytest.raises(sttmpc.InfeasibleError, match=f"= {run.disturbance[0, 0]:.4g}:"):
        sttmpc.simulate(unstable(), 1.5, 1, seed=seed)


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
@pytest.mark.parametrize(("steps", "rows"), [(1, 1), (1, 3), (2, 2), (20, 20), (20, 21), (20, 30)])
def test_simulate_previews_what_is_given_also_past_its_last_step(steps, rows, shape):
    def before_step(c, k):
        ref, d, soft = (table[:rows, None][k : k + SHOWN] for table in (RAMP, OUTSIDE, CEILING))
        c.set_soft(x_max=soft)
        return {"ref": ref, "d": d}

    ref, ceiling = RAMP[:rows].reshape(shape), CEILING[:rows].reshape(shape)
    options = {"ref": ref, "soft": {"x_max": ceiling}, "disturbance": BOTH[:rows]}
    run = sttmpc.simulate(room(), 0, steps, **options, preview=True, seed=0)
    np.testing.assert_allclose(run.u, by_hand(OUTSIDE, steps, before_step), atol=1e-9)
    np.testing.assert_array_equal(run.ref[:, 0], RAMP[:steps])


@pytest.mark.parametrize(("rows", "preview"), [(19, True), (21, False)])
def test_rows_that_do_not_fit_the_steps_are_refused(rows, preview):
    tables = {"ref": RAMP[:rows], "disturbance": BOTH[:rows], "soft": {"x_max": CEILING[:rows]}}
    for name, table in tables.items():
        with pytest.raises(ValueError, match=f"^{name} .*20"):
            sttmpc.simulate(room(), 0, 20, preview=preview, **{name: table})


def test_the_summary_says_how_far_a_soft_limit_was_broken():
    run = sttmpc.simulate(room(), 3, 20, disturbance=[0, 5], soft={"x_max": 2.5})
    assert run.x[1:].max() < 2.5
    assert "room: above x_max in 1 step, by up to 0.5" in repr(run)
    assert "soft      kept" in repr(sttmpc.simulate(room(), 3, 20, soft={"x_max": None}, seed=0))


def test_a_study_compares_controllers_that_have_the_same_feedforward_and_previews():
    options = {"ref": RAMP, "soft": {"x_max": CEILING}, "preview": True}
    study = sttmpc.montecarlo(room(), 0, STEPS, runs=20, seed=0, compare=True, **options)
    assert not (study.violations.any() or study.relaxed.any() or study.lost.any())
    problem, choice = unpack(room()).problem, unpack(room()).choice
    assert np.abs(choice.shift).max() > 0.1
    frozen = sttmpc.Design(dataclasses.replace(problem, learning="off"), choice)
    off = sttmpc.montecarlo(frozen, 0, STEPS, runs=20, seed=0, **options)
    np.testing.assert_allclose(study.cost_off, off.cost, rtol=1e-9)
    for index in (0, 19):
        run = study.run(index)
        assert run.cost.sum() == pytest.approx(study.cost[index])
        assert run.x[13:, 0] == pytest.approx(0.2, abs=0.02)  # the reference is above it


def test_a_studys_run_is_that_of_a_loop_by_hand():
    options = {"ref": RAMP, "disturbance": BOTH, "parameters": {"a": 0.8}, "preview": True}
    run = sttmpc.montecarlo(room(), 0, STEPS, runs=2, **options).run(1)
    expected = by_hand(OUTSIDE, STEPS, lambda c, k: {"ref": RAMP[k:, None], "d": OUTSIDE[k:, None]})
    np.testing.assert_allclose(run.u, expected, atol=1e-9)


@pytest.mark.parametrize("ref", [False, True])
def test_a_block_has_the_measured_disturbances_as_its_last_inputs(ref):
    control = pytest.importorskip("control")
    block = sttmpc.to_control(room(), 0, ref=ref)
    outer = ["ref room"] * ref + ["outside"]
    assert block.input_labels == ["room", *outer]
    plant = control.nlsys(
        lambda t, x, u, _: 0.8 * x + 0.5 * u[0] + 0.2 * (u[1] - 5),
        inputs=["heat", "outside"],
        outputs=["room"],
        states=1,
        dt=1,
    )
    loop = control.interconnect([plant, block], inputs=outer, outputs=["heat"])
    signals = [RAMP[:STEPS]] * ref + [OUTSIDE[:STEPS]]
    response = control.input_output_response(loop, np.arange(STEPS), signals, [0, 0])
    expected = by_hand(
        OUTSIDE, STEPS, lambda c, k: {"ref": RAMP[k] if ref else None, "d": OUTSIDE[k]}
    )
    np.testing.assert_allclose(response.outputs.ravel(), expected[:, 0], atol=1e-9)
