"""LabVIEW, Excel and MATLAB files give the numbers that were put into them."""

import datetime
import struct
import time
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import sttmpc

Y, U = [21.5, -3.25, 1.234, 22.0], [0, 50, 100, 50]
NAMED = {"y": "T1", "u": "Q1"}


def check(log, dt):
    assert (log.y.ravel().tolist(), log.u.ravel().tolist(), log.dt) == (Y, U, dt)


def segment(rows, x0=0, clock="10:00:00.25", steps="0.500000|0.500000"):
    return (
        f"|\nChannels|2||\nSamples|4|4|\nDate|2025/03/01|2025/03/01|\nTime|{clock}|{clock}|\n"
        f"X_Dimension|Time|Time|\nX0|{x0:.16E}|{x0:.16E}|\nDelta_X|{steps}|\n"
        "***End_of_Header***|||\nX_Value|T1|Q1|Comment\n" + "".join(f"{row}\n" for row in rows)
    )


UNTIMED = [f"|{y:.6f}|{u:.6f}" for y, u in zip(Y, U, strict=True)]
TIMED = [f"{2 * k:.6f}{row}" for k, row in enumerate(UNTIMED)]


@pytest.fixture(params=["\t.", "\t,", ",."], ids=["tabs", "decimal commas", "commas"])
def lvm(tmp_path, request):
    def read(body, **options):
        separator, mark = request.param
        text = (
            f"LabVIEW Measurement|\nWriter_Version|2\nSeparator|Tab\nDecimal_Separator|.\n"
            f"Date|2025/03/01\nTime|10:00:00.25\n***End_of_Header***|\n{body}"
        )
        path = tmp_path / "log.lvm"
        path.write_text(text.replace(".", mark).replace("|", separator), newline="\r\n")
        return sttmpc.read_log(path, **NAMED | options)

    return read


def test_lvm_rows_may_leave_out_their_comment(lvm):
    rows = [TIMED[0] + '|"start', TIMED[1], TIMED[2] + "|", TIMED[3]]
    check(lvm(segment(rows), t="X_Value"), 2)
    check(lvm(segment(rows), y=1, u=2, t=0), 2)
    check(lvm(segment(rows), dt=2), 2)
    check(lvm(segment(rows)), None)


@pytest.mark.parametrize("t", [None, "X_Value", 0])
def test_lvm_without_times_has_the_period_of_its_header(lvm, t):
    check(lvm(segment(UNTIMED), t=t), 0.5)
    assert lvm(segment(UNTIMED), t=t, dt=1).y.ravel().tolist() == Y[::2]


def test_lvm_says_when_its_period_may_be_a_default(lvm):
    assert "no timing" in repr(lvm(segment(UNTIMED, steps="1.000000|1.000000")))


def test_lvm_segments_are_joined_unless_they_are_apart(lvm):
    special = "***Start_Special***\n7|8|9\n***End_Special***\n"
    check(lvm(segment(TIMED[:2]) + special + segment(TIMED[2:], 4), t=0), 2)
    check(lvm(segment(UNTIMED[:2]) + segment(UNTIMED[2:], x0=1)), 0.5)
    check(lvm(segment(UNTIMED[:2]) + segment(UNTIMED[2:], clock="10:00:01.25")), 0.5)
    with pytest.raises(ValueError, match="line 30: there is a gap"):
        lvm(segment(UNTIMED[:2]) + segment(UNTIMED[2:], clock="10:05:00"))


def test_lvm_channels_may_each_have_times_if_they_agree(lvm):
    rows = [f"{k}.0|{y}|{k}.0|{u}" for k, (y, u) in enumerate(zip(Y, U, strict=True))]
    body = segment(rows).replace("T1|Q1", "T1|X_Value|Q1")
    check(lvm(body, t="X_Value"), 1)
    with pytest.raises(ValueError, match="line 19: the channels have different times"):
        lvm(body.replace("|1.0|", "|1.5|"), t="X_Value")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (segment(UNTIMED, steps="0.5|0.1"), "Delta_X.*one number"),
        (segment(UNTIMED, steps="0|0"), "Delta_X is not above 0"),
        (segment(UNTIMED).replace("Time|Time", "Frequency|Frequency"), "X_Dimension"),
        (segment([*UNTIMED, "|1.5"]), "line 22: the row has 2 cells"),
        (segment([*UNTIMED, "|NaN|1"]), "line 22: .*holds 'NaN'"),
        (segment(UNTIMED) + segment(UNTIMED).replace("T1|Q1", "Q1|T1"), "channels change"),
        (segment(UNTIMED).replace("T1", "T2"), "no column is named 'T1'.*'T2'"),
    ],
    ids=range(7),
)
def test_a_faulty_lvm_file_is_refused(lvm, body, message):
    with pytest.raises(ValueError, match=message):
        lvm(body)


def table(times=(0, 2, 4, 6)):
    return [["time", "T1", "Q1"], *map(list, zip(times, Y, U, strict=True))]


@pytest.fixture
def xlsx(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()  # its first sheet stays empty
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return write


MIDNIGHT = datetime.datetime(2025, 3, 1)
STEPS = [datetime.timedelta(seconds=2 * k) for k in range(-2, 2)]


@pytest.mark.parametrize(
    "times",
    [
        [0, 2, 4, 6],
        ["0 sec", "2 sec", "4 sec", "6 sec"],
        [MIDNIGHT + step for step in STEPS],
        [(MIDNIGHT + step).time() for step in STEPS],
        [datetime.timedelta(1) + step for step in STEPS],
    ],
    ids=["numbers", "text", "dates", "clock", "durations"],
)
def test_a_workbook_gives_its_cells(xlsx, times):
    check(sttmpc.read_log(xlsx(log=table(times)), **NAMED, t="time"), 2)
    check(sttmpc.read_log(xlsx(log=table(times)), y=1, u=2, t=0), 2)
    check(sttmpc.read_log(xlsx(log=table(times)[1:]), y=1, u=2, t=0), 2)


def test_a_table_may_stand_anywhere_on_its_sheet(xlsx):
    rows = [["Step test, rig 2"], [], *([None, *row] for row in table())]
    rows[4] += [None, "door\nopen"]
    path = xlsx(about=[["Rig", 2]], log=rows)
    check(sttmpc.read_log(path, **NAMED, t="time"), 2)
    check(sttmpc.read_log(path, y=2, u=3, t=1), 2)
    with pytest.raises(ValueError, match="row 8: the row 'Mean' is a summary"):
        sttmpc.read_log(xlsx(log=[*rows, [None, "Mean", 10, 50]]), **NAMED)


def test_a_decimal_comma_in_text_cells_leaves_number_cells_alone(xlsx):
    rows = table()
    rows[1][1] = "21,5"
    check(sttmpc.read_log(xlsx(log=rows), **NAMED, decimal=","), None)


def test_two_sheets_with_the_columns_need_a_choice(xlsx):
    path = xlsx(first=table(), second=table([0, 3, 6, 9]))
    with pytest.raises(ValueError, match=r"'first' and 'second'.*Pass sheet"):
        sttmpc.read_log(path, **NAMED)
    with pytest.raises(ValueError, match="no sheet is named 'third'"):
        sttmpc.read_log(path, **NAMED, sheet="third")
    check(sttmpc.read_log(path, **NAMED, t=0, sheet="second"), 3)


@pytest.mark.parametrize("cell", [None, "#DIV/0!", "=A1", MIDNIGHT])
def test_a_bad_cell_gets_its_sheet_and_row(xlsx, cell):
    rows = table()
    rows[2][1] = cell
    with pytest.raises(ValueError, match=r"log\.xlsx, sheet 'log', row 3: column 'T1'"):
        sttmpc.read_log(xlsx(log=rows), **NAMED)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if name.endswith("sheet2.xml") else content)
    return path


def test_a_sheet_that_understates_its_rows_is_read_in_full(xlsx):
    path = rewritten(xlsx(log=table()), lambda xml: xml.replace(b"A1:C5", b"A1:C3"))
    check(sttmpc.read_log(path, **NAMED), None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 20_000_000, "size limit is 200 MB, and 100 times"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "XML entities"),
        (lambda xml: xml.replace(b'<row r="5"', b'<row r="999999999"'), "1,048,576 rows"),
        (lambda xml: xml[:-200], "no readable .xlsx workbook"),
    ],
    ids=["bomb", "entities", "far row", "cut"],
)
def test_a_bloated_or_damaged_workbook_is_refused_quickly(xlsx, change, message):
    path, start = rewritten(xlsx(log=table()), change), time.process_time()
    with pytest.raises(ValueError, match=message):
        sttmpc.read_log(path, **NAMED)
    assert time.process_time() - start < 10


@pytest.fixture
def mat(tmp_path):
    def write(variables, **options):
        savemat(tmp_path / "log.mat", variables, **options)
        return tmp_path / "log.mat"

    return write


VECTORS = {"t_ms": [0, 20, 40, 60], "T1": Y, "Q1": np.uint8(U), "rig": "two", "gain": 3.0}
MATRIX = np.column_stack([[0, 2, 4, 6], Y, U])


@pytest.mark.parametrize(
    "options", [{}, {"do_compression": True}, {"oned_as": "column"}, {"format": "4"}]
)
def test_a_mat_file_gives_its_vectors(mat, options):
    check(sttmpc.read_log(mat(VECTORS, **options), **NAMED, t="t_ms"), 0.02)


def test_a_mat_file_may_have_any_title(mat):
    path = mat(VECTORS)
    path.write_bytes(b"Logger 2.1" + path.read_bytes()[10:])
    check(sttmpc.read_log(path, **NAMED), None)


def test_a_field_needs_its_struct_only_where_two_have_it(mat):
    check(sttmpc.read_log(mat({"run": VECTORS}), **NAMED, t="run.t_ms"), 0.02)
    with pytest.raises(ValueError, match=r"ambiguous: it fits 'a\.T1' and 'b\.T1'"):
        sttmpc.read_log(mat({"a": VECTORS, "b": VECTORS}), **NAMED)


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.T])
def test_a_matrix_gives_columns_by_number_or_all_at_once(mat, matrix):
    path = mat({"data": matrix, "Q1": U})
    check(sttmpc.read_log(path, y=1, u=2, t=0), 2)
    check(sttmpc.read_log(path, y="data[1]", u="Q1", t="data[0]"), 2)
    log = sttmpc.read_log(path, x="data", u="Q1")
    assert np.array_equal(log.x, MATRIX)
    assert log.x_names == ("data[0]", "data[1]", "data[2]")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"T1": [1, np.nan, 2, 3]}, {}, "sample 2: 'T1' holds nan"),
        ({"T1": [1, 2, 3j, 4]}, {}, "sample 3: 'T1' holds 3j"),
        ({"T1": Y[1:]}, {}, "'T1' has 3 samples, but 'Q1' has 4"),
        ({"t_ms": [0, 1, 2, 9]}, {"t": "t_ms"}, "sample 4: there is a gap"),
        ({"m": MATRIX}, {"t": "m"}, r"t names 3 columns.*'m\[0\]'"),
        ({"m": MATRIX}, {"y": 3}, "no column 3"),
        ({}, {"y": 1}, "one matrix.*names"),
        ({}, {"y": "T_1"}, "Did you mean 'T1'"),
        ({}, {"u": "t1"}, "both name"),
        ({}, {"sheet": "a"}, "Leave sheet out"),
    ],
)
def test_a_faulty_mat_file_is_refused(mat, changes, options, message):
    with pytest.raises(ValueError, match=message):
        sttmpc.read_log(mat(VECTORS | changes), **NAMED | options)


def test_a_mat_file_that_claims_too_much_or_is_damaged_is_refused(mat):
    path = mat(VECTORS)
    sound = path.read_bytes()
    # A cell array of 40,000 by 40,000, with no contents.
    cell = struct.pack("<14I", 14, 48, 6, 8, 1, 0, 5, 8, 40_000, 40_000, 1, 1, ord("c"), 0)
    packed = zlib.compress(cell)
    for data, message in [
        (sound[:128] + struct.pack("<II", 15, len(packed)) + packed, "size limit of 200 MB"),
        (sound[:200], "not a readable .mat file"),
        (b"MATLAB 7.3 MAT-file" + bytes(200), "-v7.3"),
    ]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=message):
            sttmpc.read_log(path, **NAMED)


@pytest.mark.parametrize("seed", range(5))
def test_every_format_gives_the_same_random_log(tmp_path, xlsx, mat, seed):
    rng = np.random.default_rng(seed)
    data = np.column_stack([np.arange(50) / 4, rng.integers(-9999, 9999, (50, 3)) / 1000])
    np.savetxt(tmp_path / "log.txt", data)
    for path in tmp_path / "log.txt", xlsx(log=data.tolist()), mat({"d": data}):
        log = sttmpc.read_log(path, y=[3, 1], u=2, t=0)
        assert np.array_equal(np.hstack([log.y, log.u]), data[:, [3, 1, 2]])
        assert log.dt == 0.25
