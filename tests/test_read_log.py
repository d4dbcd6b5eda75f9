"""However a log was saved, read_log gives the clean file's result or says what is wrong."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sttmpc

CLEAN = "time,T1,Q1\n0,21.5,0\n20,-3.25,50\n40,1234.5,100\n60,22,50\n"
X, U = [[21.5], [-3.25], [1234.5], [22]], [[0], [50], [100], [50]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NOTED = CLEAN.replace("\n", ",ok\n")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return sttmpc.read_log(
            tmp_path / "log.csv", **{"x": "T1", "u": "Q1", "t": "time"} | options
        )

    return read


def under_header(row):
    return CLEAN.replace("Q1\n", f"Q1\n{row}\n")


SAVED = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no final newline": CLEAN.strip(),
    "end-of-file mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",", "   ").replace("T1", "T1 [K]").replace("\n", " \n  "),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": 'Step test of time, T1, Q1\n"Rig 2\nDate,2025-01-02\n\n' + CLEAN,
    "channel list": "Channels,time,T1,Q1\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "comments": under_header("# columns,time,T1,Q1").replace("40,", "# door open, 3 s\n40,"),
    "blank rows": "\n,,\n" + CLEAN.replace("\n", "\n\n , ,\n"),
    "spaces and case": CLEAN.replace("time,T1,Q1", " TIME\xa0,t1,q1 ").replace(",", " , "),
    "units in names": CLEAN.replace("time,T1,Q1", "time (s),T1 [°C],Q1/%"),
    "header of two lines": CLEAN.replace("T1", '"T1\n[°C]"'),
    "units row": under_header("s,°C,%"),
    "sparse units row": under_header(",1/s,"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows": CLEAN.replace("0\n", "0,\n"),
    "index column": "".join(f"{i or ''},{row}\n" for i, row in enumerate(CLEAN.split())),
    "notes": NOTED.replace("100,ok", '100,"hot, so\nstopped"').replace("50,ok", "50,"),
    "exponent and minus": CLEAN.replace("21.5", "+2.15E+01").replace("-", "\u2212"),
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_clean_result(read, text):
    log = read(text)
    assert (log.x.tolist(), log.u.tolist(), log.dt) == (X, U, 20)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((encoding, "T °C") for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("cp1252", "Kühler °C"),
        ("cp850", "Kühler °C"),
        ("cp1250", "Ciepło"),
        ("cp1251", "Температура"),
        ("cp932", "温度"),
    ],
)
def test_names_are_found_in_any_encoding(read, encoding, name):
    assert read(GERMAN.replace("T1", name), encoding, x=name).x.tolist() == X


def test_columns_come_in_the_order_asked_and_exact_case_wins(read):
    log = read("t,T,a,u\n0,1,2,on\n1,3,4,FALSE\n", x=["a", "T"], u="u", t="t")
    assert (log.x.tolist(), log.u.tolist(), log.dt) == ([[2, 1], [4, 3]], [[1], [0]], 1)
    assert repr(log) == "Log of 2 samples, one every 1 s\n  x: a, T\n  u: u"


def test_without_a_time_column_there_is_no_period(read):
    assert read(CLEAN, t=None).dt is None


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=8),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " ."]),
)
def test_any_floats_come_back_exactly(tmp_path_factory, values, style):
    rows = (f"{value!r}{style[0]}0.5".replace(".", style[1]) for value in values)
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_text("\n".join([f"x{style[0]}u", *rows]))
    assert sttmpc.read_log(path, x="x", u="u").x.ravel().tolist() == values


BROKEN = {
    "empty cell": (CLEAN.replace("-3.25", " "), 3, "'T1' has an empty cell"),
    "empty first row": (CLEAN.replace("21.5,0", ","), 2, "empty cell"),
    "nan": (CLEAN.replace("-3.25", "NaN"), 3, "holds 'NaN'"),
    "overflow": (CLEAN.replace("-3.25", "1e999"), 3, "holds '1e999'"),
    "underscore": (CLEAN.replace("-3.25", "1_0"), 3, "holds '1_0'"),
    "error cell": (CLEAN.replace("20,", "#N/A,"), 3, "holds '#N/A'"),
    "short row": (CLEAN.replace("-3.25,", ""), 3, "2 cells, but the header has 3"),
    "bare decimal comma": (CLEAN.replace("3.25", "3,25"), 3, "4 cells.*decimal commas"),
    "shift into a note": (NOTED.replace("3.25,50,ok", "3,25,50,"), 3, "5 cells"),
    "two marks": (GERMAN.replace("3,25", "3.25"), 3, "decimal point, but line 2 has '21,5'"),
    "stray point": (GERMAN.replace("3,25", "3.250"), 3, "ambiguous"),
    "duplicate name": (NOTED.replace("Q1,ok", "Q1,T1"), 1, "'T1' is ambiguous.*duplicate"),
    "two units": ("time,T1 [C],T1 [F],Q1\n0,1,2,3\n", 1, "'T1' is ambiguous"),
    "wrong name": ("Rig 2 step test\n" + CLEAN.replace("T1", "T_1"), 2, "Did you mean 'T_1'"),
    "restart": (CLEAN + CLEAN, 6, "header repeats"),
    "summary": (CLEAN + "Mean,3,4\n", 6, "summary"),
    "open quote": (NOTED.replace("50,ok", '50,"ok', 1), 3, "quote"),
    "header alone": ("time,T1,Q1\n", 1, "fewer than two rows"),
    "lines count blanks": ("Title\n\n" + under_header("").replace("22", ""), 8, "empty cell"),
}


@pytest.mark.parametrize(("text", "line", "cause"), BROKEN.values(), ids=BROKEN)
def test_a_fault_gets_the_file_the_line_and_the_cause(read, text, line, cause):
    with pytest.raises(ValueError, match=rf"log\.csv, line {line}: .*{cause}"):
        read(text)


@pytest.mark.parametrize(("separator", "mark", "other"), ["\t,.", ";.,", "\t.,", ";,."])
def test_a_mark_that_may_group_thousands_is_refused_until_it_is_given(read, separator, mark, other):
    text = f"time T1 Q1\n0 998 0\n1 1{mark}002 1\n".replace(" ", separator)
    with pytest.raises(ValueError, match=r"line 3: .*ambiguous.*decimal="):
        read(text)
    assert read(text, decimal=mark).x.tolist() == [[998], [1.002]]
    assert read(text, decimal=other).x.tolist() == [[998], [1002]]


def test_three_decimals_throughout_follow_the_separator(read):
    text = "time,T1,Q1\n0,21.500,0\n1,21.625,1\n"
    for saved in text, text.replace(",", ";").replace(".", ","):
        assert read(saved).x.tolist() == [[21.5], [21.625]]
    with pytest.warns(UserWarning, match=r"line 2: '21\.500'.*read as a decimal mark"):
        assert read(text.replace(",", "\t")).x.tolist() == [[21.5], [21.625]]


def test_a_late_cell_settles_the_mark_of_all_before_it(read):
    text = "T1\tQ1\n" + "1,001\t0\n" * 10_000
    assert read(text + "0,5\t0\n", t=None).x[0] == 1.001
    assert read(text + "1,001.5\t0\n", t=None).x[0] == 1001
    with pytest.raises(ValueError, match=r"line 10003: .*empty cell"):
        read(text + "0,5\t0\n\t0\n", t=None)


def timed(times, name="time"):
    cells = times.split("|") if isinstance(times, str) else times
    return f"{name};T1;Q1\n" + "".join(f"{cell};1;2\n" for cell in cells)


@pytest.mark.parametrize(
    ("times", "dt"),
    [
        ("23:59:40|00:00:00|0:00:20", 20),
        ("23:59:59,5|24:00:00,0|24:00:00,5", 0.5),
        ("12:00:00:900|12:00:01:000|12:00:01:100", 0.1),
        ("11:59:40 PM|12:00:00 AM|12:00:20 AM", 20),
        ("59:59.5|00:00.0|00:00.5", 0.5),
        ("0 days 23:59:59|1 days 00:00:00|1 days 00:00:01", 1),
        ("2024-12-31T23:59:59.9Z|2025-01-01T00:00:00Z|2025-01-01T00:00:00.1Z", 0.1),
        ("2025-03-30T01:59:00+01:00|2025-03-30T03:00:00+02:00|2025-03-30T03:01:00+0200", 60),
        ("2025-01-01 23:59|2025-01-02|2025-01-02 00:01", 60),
        ("20250101T235959|20250102T000000", 1),
        ("2025-01-01_23-59-59|2025-01-02_00-00-00", 1),
        ("01.02.2025 23:59:50|02.02.2025 00:00:00|02.02.2025 00:00:10", 10),
        ("1/2/25 11:59:50 PM|1/3/25 12:00:00 AM|1/3/25 12:00:10 AM", 10),
        ("31-Jan-2025 23:59:59|01-Feb-2025 00:00:00", 1),
        ("Fri Jan 31 23:59:59 2025|Sat Feb  1 00:00:00 2025", 1),
        ("Fri, 31 Jan 2025 23:59:59 GMT|Sat, 01 Feb 2025 00:00:00 GMT", 1),
        ("1735689600.00|1735689600.01|1735689600.02", 0.01),
        ("0|0.3|0.5|0.8|1.0|1.3|1.5|1.8|2.0", 0.25),
        ("0|2|4|7|8|10|12", 2),
        ("0|1|1|2|2|3|3|4", 0.5),
    ],
)
def test_times_of_any_form_give_the_period(read, times, dt):
    assert read(timed(times)).dt == dt


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from([1, 250, 20_000, 600_000, 3_600_000]),
    st.sampled_from(["%Y-%m-%dT", "%d.%m.%Y ", "%m/%d/%Y ", "%d %b %Y ", ""]),
    st.sampled_from(["%H:%M:%S.%f", "%H:%M:%S,%f+02:00", "%I:%M:%S.%f %p"]),
)
def test_stamps_from_strftime_give_their_step(tmp_path_factory, start, millis, date, clock):
    times = [start + k * timedelta(milliseconds=millis) for k in range(200)]
    path = tmp_path_factory.getbasetemp() / "stamps.csv"
    path.write_text(timed([time.strftime(date + clock) for time in times]))
    assert sttmpc.read_log(path, x="T1", u="Q1", t="time").dt == millis / 1000


@pytest.mark.parametrize(
    ("name", "dt"),
    [("time [ms]", 0.03), ("time_ms", 0.03), ("millis", 0.03), ("t (min)", 1800), ("t/µs", 3e-5)],
)
def test_the_unit_of_time_comes_from_the_header(read, name, dt):
    assert read(timed("0|30|60", name), t=name).dt == dt


def test_the_unit_of_time_comes_from_a_units_row_or_the_caller(read):
    assert read(under_header("[ms],K,W")).dt == 0.02
    assert read(timed("12:30|12:31"), time_unit="min").dt == 60
    assert read(timed("12:30|12:31"), time_unit="s").dt == 1
    assert read(timed(45000 + np.arange(9) / 4320), time_unit="d").dt == 20
    with pytest.raises(ValueError, match=r"unit 'ticks'.*time_unit"):
        read(timed("0|1", "time [ticks]"))


# Midnight and noon as a time of day; a spreadsheet, MJD, datenum and a Julian day.
DAY_STARTS = [0, 0.5, 45_717.25, 60_735.1, 739_680.5, 2_460_735.75]


@pytest.mark.parametrize("start", DAY_STARTS)
@pytest.mark.parametrize(
    ("seconds", "decimals"),
    [(0.1, 9), (1, 8), (2, 5), (2.5, 9), (7, 8), (10, 5), (10, 10), (60, 4), (900, 5), (3600, 6)],
)
def test_days_are_never_read_as_seconds(read, start, seconds, decimals):
    text = timed([f"{start + k * seconds / 86400:.{decimals}f}" for k in range(24)])
    with pytest.raises(ValueError, match="time_unit"):
        read(text)
    assert read(text, time_unit="d").dt == seconds


@pytest.mark.parametrize("start", DAY_STARTS[1:])
def test_days_from_a_free_running_logger_are_not_read_as_seconds(read, start):
    seconds = np.cumsum(np.random.default_rng(0).uniform(10.2, 10.5, 100))
    with pytest.raises(ValueError, match=r"days, with a step of 10\.3\d s.*time_unit"):
        read(timed(start + seconds / 86400))


def test_a_time_of_day_may_pass_midnight(read):
    text = timed([f"{(86_370 + 10 * k) % 86_400 / 86_400:.8f}" for k in range(8)])
    with pytest.raises(ValueError, match=r"backwards.*time_unit='d'"):
        read(text)
    assert read(text, time_unit="d").dt == 10


def test_whole_days_are_known_by_the_columns_name(read):
    with pytest.raises(ValueError, match="time_unit"):
        read(timed("739680|739681|739682", "datenum"), t="datenum")


@pytest.mark.parametrize("start", [*DAY_STARTS, 1234.5, 1.7e9])
@pytest.mark.parametrize("dt", [1e-4, 0.001, 0.003, 0.015, 0.04, 0.25, 1, 1 / 3, 1 / 60, 1 / 1024])
def test_ordinary_seconds_are_read_wherever_they_start(read, start, dt):
    text = timed([f"{start + k * dt:.6f}" for k in range(50)])
    assert read(text).dt == pytest.approx(dt, rel=1e-4)


@pytest.mark.parametrize("rate", [12, 24, 120, 240, 360, 3000, 9600, 25_600])
def test_round_rates_are_read_as_seconds(read, rate):
    assert read(timed(np.arange(100) / rate)).dt == pytest.approx(1 / rate)


@pytest.mark.parametrize("seed", range(5))
def test_jitter_is_accepted_and_a_lost_sample_in_it_is_not(read, seed):
    noise = np.random.default_rng(seed).uniform(-0.08, 0.08, 300)
    on_schedule = 0.5 * (np.arange(300) + noise)
    assert read(timed(on_schedule)).dt == 0.5
    assert read(timed(np.cumsum(0.5 + 0.5 * noise))).dt == pytest.approx(0.5, rel=0.01)
    with pytest.raises(ValueError, match="line 102: there is a gap"):
        read(timed(np.delete(on_schedule, 100)))


@pytest.mark.parametrize(
    ("times", "line", "cause"),
    [
        ("0|1|2|4|5", 5, "gap: 2 s"),
        ("0|0.3|0.5|0.8|1.3|1.5|1.8", 6, "gap"),
        ("23:59:58|23:59:59|00:00:01|00:00:02", 4, "gap"),
        ("0|1|2|3.5|4.5", 5, "uneven"),
        ([*range(0, 200, 10), *range(200, 420, 11)], 23, "uneven.*changes"),
        ("0|1|1|2|3", 4, "repeats"),
        ("0|1|2|0|1", 5, "backwards"),
        ("12:00:20|12:00:10|12:00:00", 3, "backwards"),
        ("12:30|12:31", 2, "ambiguous"),
        ("01/01/2025|02/01/2025|03/01/2025", 3, "ambiguous: the day or the month"),
        ("13/01/2025|01/14/2025", 3, "another order"),
        ("2025-01-01T00:00:00Z|2025-01-01T00:00:01", 3, "times of one form"),
        ("2025-02-28 00:00|2025-02-30 00:00", 3, "holds '2025-02-30"),
        ("12:00:59|12:00:61", 3, "holds"),
        ("12:00:00||12:00:02", 3, "empty cell"),
        ("1735689600000|1735689601000", 2, "too large to be seconds"),
        (45000 + np.arange(9) / 4320, 2, "count of days"),
    ],
)
def test_faulty_times_get_the_line_and_the_cause(read, times, line, cause):
    with pytest.raises(ValueError, match=rf"line {line}: .*{cause}"):
        read(timed(times))


@pytest.mark.parametrize(
    ("text", "cause"), [("", "empty"), ("PK\x03\x04", "workbook"), ("1,2\n3,4\n", "no header row")]
)
def test_a_file_that_is_no_log_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=rf"log\.csv: .*{cause}"):
        read(text)


def test_a_folder_a_missing_file_and_a_file_past_the_size_limit_are_refused(tmp_path):
    path = tmp_path / "big.csv"
    with pytest.raises(ValueError, match="not a regular file"):
        sttmpc.read_log(tmp_path, x="x", u="u")
    with pytest.raises(FileNotFoundError, match=r"big\.csv"):
        sttmpc.read_log(path, x="x", u="u")
    with path.open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(ValueError, match="size limit is 500 MB"):
        sttmpc.read_log(path, x="x", u="u")
    path.unlink()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"x": [1.0]}, TypeError, "x must be a column's name"),
        ({"x": {"T1"}}, TypeError, "x must be a column's name"),
        ({"u": []}, ValueError, "u is"),
        ({"u": "t1"}, ValueError, "both name the column 'T1'"),
        ({"decimal": ";"}, ValueError, "decimal is"),
        ({"time_unit": "weeks"}, ValueError, "time_unit is"),
    ],
)
def test_a_bad_argument_is_named(read, options, error, message):
    with pytest.raises(error, match=message):
        read(CLEAN, **options)
