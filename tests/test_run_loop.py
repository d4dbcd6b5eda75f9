"""run_loop, against plants in this process and mostly on a clock that the tests move."""

import functools
import runpy
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plant_cases import paper

import sttmpc
from sttmpc._runtime import loop_clock

A, B = np.array([[0.6, 0.2], [-0.1, 0.4]]), np.array([[1.0], [0.6]])
PERIOD = 0.01


@functools.cache
def heater(**changes):
    return sttmpc.design(0.9, 0.5, 1, 1, dA=0.03, dB=0.05, w_max=0.01, u_min=-1, u_max=1, **changes)


class Rig:
    """The paper's plant, which moves on at each write. `faults` maps ("read", k) to an action."""

    def __init__(self, faults=()):
        self.x, self.states, self.inputs = np.array([6.0, 3.0]), [], []
        self.faults, self.rng = dict(faults), np.random.default_rng(0)

    def read(self):
        self.faults.pop(("read", len(self.inputs)), int)()
        self.states.append(self.x)
        return self.x

    def write(self, u):
        self.faults.pop(("write", len(self.inputs)), int)()
        self.inputs.append(u.copy())
        self.x = A @ self.x + B @ u + self.rng.uniform(-0.01, 0.01, 2)

    def run(self, c=None, **keywords):
        c = c or sttmpc.controller(paper(), seed=0)
        return sttmpc.run_loop(c, self.read, self.write, **{"period": PERIOD} | keywords)


class FakeTime:
    now = 1000.0

    def read(self):
        self.now += 1e-5
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    fake = FakeTime()
    monkeypatch.setattr(loop_clock, "perf_counter", fake.read)
    monkeypatch.setattr(loop_clock, "sleep", fake.sleep)
    return fake


def raising(error):
    def action():
        raise error

    return action


def test_loop_gives_the_inputs_and_knowledge_of_a_simulation():
    run = Rig().run(steps=30)
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, (30, 2))
    simulated = sttmpc.simulate(paper(), [6, 3], 30, plant=(A, B), noise=noise, seed=0)
    for name in ("x", "u", "theta", "theta_min", "theta_max", "volume", "cost"):
        np.testing.assert_allclose(getattr(run, name), getattr(simulated, name), atol=1e-9)
    assert list(run.status) == list(simulated.status)
    assert (run.time.shape, run.jitter.shape, run.step_time.shape) == ((31,), (30,), (30,))
    assert "0 overruns" in repr(run)
    assert "jitter" in repr(run)


def test_real_clock_never_runs_a_step_early(monkeypatch):
    monkeypatch.undo()
    began = time.monotonic()
    run = Rig().run(steps=20, period=0.002)
    assert time.monotonic() - began >= 0.04
    assert (run.time >= 0.002 * np.arange(21)).all()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.floats(0, 0.9) | st.floats(1.01, 20), min_size=1, max_size=12))
def test_steps_stay_on_the_grid_and_never_come_in_a_burst(works):
    sleep = loop_clock.sleep
    rig = Rig({("write", k): functools.partial(sleep, w * PERIOD) for k, w in enumerate(works)})
    run = rig.run(steps=len(works))
    slots = (run.time[:-1] - run.jitter) / PERIOD
    np.testing.assert_allclose(slots, slots.round(), atol=1e-6)
    assert np.diff(run.time).min() >= PERIOD / 2
    assert run.overruns >= sum(work > 1 for work in works)
    if max(works) < 1:
        assert run.overruns == 0
        np.testing.assert_allclose(run.time, PERIOD * np.arange(len(works) + 1), atol=1e-4)


@pytest.mark.parametrize("place", ["read", "write"])
@pytest.mark.parametrize("kind", [KeyboardInterrupt, OSError, SystemExit, StopIteration])
@pytest.mark.parametrize("k", [0, 7])
def test_any_ending_writes_safe_and_keeps_the_data(place, kind, k):
    rig = Rig({(place, k): raising(kind())})
    if kind is KeyboardInterrupt:
        run = rig.run(safe=-0.25)
    else:
        with pytest.raises(kind) as caught:
            rig.run(safe=-0.25)
        run = caught.value.run
        assert "error.run" in caught.value.__notes__[0]
    assert rig.inputs.pop() == [-0.25]
    np.testing.assert_array_equal(run.u, np.reshape(rig.inputs, (k, 1)))
    unread = [[np.nan, np.nan]] * (place == "read")
    np.testing.assert_array_equal(run.x, rig.states + unread)
    assert run.theta.shape == (k + 1, 4)
    assert run.violations == 0
    assert repr(run).startswith(f"Run: {k} steps")


def test_last_input_acts_for_a_whole_period_before_safe(clock):
    times = []
    rig = Rig({("write", k): lambda: times.append(clock.now) for k in (2, 3)})
    rig.run(steps=3, safe=0)
    assert times[1] - times[0] == pytest.approx(PERIOD, abs=1e-4)


def test_second_ctrl_c_does_not_stop_safe():
    rig = Rig({(place, 3): raising(KeyboardInterrupt()) for place in ("read", "write")})
    assert len(rig.run(safe=0.125).u) == 3
    assert rig.inputs[-1] == [0.125]


@pytest.mark.parametrize(
    ("first", "raised"), [(ValueError, ValueError), (KeyboardInterrupt, OSError)]
)
def test_failure_to_write_safe_is_reported_and_hides_no_error(first, raised):
    rig = Rig({("read", 3): raising(first()), ("write", 3): raising(OSError("unplugged"))})
    with pytest.raises(raised) as caught:
        rig.run(safe=0)
    assert len(caught.value.run.u) == 3
    assert "NOT be written (OSError('unplugged'))" in caught.value.__notes__[1]


def test_failed_closing_reading_costs_only_the_last_row():
    with pytest.warns(RuntimeWarning, match="EOFError"):
        run = Rig({("read", 5): raising(EOFError())}).run(steps=5)
    assert np.isnan(run.x).any(axis=1).tolist() == [False] * 5 + [True]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_termination_signal_writes_safe():
    script = """if True:
        import signal, sttmpc
        c = sttmpc.controller(sttmpc.design(0.5, 1, 1, 1, K=0, u_max=1, tube="paper"))
        read = lambda: signal.raise_signal(signal.SIGTERM)
        sttmpc.run_loop(c, read, print, period=0.001, safe=7)"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.returncode) == ("[7.]\n", 128 + signal.SIGTERM)


def test_signal_handlers_are_left_as_they_were():
    before = signal.getsignal(signal.SIGTERM)
    Rig().run(steps=1)
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize("steps", [9, 10, 11, 37])
def test_record_holds_the_latest_steps_in_order(steps):
    whole = Rig().run(steps=steps)
    tail = Rig({("write", steps): raising(KeyboardInterrupt())}).run(keep=10)
    assert tail.first_step == max(0, steps - 10)
    for name in ("x", "u", "theta", "theta_max", "status"):
        np.testing.assert_array_equal(getattr(tail, name), getattr(whole, name)[tail.first_step :])


def test_endless_loop_takes_no_more_memory_as_it_goes():
    sizes, count = [], iter(range(3001))

    def read():
        if next(count) % 1000 == 0:
            sizes.append(tracemalloc.get_traced_memory()[0])
        return [0.0, 0.0]

    c = sttmpc.controller(paper())
    tracemalloc.start()
    try:
        with pytest.raises(StopIteration):
            sttmpc.run_loop(c, read, id, period=1e-5)
    finally:
        tracemalloc.stop()
    assert sizes[3] - sizes[1] < 2000
    assert sizes[3] < 50e6


def test_loop_that_is_saved_and_resumed_gives_the_inputs_of_one_never_stopped(tmp_path):
    rig, c = Rig(), sttmpc.controller(paper(), seed=0)
    first = rig.run(c, steps=4)
    sttmpc.save(c, tmp_path / "c.npz")
    second = rig.run(sttmpc.load(tmp_path / "c.npz"), steps=16)
    np.testing.assert_array_equal(np.vstack([first.u, second.u]), Rig().run(steps=20).u)
    assert second.first_step == 4


@pytest.mark.parametrize("by_hand", [False, True])
@pytest.mark.parametrize("safe", [None, 0])
def test_nothing_is_learned_from_the_gap_after_a_loop(safe, by_hand, tmp_path):
    rig, c = Rig(), sttmpc.controller(paper(learning="bounds"), seed=0)
    rig.run(c, steps=1, safe=safe)
    known = c.theta, c.theta_min, c.theta_max
    rig.x = rig.states[-1] + 0.2  # where another plant of the prior would have gone
    sttmpc.save(c, tmp_path / "c.npz")
    c = sttmpc.load(tmp_path / "c.npz")
    if by_hand:
        c.step(rig.x)
    else:
        rig.run(c, steps=0)
    np.testing.assert_array_equal((c.theta, c.theta_min, c.theta_max), known)
    assert c.resets == c.outliers == 0


def test_rate_limit_counts_from_the_safe_input():
    c, inputs = sttmpc.controller(heater(du_max=0.2)), []
    for _ in range(2):
        run = sttmpc.run_loop(c, lambda: 2, inputs.append, period=PERIOD, steps=5, safe=0.9)
    assert inputs[4] < -0.5
    assert inputs[6] == pytest.approx(0.7)
    assert run.violations == 0


@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("safe", [None, 0.5])
@pytest.mark.parametrize("ctrl_c", [False, True])
def test_stalls_and_pauses_of_a_real_plant_never_mislead_learning(clock, delay, safe, ctrl_c):
    plant = {"x": 3.0, "u": 0.0, "at": clock.now, "pipe": [0.0] * delay, "writes": 0}

    def read():
        while clock.now - plant["at"] > PERIOD / 2:
            plant["pipe"].append(plant["u"])
            plant["x"] = 0.92 * plant["x"] + 0.47 * plant["pipe"].pop(0)
            plant["at"] += PERIOD
        return plant["x"]

    def write(u):
        plant["u"], plant["writes"] = u[0], plant["writes"] + 1
        if plant["writes"] % 7 == 0:
            clock.sleep(PERIOD * (1.3 + plant["writes"] % 3))

    def ref(k):
        if ctrl_c and k == 19:
            raise KeyboardInterrupt
        return (-1) ** (k // 3)

    c = sttmpc.controller(heater(delay=delay, dt=PERIOD))
    for pause in (0, 2, 50, 0) if safe is None else (4, 50, 4):
        run = sttmpc.run_loop(c, read, write, period=PERIOD, steps=20, safe=safe, ref=ref)
        assert run.overruns >= 2
        clock.sleep(pause * PERIOD)
    assert c.resets == c.outliers == 0
    assert (c.theta_min <= [0.92, 0.47]).all()
    assert (c.theta_max >= [0.92, 0.47]).all()
    assert run.volume[-1] < 0.5


@pytest.mark.parametrize(
    ("ref", "in_force"),
    [
        (0.5, [0.5] * 4),
        ([0.5, np.nan, -1, np.inf], [0.5, 0.5, -1, -1]),
        ([np.nan, [0.5], None, 1].__getitem__, [0, 0.5, 0.5, 1]),
    ],
)
def test_last_good_reference_stays_in_force(ref, in_force):
    run = sttmpc.run_loop(sttmpc.controller(heater()), lambda: 0, id, period=1, steps=4, ref=ref)
    np.testing.assert_array_equal(run.ref[:, 0], in_force)
    by_hand = sttmpc.controller(heater())
    np.testing.assert_allclose(run.u, [by_hand.step(0, ref=r) for r in in_force], atol=1e-12)


def test_bad_readings_are_recorded_and_the_loop_goes_on():
    readings = iter([1, np.nan, 1, 1])
    run = sttmpc.run_loop(sttmpc.controller(heater()), readings.__next__, id, period=1, steps=3)
    assert list(run.status) == ["optimal", "bad_measurement", "optimal"]


def test_summary_points_out_a_period_that_is_not_the_designs():
    run = sttmpc.run_loop(sttmpc.controller(heater(dt=20)), lambda: 0, id, period=1, steps=1)
    assert "dt = 20 s" in repr(run)


@pytest.mark.parametrize(
    "bad",
    [
        {"safe": [0, 0]},
        {"safe": np.nan},
        {"period": 0},
        {"period": np.inf},
        {"steps": -1},
        {"steps": 2.5},
        {"keep": 0},
        {"keep": 10**12},
        {"ref": [1, 2, 3]},
        {"ref": [np.nan, 0]},
        {"ref": np.zeros((4, 2))},
    ],
)
def test_bad_argument_is_named_before_the_plant_is_touched(bad):
    rig = Rig()
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        rig.run(**{"steps": 5, "safe": 0} | bad)
    assert rig.states == rig.inputs == []


def test_reading_of_the_wrong_length_is_named_and_ends_safely():
    inputs = []
    with pytest.raises(ValueError, match=r"read\(\) has shape \(3,\)"):
        sttmpc.run_loop(
            sttmpc.controller(paper()), lambda: [1, 2, 3], inputs.append, period=1, safe=0
        )
    assert inputs == [0]


def test_example_goes_on_from_what_it_learned_the_last_time(clock, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(time, "monotonic", clock.read)
    example = str(Path(__file__).parents[1] / "examples" / "real_time.py")
    first, second = (runpy.run_path(example)["run"] for _ in range(2))
    assert second.volume[0] == first.volume[-1] < 0.1
    assert second.x[-1] == pytest.approx(20, abs=0.5)
