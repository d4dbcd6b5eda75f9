"""Wrong arguments get an error that names them, and every usual form of a right one works."""

import _thread
import pickle
import threading
import time

import control
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal
from plant_cases import PAPER, PAPER_START, without

import sttmpc

BASIS = {"dA": None, "A_basis": [np.eye(2)], "theta_min": [-0.1], "theta_max": [0.1]}
WRONG_VALUES = [
    ({"A": [[1, 2, 3], [4, 5, 6]]}, "A"),
    ({"A": [[0.5, np.nan], [0, 0.5]]}, "A"),
    ({"A": [[0.5, 0], [0]]}, "A"),
    ({"B": [[1], [2], [3]]}, "B"),
    ({"B": [[np.inf], [1]]}, "B"),
    ({"Q": [[1, 2], [2, 1]]}, "Q.*semi"),
    ({"Q": [1, 2, 3]}, "Q"),
    ({"R": 0}, "R.*definite"),
    ({"N": 0}, "N"),
    ({"N": 2.5}, "N"),
    ({"dA": -0.07}, "dA"),
    ({"dB": [[0.1, 0.1], [0.1, 0.1]]}, "dB"),
    ({"sigma": -1}, "sigma"),
    ({"w_max": [0.1, np.nan]}, "w_max"),
    ({"x_min": [0.1, -1], "x_max": [0.1, 1]}, "x_min.*room"),
    ({"x_max": [np.nan, 1]}, "x_max"),
    ({"u_max": -np.inf}, "u_max.*room"),
    ({"F": [[1, 2, 3]]}, "F"),
    ({"F": [[1, 2]], "G": [[1], [2]]}, "G"),
    ({"theta0": [0.9, 0.17, -0.12, 0.42]}, "theta0"),
    (BASIS | {"theta_min": [0.2]}, "theta_min"),
    (BASIS | {"theta_max": None}, "theta_max"),
    (BASIS | {"dA": 0.07}, "dA"),
    (BASIS | {"theta_A": [[1]], "theta_b": [-1]}, "theta_A"),
    (BASIS | {"theta_A": [[1]]}, "theta_b"),
    ({"learning": "lsq"}, "learning.*lse"),
    ({"tube": "Paper"}, "tube.*paper"),
    ({"cost": "inputs"}, "cost.*input"),
    ({"solver": "quadprg"}, "solver.*quadprog"),
    ({"contraction": 1.5}, "contraction"),
    ({"delta": 0}, "delta"),
    ({"excitation": -1}, "excitation"),
    ({"decay": -1}, "decay"),
    ({"dt": -0.1}, "dt"),
    ({"K": [[5, 5]]}, "K.*stabilise"),
    ({"K": [[0.426, 0.290]]}, "-K"),
    ({"K": [[1, 2, 3]]}, "K"),
    ({"x0": [1, 2, 3]}, "x0"),
    ({"C": [[1, 2, 3]]}, "C"),
    ({"x_op": [-1, 0, 0]}, "x_op"),
    ({"u_op": np.nan}, "u_op"),
    ({"delay": -1}, "delay"),
    ({"delay": 1.5}, "delay"),
    ({"du_max": 0}, "du_max"),
    ({"e_max": -1}, "e_max"),
    ({"bias_max": np.inf}, "bias_max"),
]
WRONG_TYPES = [
    ({"A": "A"}, "A"),
    ({"B": [[1j], [1]]}, "B"),
    ({"N": "10"}, "N"),
    ({"dA": {"A11": 0.1}}, "dA"),
    ({"sigam": 0.01}, "sigam"),
]


@pytest.mark.parametrize(("changes", "named"), WRONG_VALUES, ids=[case[1] for case in WRONG_VALUES])
def test_design_names_a_wrong_value(changes, named):
    with pytest.raises(ValueError, match=rf"(?s)(?<!\w){named}"):
        sttmpc.design(**PAPER | changes)


@pytest.mark.parametrize(("changes", "named"), WRONG_TYPES, ids=[case[1] for case in WRONG_TYPES])
def test_design_names_a_wrong_type(changes, named):
    with pytest.raises(TypeError, match=rf"\b{named}\b"):
        sttmpc.design(**PAPER | changes)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"A": 0.5 * np.eye(500), "B": np.ones((500, 1))}, "states"),
        ({"B": np.ones((2, 500))}, "inputs"),
        ({"N": 10**6}, "N"),
        ({"delay": 10**6}, "delay"),
        ({"A_basis": np.ones((10**5, 2, 2)), "theta_min": 0, "theta_max": 1e-7}, "parameters"),
        ({"A": 0.5 * np.eye(6), "B": np.ones((6, 1)), "dA": 1e-3, "tube": "paper"}, "auto"),
    ],
)
def test_a_problem_past_the_size_limits_is_refused_with_the_reason(changes, named):
    with pytest.raises((ValueError, sttmpc.DesignError), match=named):
        sttmpc.design(**{"A": 0.5 * np.eye(2), "B": np.ones((2, 1)), "Q": 1, "R": 1} | changes)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"x0": [1, 2, 3]}, "x0"),
        ({"x0": [np.nan, 0]}, "x0"),
        ({"steps": -1}, "steps"),
        ({"steps": 10**15}, "steps"),
        ({"theta": [0.5, 0.2]}, "theta"),
        ({"noise": np.zeros((3, 2))}, "noise"),
        ({"plant": (np.eye(3), [1, 1])}, "plant"),
        ({"plant": lambda x, u: [1, 2, 3]}, "plant"),
        ({"seed": -1}, "seed"),
    ],
)
def test_simulate_names_a_wrong_value(changes, named):
    with pytest.raises(ValueError, match=named):
        sttmpc.simulate(sttmpc.design(**PAPER), **{"x0": PAPER_START, "steps": 5} | changes)


def test_ctrl_c_stops_a_long_simulation():
    """The run would take minutes, and the interrupt is raised only if the core looks for it."""
    slow = {"A": np.eye(3) / 2, "B": np.ones((3, 1)), "dA": 0.01, "N": 80, "tube": "paper"}
    d = sttmpc.design(**slow, Q=1, R=1, w_max=0.01, x_min=-1, x_max=1, K=np.zeros((1, 3)))
    timer = threading.Timer(0.5, _thread.interrupt_main)
    began = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        sttmpc.simulate(d, np.zeros(3), 300_000, seed=0, ref=[5, 5, 5])
    assert time.process_time() - began < 5


def inputs(d):
    return sttmpc.simulate(d, PAPER_START, 10, seed=0).u


def test_any_layout_of_the_arguments_gives_the_same_run():
    forms = {"A": np.asfortranarray(PAPER["A"]), "B": [1, 0.6], "Q": np.eye(2, dtype=np.int8)}
    forms |= {"R": [[np.float32(1)]], "x_min": [[-0.15], [-1.1]], "x_max": [None, np.inf]}
    forms |= {"K": np.array([-0.290, -0.426])[::-1], "N": np.int64(10), "dA": np.full((2, 2), 0.07)}
    assert_array_equal(inputs(sttmpc.design(**PAPER | forms)), inputs(sttmpc.design(**PAPER)))


def test_a_design_keeps_no_reference_and_cannot_be_changed():
    arrays = {name: np.array(PAPER[name], dtype=float) for name in ("A", "B", "K", "x_min")}
    d = sttmpc.design(**PAPER | arrays)
    expected = inputs(d)
    for name, values in arrays.items():
        assert_array_equal(values, PAPER[name])
        values[...] = np.nan
    with pytest.raises(AttributeError):
        d.K = 0
    with pytest.raises(ValueError, match="read-only"):
        d.K[0, 0] = 0
    assert_array_equal(inputs(d), expected)
    assert_array_equal(inputs(pickle.loads(pickle.dumps(d))), expected)


REST = without(PAPER, "A", "B")
OUTPUTS = np.eye(2), np.zeros((2, 1))
CONTINUOUS = np.array([[-1.0, 0.8], [-0.5, -1.6]]), np.array([[2.4], [1.9]])


@pytest.mark.parametrize("make", [control.ss, scipy.signal.StateSpace])
def test_a_discrete_system_stands_for_its_matrices(make):
    d = sttmpc.design(make(PAPER["A"], PAPER["B"], *OUTPUTS, dt=0.5), **REST)
    assert d.dt == 0.5
    assert_array_equal(inputs(d), inputs(sttmpc.design(**PAPER)))
    assert sttmpc.design(make(PAPER["A"], PAPER["B"], *OUTPUTS, dt=True), **REST).dt is None
    with pytest.raises(ValueError, match="dt"):
        sttmpc.design(make(PAPER["A"], PAPER["B"], *OUTPUTS, dt=0.5), **REST, dt=0.1)


@pytest.mark.parametrize("make", [control.ss, scipy.signal.StateSpace])
def test_a_continuous_system_is_sampled_with_a_zero_order_hold(make):
    d = sttmpc.design(make(*CONTINUOUS, *OUTPUTS), **REST, dt=0.5)
    A, B, *_ = scipy.signal.cont2discrete((*CONTINUOUS, *OUTPUTS), 0.5)
    assert_allclose(np.hstack(d.model(d.theta0)), np.hstack([A, B]), rtol=1e-12)
    assert_allclose(d.theta_max, A.ravel() + 0.07, rtol=1e-12)
    with pytest.raises(ValueError, match="dt"):
        sttmpc.design(make(*CONTINUOUS, *OUTPUTS), **REST)


@pytest.mark.parametrize("system", [control.tf([1], [1, 1]), scipy.signal.lti([1], [1, 1])])
def test_a_transfer_function_is_refused_with_the_way_to_a_state_space_model(system):
    with pytest.raises(TypeError, match=r"ss\b"):
        sttmpc.design(system, Q=1, R=1, dt=0.1)
