"""With dt, read_log gives the signals that an even clock would have logged, and says how."""

import numpy as np
import pytest

import sttmpc


@pytest.fixture
def read(tmp_path):
    def read(times, y=None, u=None, name="time", **options):
        y, u = (np.zeros(len(times)) if signal is None else signal for signal in (y, u))
        rows = (f"{time},{a},{b}\n" for time, a, b in zip(times, y, u, strict=True))
        (tmp_path / "log.csv").write_text(f"{name},y,u\n" + "".join(rows))
        return sttmpc.read_log(tmp_path / "log.csv", **{"y": "y", "u": "u", "t": 0} | options)

    return read


@pytest.mark.parametrize("seed", range(40))
def test_jitter_copies_and_lost_rows_leave_a_ramp_and_its_inputs_as_they_were(read, seed):
    rng, ticks = np.random.default_rng(seed), np.arange(200)
    dt, start = rng.choice([0.001, 0.1, 3.0]), rng.choice([0, 12.3, 1e6])
    times = dt * (ticks + np.r_[0, rng.uniform(-0.3, 0.3, 198), 0])
    inputs = np.repeat(rng.integers(0, 100, 20), 10)
    lost = [10 * block + k for block in rng.integers(0, 19, 5) for k in range(2, rng.integers(7))]
    rows = np.sort(np.r_[np.delete(ticks, lost), 10 * rng.integers(0, 20, 5)])
    log = read(start + times[rows], 2 * times[rows] / dt, inputs[rows], dt=dt)
    assert log.dt == dt
    np.testing.assert_allclose(log.y.ravel(), 2 * ticks, atol=1e-5)
    assert np.array_equal(log.u.ravel(), inputs)


@pytest.mark.parametrize("every", [1, 2, 5])
def test_a_multiple_of_an_even_period_picks_rows(read, every):
    y, u = np.random.default_rng(0).normal(size=(2, 31))
    log = read(np.arange(31) / 10, y, u, dt=every / 10)
    np.testing.assert_allclose(log.y.ravel(), y[::every], atol=1e-12)
    assert np.array_equal(log.u.ravel(), u[::every])
    assert ("u changed between samples" in repr(log)) == (every > 1)


def test_a_shorter_period_holds_inputs_and_interpolates_readings(read):
    log = read([0, 2, 4], [0, 4, 2], [1, 5, 9], dt=1)
    assert (log.y.ravel().tolist(), log.u.ravel().tolist()) == ([0, 2, 4, 3, 2], [1, 1, 5, 5, 9])
    assert "no new reading" in repr(log)


def test_the_printed_log_says_what_was_done(read):
    log = read([0, 1, 1, 2, 5, 6], [0, 1, 3, 2, 8, 9], [0, 0, 7, 7, 1, 1], dt=1)
    assert log.y.ravel().tolist() == [0, 2, 2, 4, 6, 8, 9]
    assert log.u.ravel().tolist() == [0, 7, 7, 7, 7, 1, 1]
    assert repr(log).splitlines()[3:] == [
        "  Resampled from 6 rows, 0 to 3 s apart: readings interpolated, inputs held.",
        "  Bridged 1 gap, the longest of 3 s, 2 s into the log.",
        "  Merged 1 row with a repeated time: mean reading, last input.",
    ]


@pytest.mark.parametrize("first", range(4))
def test_rows_under_a_coarse_clock_get_their_own_times(read, first):
    ticks = np.arange(first, 30)
    log = read([f"12:00:{k // 4:02}" for k in ticks], ticks**2, ticks, dt=0.25)
    np.testing.assert_allclose(log.y.ravel(), ticks**2)
    assert np.array_equal(log.u.ravel(), ticks)


def test_rows_before_and_after_each_change_of_input_are_one_sample(read):
    ticks = np.arange(12)
    log = read(ticks // 2, ticks // 2, (ticks + 1) // 2, dt=1)
    assert (log.y.ravel().tolist(), log.u.ravel().tolist()) == ([*range(6)], [*range(1, 7)])


@pytest.mark.parametrize(
    ("form", "name"),
    [("{} sec", "time"), ("{}000", "t [ms]"), ("01/02/2025 00:00:{:02}", "time")],
)
def test_times_of_any_form_can_be_resampled(read, form, name):
    times = [1, 2, 3, 6, 7]
    log = read([form.format(time) for time in times], times, name=name, dt=2)
    np.testing.assert_allclose(log.y.ravel(), [1, 3, 5, 7])


def test_days_are_not_resampled_as_seconds(read):
    seconds = np.delete(600 * np.arange(1000), 7)
    with pytest.raises(ValueError, match=r"count of days.*time_unit"):
        read(45_000 + seconds / 86_400, dt=6)
    log = read(45_000 + seconds / 86_400, seconds, dt=600, time_unit="d")
    np.testing.assert_allclose(log.y.ravel(), 600 * np.arange(1000), atol=1e-5)


def test_five_lost_rows_are_bridged_and_six_only_by_a_longer_period(read):
    assert len(read([0, 1, 2, 8, 9], dt=1).y) == 10
    with pytest.raises(ValueError, match=r"line 5: there is a long gap: 7 s.*one side"):
        read([0, 1, 2, 9, 10], dt=1)
    assert len(read([0, 1, 2, 9, 10], dt=5).y) == 3


@pytest.mark.parametrize(
    ("times", "dt", "message"),
    [
        ([0, 1, 2, 1.5], 1, "line 5: the time goes backwards"),
        ([3, 3, 3], 1, "same time"),
        ([0, 1, 2], 5, "longer than the whole log"),
        ([0, 1, 2], 1e-300, "would make"),
        ([0, 1, 2], 0, "dt is 0"),
        ([0, 1, 2], float("nan"), "dt"),
        ([0, 1, 2, 4], None, "gap.*Pass dt"),
    ],
)
def test_what_cannot_be_resampled_is_refused(read, times, dt, message):
    with pytest.raises(ValueError, match=message):
        read(times, dt=dt)


def test_without_times_dt_is_the_step_between_rows(read):
    log = read([7, 8, 9], [1, 2, 3], name="T", t=None, dt=0.08)
    assert (log.y.ravel().tolist(), log.dt) == ([1, 2, 3], 0.08)
    assert "taken to be 0.08 s apart" in repr(log)
    with pytest.raises(ValueError, match=r"Pass t='Time \(s\)'"):
        read([7, 8, 9], name="Time (s)", t=None, dt=5)
