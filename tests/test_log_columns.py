"""Outputs or states, columns by number, and times that carry their unit."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_read_log import CLEAN, SAVED, U, X, timed

import sttmpc

BARE = CLEAN.partition("\n")[2]
LOGS = Path(__file__).parents[2] / "shared" / "logs"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_bytes(text.encode())
        return sttmpc.read_log(tmp_path / "log.csv", **{"y": 1, "u": 2, "t": 0} | options)

    return read


def test_a_log_holds_outputs_or_states_with_their_names(read):
    log = read(CLEAN, y="t1")
    assert (log.x, log.y.tolist(), log.u.tolist()) == (None, X, U)
    assert (log.x_names, log.y_names, log.u_names) == ((), ("T1",), ("Q1",))
    assert repr(log) == "Log of 4 samples, one every 20 s\n  y: T1\n  u: Q1"
    log = read(CLEAN, y=None, x=np.arange(2), t=None)
    assert (log.y, log.x_names, log.y_names, log.u_names) == (None, ("time", "T1"), (), ("Q1",))


def test_identify_names_an_output_by_its_column(read):
    with pytest.raises(ValueError, match='"T1" has 4 rows'):
        sttmpc.identify(read(CLEAN))


@pytest.mark.parametrize("way", SAVED)
def test_numbers_find_the_columns_that_names_find(read, way):
    first = int(way == "index column")
    log = read(SAVED[way], t=first, y=first + 1, u=first + 2)
    assert (log.y.tolist(), log.u.tolist(), log.dt) == (X, U, 20)
    assert log.y_names[0].upper().startswith("T1")


WITHOUT_HEADER = {
    "bare": BARE,
    "title": "Step test\n2025-01-02\n\n" + BARE,
    "settings": "Rate,10,10\n" + BARE,
    "comments": "# 1,2,3\n" + BARE + "# stopped\n",
    "decimal commas": BARE.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": BARE.replace(",", " ").replace(".", ","),
    "commas and spaces": BARE.replace(",", ", "),
    "commas and tabs": BARE.replace(",", ",\t"),
    "aligned": "  " + BARE.replace(",", "    ").replace("\n", "\n  "),
    "trailing separators": BARE.replace("\n", ",\n"),
    "words": BARE.replace("\n", ",ok\n"),
    "pandas": "0,1,2\n" + BARE.replace("0,21.5,0", "0.0,21.5,0.0"),
}


@pytest.mark.parametrize("text", WITHOUT_HEADER.values(), ids=WITHOUT_HEADER)
def test_a_file_without_a_header_keeps_every_row(read, text):
    log = read(text)
    assert (log.y.tolist(), log.u.tolist(), log.dt) == (X, U, 20)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.integers(0, 2**32),
    st.integers(2, 6),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|,"]),
    st.sampled_from(["%.2f", "%.6e", "%d"]),
    st.booleans(),
)
def test_what_numpy_saves_comes_back(tmp_path_factory, seed, width, style, form, has_header):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "saved.txt"
    data = rng.integers(-900, 900, (rng.integers(2, 30), width))
    header = style[0].join("abcdef"[:width]) if has_header else ""
    np.savetxt(path, data, form, style[0], header=header)
    path.write_text(path.read_text().replace(".", style[1]))
    order = rng.permutation(width)
    log = sttmpc.read_log(path, y=order[1:], u=order[0])
    assert np.array_equal(np.hstack([log.u, log.y]), data[:, order])
    assert log.u_names == ("abcdef"[order[0]] if has_header else f"column {order[0]}",)


@pytest.mark.parametrize("header", ["time [ms],a,b", "time,a,b\nms,K,W", "# time_ms,a,b"])
def test_a_numbered_clock_has_the_unit_of_its_header(read, header):
    assert read(f"{header}\n{BARE}").dt == 0.02


def test_a_header_is_found_above_a_last_column_that_is_empty(read):
    log = read("t [ms],a,b,note\n" + BARE.replace("\n", ",\n"))
    assert (log.dt, log.y_names) == (0.02, ("a",))


@pytest.mark.parametrize("separator", ",;\t")
def test_a_numbered_clock_may_hold_dates(read, separator):
    text = "".join(f"2025-03-01 12:00:0{k}|{k}.5|1\n" for k in range(4)).replace("|", separator)
    log = read(text)
    assert (log.y.ravel().tolist(), log.dt) == ([0.5, 1.5, 2.5, 3.5], 1)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (BARE.replace("21.5", "NaN"), {}, "line 1: column 1 holds 'NaN'"),
        (BARE.replace("21.5,0", ","), {}, "line 1: .*empty cell"),
        (BARE.replace("0,21.5", ",21.5"), {}, "line 1: .*empty cell"),
        (BARE.replace("0,21.5", "1.5"), {}, "line 1: the row has 2 cells, but the usual row has 3"),
        (BARE.replace("3.25", "3,25"), {}, "line 2: the row has 4 cells"),
        (CLEAN.replace(".", ","), {}, "line 2: .*decimal commas"),
        ("t [ms],a,b,c\n" + BARE, {}, "line 2: .*header on line 1 has 4"),
        (BARE.replace("\n", ",\n"), {"u": 3}, "line 1: column 3 has an empty cell"),
        (BARE, {"u": 3}, "no column 3. Columns count from 0, and the last is 2"),
        (BARE, {"y": "T1"}, "no header row.*numbers, from 0"),
        (CLEAN, {"u": "T1"}, "1 and 'T1' both name"),
        (BARE, {"u": -1}, "u is -1"),
        ("Just\nsome words\n", {}, "no rows of numbers"),
    ],
)
def test_a_fault_among_numbered_columns_is_named(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"x": 1}, "Both x and y"), ({"y": None}, "Neither x nor y"), ({"t": True}, "t must be")],
)
def test_a_bad_choice_of_columns_is_named(read, options, message):
    with pytest.raises(TypeError, match=message):
        read(CLEAN, **options)


@pytest.mark.parametrize("t", [0, "time"])
@pytest.mark.parametrize(
    ("times", "dt"),
    [
        ("0 sec|10 sec|20 sec", 10),
        ("0s|0,5s|1s", 0.5),
        ("0 min|1.5 min|3 min", 90),
        ("0 days|0.25 days|0.5 days", 21_600),
        ("500 ms|1 s|1.5 s", 0.5),
        ("0 sec|1e-05 sec|2e-05 sec", 1e-5),
        ("0 days|0 days 00:00:02|0 days 00:00:04", 2),
    ],
)
def test_times_may_carry_their_unit(read, times, dt, t):
    assert read(timed(times), t=t).dt == dt


@pytest.mark.parametrize("cell", ["20", "20 m", ""])
def test_a_time_that_drops_its_unit_is_refused(read, cell):
    with pytest.raises(ValueError, match=r"line 4: .*a number with a unit of time"):
        read(timed(["0 sec", "10 sec", cell]))


@pytest.mark.skipif(not LOGS.is_dir(), reason="the real logs, in ../shared, are not ours to ship")
@pytest.mark.parametrize(
    ("name", "y", "u", "dt"),
    [
        ("tclab_one_heater.csv", {2: 2}, {1: 1}, 1),
        ("tclab_two_heaters_1s.txt", {"Temperature 1": 3, 4: 4}, {"Heater 1": 1, 2: 2}, 1),
        ("tclab_two_heaters_3s.txt", {3: 3, 4: 4}, {1: 1, 2: 2}, 3),
        ("buck.csv", {"y": 2}, {"input": 1}, 1e-5),
    ],
)
def test_real_logs_read_as_numpy_reads_them(name, y, u, dt):
    data = np.loadtxt(LOGS / name, delimiter=",", skiprows=int("one_heater" not in name))
    log = sttmpc.read_log(LOGS / name, y=list(y), u=list(u), t=0)
    assert np.array_equal(log.y, data[:, list(y.values())])
    assert np.array_equal(log.u, data[:, list(u.values())])
    assert log.dt == pytest.approx(dt, rel=0.005)
    even = sttmpc.read_log(LOGS / name, y=list(y), u=list(u), t=0, dt=dt)
    assert (even.dt, len(even.y)) == (dt, int(data[-1, 0] / dt + 1e-6) + 1)
    assert np.isin(even.u, log.u).all()
