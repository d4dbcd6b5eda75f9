"""run_loop gives a controller the disturbances and previews that a loop by hand would."""

import numpy as np
import pytest
from changing_cases import Room, by_hand, room, weather

import sttmpc

STEPS, SHOWN = 20, 6  # the horizon is 5
OUTSIDE, RAMP = weather(STEPS + 10), np.linspace(-0.7, 0.7, STEPS + 10)


def looped(make_options, steps=STEPS):
    plant, c = Room(OUTSIDE), sttmpc.controller(room(), 0)
    options = {"period": 1e-6, "steps": steps} | make_options(plant)
    return sttmpc.run_loop(c, plant.read, plant.write, **options)


@pytest.mark.parametrize(
    "source",
    [
        lambda plant: lambda: OUTSIDE[plant.step],
        lambda plant: lambda k: [OUTSIDE[k]],
        lambda plant: iter(OUTSIDE).__next__,
        lambda plant: OUTSIDE[:STEPS],
        lambda plant: OUTSIDE[:STEPS, None].tolist(),
    ],
    ids=["reader", "of the step", "compiled", "flat", "column"],
)
def test_every_form_of_d_gives_the_same_steps_and_is_recorded(source):
    run = looped(lambda plant: {"d": source(plant)})
    np.testing.assert_array_equal(run.u, by_hand(OUTSIDE, STEPS, lambda c, k: {"d": OUTSIDE[k]}))
    np.testing.assert_array_equal(run.disturbance.T, [np.full(STEPS, np.nan), OUTSIDE[:STEPS]])
    assert set(run.status) == {"optimal"}


@pytest.mark.parametrize("rows", [STEPS, STEPS + 2, STEPS + 10])
def test_a_preview_shows_the_coming_rows_as_functions_can(rows):
    def ahead(table):
        return lambda k: table[:rows, None][k : k + SHOWN]

    ref, d = ahead(RAMP), ahead(OUTSIDE)
    expected = by_hand(OUTSIDE, STEPS, lambda c, k: {"ref": ref(k), "d": d(k)})
    for options in {"ref": RAMP[:rows], "d": OUTSIDE[:rows], "preview": True}, {"ref": ref, "d": d}:
        run = looped(lambda plant, options=options: options)
        np.testing.assert_array_equal(run.u, expected)
        np.testing.assert_array_equal(run.ref[:, 0], RAMP[:STEPS])
    blind = looped(lambda plant: {"ref": RAMP[:STEPS], "d": OUTSIDE[:STEPS]})
    assert np.abs(blind.u - expected).max() > 1e-3


def test_the_record_has_the_reference_in_force_while_a_preview_runs_out():
    given = {0: [[0.1], [0.2], [0.3]], 5: [[np.nan], [0.4]]}
    run = looped(lambda plant: {"ref": given.get, "d": OUTSIDE[:8]}, steps=8)
    assert run.ref[:, 0] == pytest.approx([0.1, 0.2, 0.3, 0.3, 0.3, 0.3, 0.4, 0.4])


def test_a_preview_as_long_as_a_systems_state_is_not_taken_for_one():
    control = pytest.importorskip("control")
    system = control.ss(np.diag([0.5, 0.6, 0.7]), np.ones((3, 1)), [[1, 1, 1]], 0, dt=1)
    d, ref = sttmpc.design(system, Qy=1, R=1, N=2), np.arange(6.0)
    options = {"steps": 6, "ref": ref, "preview": True}
    run = sttmpc.simulate(d, np.zeros(3), **options)
    readings = iter(run.x).__next__
    loop = sttmpc.run_loop(sttmpc.controller(d), readings, id, period=1e-6, **options)
    np.testing.assert_allclose(loop.u, run.u, atol=1e-12)
    pytest.importorskip("qpsolvers")
    other = sttmpc.design(system, Qy=1, R=1, N=2, solver="quadprog")
    np.testing.assert_allclose(sttmpc.simulate(other, np.zeros(3), **options).u, run.u, atol=1e-5)


def test_a_failed_reading_is_nan_in_the_record_and_in_its_file(tmp_path):
    readings = OUTSIDE[:STEPS].copy()
    readings[[13, 16]] = np.nan, np.inf
    sttmpc.save(looped(lambda plant: {"d": readings, "keep": 10}), tmp_path / "run.npz")
    run = sttmpc.load(tmp_path / "run.npz")
    assert np.flatnonzero(np.isnan(run.disturbance[:, 1])).tolist() == [3, 6]
    assert np.flatnonzero(run.status == "bad_measurement").tolist() == [3, 6]
    assert [ax.get_ylabel() for ax in sttmpc.plot(run).axes] == ["room", "heat", "outside"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, 'd is missing; every step needs the measured disturbances: "outside"'),
        ({"d": OUTSIDE}, r"d has shape \(30,\).*for the 20 steps"),
        ({"d": OUTSIDE[:5], "preview": True}, r"d has shape \(5,\)"),
        ({"d": np.ones((STEPS, 2))}, r'each measured disturbance \("outside"\)'),
        ({"d": OUTSIDE, "steps": None}, "steps is missing"),
        ({"d": np.nan}, "d holds nan"),
        ({"d": lambda a, b: 5}, "it may take the step, or none"),
        ({"d": 5, "preview": 3}, "preview must be True or False"),
    ],
)
def test_a_bad_d_is_refused_before_the_plant_is_touched(options, message):
    calls, options = [], {"period": 1e-6, "steps": STEPS, "safe": 0} | options
    with pytest.raises((TypeError, ValueError), match=message):
        sttmpc.run_loop(sttmpc.controller(room()), lambda: calls.append(0), calls.append, **options)
    assert not calls


def test_a_misshapen_reading_of_d_ends_the_loop_safely():
    with pytest.raises(ValueError, match=r"the result of d\(2\) has shape \(2,\)") as caught:
        looped(lambda plant: {"d": lambda k: OUTSIDE[k] if k < 2 else [1, 2], "safe": 0})
    assert len(caught.value.run.u) == 2
    assert "The safe input was written." in caught.value.__notes__


def test_d_is_refused_where_nothing_is_measured():
    c = sttmpc.controller(sttmpc.design(0.5, 1, Q=1, R=1))
    with pytest.raises(ValueError, match="no measured disturbance"):
        sttmpc.run_loop(c, lambda: 0, id, period=1e-6, steps=1, d=lambda: 0)


def test_a_runs_summary_tells_of_many_resets(tmp_path):
    model = sttmpc.model(A="a", B=1, parameters={"a": (0.4, 0.6)}, dt=1, discrete=True)
    d, jumps = sttmpc.design(model, Q=1, R=1), np.repeat([0.42, 0.58, 0.42, 0.58, 0.42], 10)
    assert "resets" not in repr(sttmpc.simulate(d, 1, 50, ref=1, seed=0))
    with pytest.warns(RuntimeWarning, match="drift"):
        run = sttmpc.simulate(d, 1, 50, ref=1, parameters={"a": jumps}, seed=0)
    c, readings = sttmpc.controller(d, 0), iter(run.x).__next__
    with pytest.warns(RuntimeWarning, match="drift"):
        loop = sttmpc.run_loop(c, readings, id, period=1e-6, steps=50, ref=1)
    sttmpc.save(run, tmp_path / "run.npz")
    for each in loop, sttmpc.load(tmp_path / "run.npz"):
        assert "learning began anew 4 times" in repr(each)
        assert "a drift for its parameters" in repr(each)
