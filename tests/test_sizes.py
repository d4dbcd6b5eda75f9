"""A value of the wrong size is refused by its shape, before it takes memory."""

import inspect
import struct
import tracemalloc
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import savemat

import sttmpc
from sttmpc import _checks as check
from sttmpc._cli import main, plant_file

N = 6000  # a dense N by N matrix takes 288 MB
HUGE = {
    "sparse": sparse.eye(N),
    "sparse column": sparse.csc_array((N * N, 1)),
    "sparse list": [sparse.eye(1000)] * 36,
    "sparse after dense": [np.eye(2), sparse.eye(N)],
    "broadcast": np.broadcast_to(0.5, (N, N)),
    "windows": np.lib.stride_tricks.sliding_window_view(np.ones(2 * N), N),
    "range": range(N * N),
    "endless range": range(10**30),
}
PLANT = {"A": 0.5 * np.eye(2), "B": np.ones((2, 1)), "Q": 1, "R": 1, "w_max": 0.01}
BASIS = {"A_basis": [np.eye(2)], "theta_min": -0.1, "theta_max": 0.1}
BASIS |= {"theta_A": [[1]], "theta_b": [1]}
QP = {"H": np.eye(2), "f": [1, 1], "A": [[1, 1]], "b": 1, "Aeq": [[1, 0]], "beq": 0}
QP |= {"lb": -1, "ub": 1}
each_huge = pytest.mark.parametrize("value", HUGE.values(), ids=HUGE)


@contextmanager
def little_memory():
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@each_huge
@pytest.mark.parametrize("name", inspect.signature(sttmpc.design).parameters)
def test_design_refuses_every_oversize_argument(name, value):
    others = PLANT | (BASIS if name.startswith("theta") else {})
    with little_memory(), pytest.raises((ValueError, TypeError), match=rf"\b{name}\b"):
        sttmpc.design(**others | {name: value})


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("name", "AB")
def test_design_refuses_a_system_with_an_oversize_matrix(name, dt):
    system = SimpleNamespace(**{"A": PLANT["A"], "B": PLANT["B"], name: HUGE["sparse"]}, dt=dt)
    with little_memory(), pytest.raises(ValueError, match=f"^{name} has"):
        sttmpc.design(system, Q=1, R=1, dt=0.1)


@each_huge
def test_the_kernels_refuse_every_oversize_argument(value):
    for function, given in (sttmpc.quadprog, QP), (sttmpc.dlyap, {"A": 0.5, "Q": 1}):
        for name in given:
            with little_memory(), pytest.raises(ValueError, match=rf"^({name}|b|beq) has"):
                function(**given | {name: value})


def test_quadprog_states_its_limit_on_sparse_rows():
    H, A, b = np.eye(1000), sparse.csc_array((10**6, 1000)), np.ones(10**6)
    for names in ("A", "b"), ("Aeq", "beq"):
        with little_memory(), pytest.raises(ValueError, match="the most is 100,000,000"):
            sttmpc.quadprog(H, [], **dict(zip(names, (A, b), strict=True)))
    with little_memory(), pytest.raises(ValueError, match=r"^b has shape"):
        sttmpc.quadprog(H, [], A[:50_000], [1, 2])


def test_a_repeated_row_and_a_dense_array_are_not_copied_to_be_refused():
    dense = np.zeros((N, N), dtype=np.int8)
    with little_memory():
        with pytest.raises(ValueError, match="36,000,000 entries"):
            check.array("A", [[0.0] * N] * N)
        for refuse in (
            lambda: check.vector("A", dense, 2),
            lambda: check.matrix("A", dense, 2, None),
            lambda: check.square("A", dense, 60),
        ):
            with pytest.raises(ValueError, match=r"shape \(6000, 6000\)"):
                refuse()


def test_what_is_in_memory_or_has_the_expected_shape_passes_at_any_size():
    log = np.arange(24.0).reshape(6, 4)
    for value in log, log.T, log[::-2, ::2], log.tolist(), list(log):
        assert_array_equal(check.array("x", value, most=1), value)
    assert check.matrix("noise", np.broadcast_to(1, (6, 4)), 6, 4, most=1).sum() == 24


def test_a_list_that_holds_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(ValueError, match="rectangular"):
        check.array("A", loop)


def test_sparse_bases_give_the_dense_ones_model():
    bases = np.array([[[0.1, 0], [0, 0]], [[0, 0], [0.2, 0]]])
    for given in list(map(sparse.csr_array, bases)), [bases[0], sparse.coo_matrix(bases[1])]:
        d = sttmpc.design(**PLANT, A_basis=given, theta_min=-1, theta_max=1)
        assert_array_equal(d.model([1, -1])[0], [[0.6, 0], [-0.2, 0.5]])


@pytest.fixture
def run_mat(tmp_path, monkeypatch, capsys):
    def run(changes, edit=lambda data: data, **options):
        savemat("plant.mat", PLANT | {"x0": [1.0, 0], "steps": 3} | changes, **options)
        Path("plant.mat").write_bytes(edit(Path("plant.mat").read_bytes()))
        return main(["run", "plant.mat", "--no-figures"]), capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plant_file, "MOST_BYTES", 10**6)  # reading sets aside this much
    return run


def cell(*entries):
    result = np.empty(len(entries), dtype=object)
    for i, entry in enumerate(entries):
        result[i] = entry
    return result


@pytest.mark.parametrize("name", ["A", "B", "Q", "A_basis", "B_basis", "x0", "ref", "theta"])
@pytest.mark.parametrize(("wrap", "version"), [(None, "4"), (None, "5"), (cell, "5")])
def test_a_mat_files_oversize_sparse_variable_is_refused(run_mat, name, wrap, version):
    value = wrap(HUGE["sparse"], HUGE["sparse"]) if wrap else HUGE["sparse"]
    box = {"A_basis": np.eye(2), "theta_min": -0.1, "theta_max": 0.1}
    assert run_mat(box, format=version) == (0, "")
    with little_memory():
        code, message = run_mat(box | {name: value}, format=version)
    assert code == 2 and name in message


@pytest.mark.parametrize("wrap", [lambda basis: basis, cell])
def test_a_mat_files_small_sparse_variables_give_the_dense_ones_run(run_mat, wrap):
    tables = []
    for form in np.array, sparse.csc_array:
        given = {"A": form(PLANT["A"]), "A_basis": wrap(form([[0, 0.1], [0, 0]]))}
        given |= {"theta_min": -1, "theta_max": 1, "theta": 1, "K": form(np.zeros((0, 0)))}
        assert run_mat(given) == (0, "")
        tables.append(Path("sttmpc-plant/run.csv").read_text())
    assert tables[0] == tables[1]


def swap(old, new):
    def edit(data):
        assert data.count(struct.pack(f"{len(old)}i", *old)) == 1
        return data.replace(struct.pack(f"{len(old)}i", *old), struct.pack(f"{len(new)}i", *new))

    return edit


@pytest.mark.parametrize("value", [cell(*range(7)), {"inner": cell(*range(7))}, "7 chars"])
def test_a_mat_file_that_claims_a_huge_cell_or_text_is_refused(run_mat, value):
    with little_memory():
        code, message = run_mat({"source": value}, swap((8, 1, 7), (8, 2 * N, 2 * N)))
    assert code == 2 and "size limit" in message


def test_a_mat_files_sparse_index_outside_its_matrix_is_refused(run_mat):
    F = sparse.csc_array(([1.0, 1.0], ([11, 12], [0, 1])), shape=(13, 2))
    code, message = run_mat({"F": F}, swap((11, 12), (11, 13)))
    assert code == 2 and "F is damaged" in message
