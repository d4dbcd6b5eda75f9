"""`model`: every way to describe a plant, and every way to get it wrong."""

import math
import pickle

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from physics import Physics
from scipy import signal

import sttmpc

MOTOR = {"A": [[0, 1], [0, "-b/J"]], "B": [[0], ["k/J"]], "dt": 0.01}
MOTOR |= {"parameters": {"J": (0.008, 0.012), "b": (0.04, 0.06), "k": 0.5}}


def motor_matrices(J, b, k):
    return np.array([[0, 1], [0, -b / J]]), np.array([[0], [k / J]])


FUNCTIONS = {
    "pair": motor_matrices,
    "dict": lambda **p: dict(zip("AB", motor_matrices(**p), strict=True)),
    "control": lambda **p: control.ss(*motor_matrices(**p), [1, 0], 0),
    "scipy": lambda **p: signal.StateSpace(*motor_matrices(**p), [1, 0], 0),
    "sampled": lambda **p: control.ss(*motor_matrices(**p), [1, 0], 0).sample(0.01),
}


@pytest.mark.parametrize("form", ["text", *FUNCTIONS])
@pytest.mark.parametrize("values", [{}, {"J": 0.011, "b": 0.045}, {"k": 2}], ids=str)
def test_each_form_is_sampled_with_a_zero_order_hold(form, values):
    given = MOTOR if form == "text" else MOTOR | {"system": FUNCTIONS[form], "A": None, "B": None}
    A, B, Cy = sttmpc.model(**given).sampled(**values)
    continuous = motor_matrices(**{"J": 0.01, "b": 0.05, "k": 0.5} | values)
    expected = signal.cont2discrete((*continuous, np.eye(2), 0), 0.01)
    assert_allclose(np.hstack([A, B]), np.hstack(expected[:2]), rtol=1e-12, atol=1e-15)
    assert_array_equal(Cy, np.eye(2) if form in ("text", "pair", "dict") else [[1, 0]])


def test_discrete_matrices_are_taken_as_they_are():
    A, B, _ = sttmpc.model(A="a", B=2, parameters={"a": (0.5, 1)}, dt=3, discrete=True).sampled()
    assert (A, B) == (0.75, 2)


def steps_of(model, steps, **values):
    """Return the outputs' response to a step on each input, shape (steps, outputs, inputs)."""
    A, B, Cy = model.sampled(**values)
    x, response = np.zeros(B.shape), []
    for _ in range(steps):
        response.append(Cy @ x)
        x = A @ x + B
    return np.array(response)


@pytest.mark.parametrize("make", [control.tf, signal.lti, lambda *p: signal.lti(*p).to_zpk()])
@pytest.mark.parametrize("dead_time", [0, 0.2, 0.5, 1.3])
def test_a_transfer_function_keeps_its_delayed_step_response(make, dead_time):
    model = sttmpc.model(make([-2, 6], [2, 6, 4]), dt=0.5, dead_time=dead_time)
    t = (0.5 * np.arange(12) - dead_time).clip(0)
    expected = 1.5 - 4 * np.exp(-t) + 2.5 * np.exp(-2 * t)
    assert_allclose(steps_of(model, 12).ravel(), expected, atol=1e-12)


def test_each_entry_of_a_transfer_matrix_has_its_own_dead_time():
    gains, lags = np.array([[2, -1], [0, 3.0]]), np.array([[4, 4], [1, 2.0]])
    delays = np.array([[1, 2.5], [0, 0.25]])

    def column(g):
        denominators = np.stack([lags, np.ones((2, 2))], axis=2)
        return control.tf((g * gains)[..., None].tolist(), denominators.tolist())

    model = sttmpc.model(column, parameters={"g": (0, 2)}, dt=1, dead_time=delays)
    t = (np.arange(9)[:, None, None] - delays).clip(0)
    for g in 0, 0.7:
        assert_allclose(steps_of(model, 9, g=g), g * gains * (1 - np.exp(-t / lags)), atol=1e-9)


@pytest.mark.parametrize("dead_time", [0.25, [0.1, 0.33], [[0, 0.1], [0.27, 0.05]]], ids=str)
def test_dead_times_are_further_states(dead_time):
    described = {"A": [[-1, 2], [-3, -4]], "B": [[1, 2], [3, 4]], "dt": 0.1, "dead_time": dead_time}
    (A, B, _), physics = sttmpc.model(**described).sampled(), Physics(described, {})
    x, z, inputs = np.zeros(2), np.zeros(len(A)), [np.zeros(2)] * 9
    for u in np.random.default_rng(0).normal(size=(10, 2)):
        inputs.append(u)
        x, z = physics.following(x, inputs, np.zeros(0)), A @ z + B @ u
        assert_allclose(z[:4], np.append(x, u), atol=1e-12)


LEAVES = st.sampled_from(["a", "b", "2", "0.5", "1e-1", "pi"])
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from([" + ", "-", "*", "/"]), inner)
        | st.builds(
            "{}({})".format, st.sampled_from(["sin", "cos", "tan", "atan", "-", "abs"]), inner
        )
        | st.builds("({})**{}".format, inner, st.sampled_from(["2", "3", "-1"]))
    ),
    max_leaves=6,
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(EXPRESSIONS)
def test_an_expression_has_pythons_value_or_a_pole(text):
    ranges, grid = {"a": (0.3, 1.7), "b": (-1, 0.8)}, np.linspace(0, 1, 301)
    names = vars(np) | {"atan": np.arctan, "a": 0.3 + 1.4 * grid[:, None], "b": -1 + 1.8 * grid}
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(eval(text, names), (301, 301))
    except ZeroDivisionError:
        values = np.array(np.inf)
    try:
        model = sttmpc.model(A=0, B=text, parameters=ranges, dt=1, discrete=True)
    except ValueError as error:
        assert "B[0, 0]" in str(error) and "pole" in str(error)
        is_wrapped = any(f"{name}(" in text for name in ("sin", "cos", "atan"))
        assert is_wrapped or "/" in text or "-1" in text or not np.abs(values).max() < 50
    else:
        assert np.isfinite(values).all()
        assert model.sampled(a=0.3, b=-1)[1].item() == pytest.approx(values[0, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-lambda^2", -9),
        ("2^-1", 0.5),
        ("2 ** 3^2", 512),
        ("µ*1E1", 20),
        (" ln( lambda )", math.log(3)),
    ],
)
def test_powers_and_names_are_an_engineers(text, value):
    model = sttmpc.model(A=0, B=text, parameters={"lambda": 3, "µ": 2}, dt=1, discrete=True)
    assert model.sampled()[1] == value


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("k/j", r'"j", which is not in parameters. Did you mean "J"\?'),
        ("open('x', 'w')", "not arithmetic"),
        ("__import__(J)", "none of the functions"),
        ("J.real", "not arithmetic"),
        ("[J][0]", "not arithmetic"),
        ("J if b else k", "not arithmetic"),
        ("J // b", "not arithmetic"),
        ("2 J", "not arithmetic"),
        ("1j", "not arithmetic"),
        ("", "not arithmetic"),
        ("k(J)", "needs its \\*"),
        ("1/(J - 0.0101)", "pole near J = 0.0101"),
        ("1/(J - 0.2*b)^2", "pole"),
        ("tan(150*J)", "pole"),
        ("log(J - 0.008)", "pole"),
        ("sqrt(J - 0.009)", "nan at J = 0.008"),
        ("9^9^9^9", "pole"),
        ("1/0", "pole"),
        ("J+" * 1000 + "J", "the most is 2,000"),
        ("-" * 150 + "J", "100 deep"),
        ("(" * 900 + "J" + ")" * 900, "100 deep"),
    ],
    ids=lambda each: each[:20],
)
def test_a_bad_expression_is_named(text, reason):
    with pytest.raises(ValueError, match=rf"^B\[1, 0\] .*{reason}"):
        sttmpc.model(**MOTOR | {"B": [[0], [text]]})


@pytest.mark.parametrize("text", ["1/(J*J - J*b + b*b)", "sqrt(J - 0.008)", "J/J", "1/cos(J)"])
def test_an_expression_that_only_seems_to_have_a_pole_is_taken(text):
    assert sttmpc.model(**MOTOR | {"B": [[0], [text]]}).sampled()[1][1] > 0


def raising(J, b, k):
    return 1 / (J < 0.0115), 1


def growing(J, b, k):
    return (-1, 1) if J < 0.0115 else (-np.eye(2), np.ones(2))


NO_MATRICES = {"A": None, "B": None}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"dt": None}, "dt is missing"),
        ({"dt": 0}, "dt is 0"),
        ({"B": None}, "B is missing"),
        ({"B": [1, 2, 3]}, "B has shape"),
        ({"A": [[0, 1], [0]]}, "A has rows of different"),
        ({"A": [[0, 1], [0, None]]}, r"A\[1, 1\] must be"),
        ({"A": [[0, 1], [0, np.nan]]}, r"A\[1, 1\] holds nan"),
        ({"A": np.broadcast_to(0, (9999, 9999))}, "A has 9,999 states"),
        ({"A": [[0, 1], [0, "1e9*J"]]}, "overflows at J ="),
        ({"parameters": MOTOR["parameters"] | {"J": (2, 1)}}, '"J" is .2, 1.*Swap'),
        ({"parameters": MOTOR["parameters"] | {"J": (1, 2, 3)}}, '"J" has shape'),
        ({"parameters": MOTOR["parameters"] | {"J": (1, np.inf)}}, '"J" holds inf'),
        ({"parameters": MOTOR["parameters"] | {"2x": 1}}, '"2x"'),
        ({"parameters": {f"p{i}": (1, 2) for i in range(21)}}, "21 ranges; the most is 20"),
        ({"parameters": [1, 2]}, "parameters must map"),
        ({"E": [0, 1]}, "d_max is missing"),
        ({"d_max": 1}, "E is missing"),
        ({"E": [0, 1], "d_max": 1, "d_rate": -1}, "d_rate"),
        ({"C": ["J", 0]}, "C depends on the parameters"),
        ({"dead_time": -1}, "dead_time"),
        ({"dead_time": [1, 2, 3]}, "dead_time has shape"),
        ({"dead_time": 1e9}, "dead_time is up to"),
        ({"dead_time": 0.015, "discrete": True}, "whole steps"),
        ({"states": ["angle"]}, "states has 1 names"),
        ({"states": ["a", "two\nlines"]}, r"states\[1\]"),
        ({"states": ["a", "b"], "inputs": "a"}, 'Two signals are called "a"'),
        ({"system": control.tf(1, [1, 1])}, "A is given both"),
        (NO_MATRICES | {"system": raising}, "raised an error at J = 0.01.*ZeroDivisionError"),
        (NO_MATRICES | {"system": growing}, "result at J = 0.01.*A has shape"),
        (NO_MATRICES | {"system": lambda J: 0}, "unexpected keyword"),
        (NO_MATRICES | {"system": lambda **p: 3}, "but got int"),
        (NO_MATRICES | {"system": lambda **p: {"A": 1, "b": 1}}, "key of the matrices is 'b'"),
        (NO_MATRICES | {"system": lambda **p: control.ss(-1, 1, p["J"], 0)}, "system's C depends"),
        (NO_MATRICES | {"system": control.tf([1, 1], 1)}, r"Entry \(0, 0\).*improper"),
        (NO_MATRICES | {"system": control.tf(1, [1, 1], 0.5)}, "already sampled every 0.5"),
        (NO_MATRICES | {"system": control.tf(1, [1, 1]), "discrete": True}, "continuous time"),
    ],
    ids=lambda each: each[:25] if isinstance(each, str) else "",
)
def test_a_mistake_is_named(changes, reason):
    with pytest.raises((ValueError, TypeError), match=reason):
        sttmpc.model(**MOTOR | changes)


def test_a_pole_inside_a_function_is_found_by_the_search():
    model = sttmpc.model(
        lambda a, b, c: (-1, 1 / (a - 0.30011)), parameters=dict.fromkeys("abc", (0, 1)), dt=1
    )
    with pytest.raises(ValueError, match="pole"):
        sttmpc.design(model, Q=1, R=1, u_min=-1, u_max=1)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"dA": 0.1}, "dA is given beside a model"),
        ({"delay": 1}, "dead_time"),
        ({"dt": 1}, "the model's is 0.01"),
        ({"z_max": 1}, "there is no z"),
        ({"y_max": [1, 2, 3]}, "y_max has shape"),
        ({"Qy": [1, 2, 3]}, "Qy has shape"),
        ({"learning": "lse"}, "not valid with sttmpc.model"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_design_names_what_does_not_go_with_a_model(changes, reason):
    with pytest.raises((ValueError, TypeError), match=reason):
        sttmpc.design(sttmpc.model(**MOTOR), Q=1, R=1, **changes)


def test_continuous_matrices_and_their_bases_get_a_warning():
    with pytest.warns(UserWarning, match="dx/dt.*sttmpc.model") as seen:
        sttmpc.design([[0, 1], [-2, -3]], [0, 1], Q=1, R=1)
    assert seen[0].filename == __file__
    with pytest.warns(UserWarning, match="continuous time, but B_basis"):
        sttmpc.design(
            control.ss(-1, 1, 1, 0), Q=1, R=1, dt=1, B_basis=1, theta_min=0, theta_max=0.1
        )


def test_a_model_is_immutable_and_pickles_even_with_a_lambda():
    model = sttmpc.model(lambda **p: motor_matrices(**p), **MOTOR | NO_MATRICES)
    with pytest.raises(AttributeError):
        model.dt = 1
    copy = pickle.loads(pickle.dumps(model))
    assert isinstance(copy, sttmpc.Model)
    assert copy.parameters == {"J": (0.008, 0.012), "b": (0.04, 0.06), "k": (0.5, 0.5)}
    assert_allclose(copy.sampled(J=0.0091)[1], model.sampled(J=0.0091)[1], rtol=1e-10)
    with pytest.raises(ValueError, match="within the parameters' ranges"):
        copy.sampled(J=1)
