"""A candidate whose arithmetic fails is dropped, and the search goes on."""

import itertools

import clarabel
import numpy as np
import pytest
from plant_cases import PAPER, without

import sttmpc
from sttmpc._design import blame, gains, lmi, shapes, trial

pytestmark = pytest.mark.filterwarnings("error")

LIMITS = {"Q": 1, "R": 1, "u_min": -1, "u_max": 1, "x_min": -1, "x_max": 1}
# Its LQR gain leaves a wide tube, so the search goes on to the LMIs and the random neighbours.
NOISY = {"A": 1.2, "B": 1, "dA": 0.1, "w_max": 0.5} | LIMITS
KINDS = ["integrator", "double integrator", "oscillator", "huge noise", "badly scaled"]


def marginal_plant(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    pole = 1 + [-1.1e-16, -1e-15, 2.3e-16, -1e-13, 0, -1e-10][seed % 6]
    A, B = np.array([[pole, 0.1], [0, 0.9]]), np.array([[0.005], [0.1]])
    noise = 10 ** rng.uniform(-2, 0)
    if kind == "double integrator":
        A[1, 1] = pole
    elif kind == "oscillator":
        angle = rng.uniform(0.01, 3)
        A = pole * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    elif kind == "huge noise":
        noise = 10 ** rng.uniform(3, 12)
    elif kind == "badly scaled":
        A[0, 1] *= 10 ** rng.uniform(-12, 12)
        B *= 10 ** rng.uniform(-12, 12, (2, 1))
    arguments = LIMITS | {"A": A, "B": B, "dB": np.abs(B) * rng.choice([0.1, 0.9]), "w_max": noise}
    extras = [{}, {}, {"x0": [0.5, -0.5]}, {"Q": [0, 1]}, {"tube": "paper"}, {"C": [[1, 0]]}]
    return arguments | extras[rng.integers(len(extras))]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_a_marginal_plant_gets_a_stabilising_design_or_a_design_error(kind, seed):
    arguments = marginal_plant(kind, seed)
    try:
        d = sttmpc.design(**arguments)
    except sttmpc.DesignError as error:
        assert str(error).isascii() and "nan" not in str(error).split()
    else:
        assert np.abs(np.linalg.eigvals(arguments["A"] + arguments["B"] @ d.K)).max() < 1


def test_an_integrator_just_inside_the_circle_is_refused_for_its_noise():
    """The noise moves x[0] by 0.5 in a step, and the input and x[1] by 0.105 at most."""
    with pytest.raises(sttmpc.DesignError, match="too much noise"):
        sttmpc.design(
            [[1 - 1e-16, 0.1], [0, 0.9]], [[0.005], [0.1]], dB=[[0], [0.01]], w_max=0.5, **LIMITS
        )


@pytest.mark.parametrize("pole", [1 - 1.1e-16, 1 - 1e-12, 1, 1 + 2.3e-16])
def test_a_given_gain_that_leaves_a_pole_on_the_circle_is_refused(pole):
    with pytest.raises(ValueError, match="K does not stabilise the plant"):
        sttmpc.design(pole, 1, K=0, w_max=0.01, **LIMITS)


def test_a_slow_pole_that_is_clear_of_rounding_counts_as_stable():
    assert sttmpc.design(1 - 1e-6, 1, K=0, w_max=1e-9, **LIMITS).K == 0


def test_too_many_vertices_for_the_papers_tube_is_an_error_of_the_arguments():
    with pytest.raises(ValueError, match="tube='paper' needs one H for each vertex"):
        sttmpc.design(0.5 * np.eye(4), np.ones((4, 1)), dA=0.01, tube="paper", **LIMITS)


class PanicException(BaseException):
    """Stands for a panic in Rust, which is no Exception."""


def raising(error):
    def fail():
        raise error

    return fail


FAILURES = {
    "singular": lambda: np.linalg.inv(np.zeros((1, 1))),
    "no Lyapunov solution": lambda: sttmpc.dlyap(1, 1),
    "overflow": lambda: np.exp(np.full(1, 1e3)),
    "NaN": lambda: np.sqrt(-np.ones(1)),
    "panic": raising(PanicException()),
    "refused data": raising(Exception("Bad input data")),
}


def break_calls(monkeypatch, owner, name, fail, calls=1):
    """Make the first calls of a function fail, and return a counter of all calls."""
    real, counter = getattr(owner, name), itertools.count()

    def broken(*args):
        if next(counter) < calls:
            fail()
        return real(*args)

    monkeypatch.setattr(owner, name, broken)
    return counter


@pytest.mark.parametrize(
    ("owner", "name", "failure"),
    [
        (gains, "lqr", "singular"),
        (gains, "spectral_radius", "singular"),
        (gains.Gains, "_weighted_cost", "overflow"),
        (gains.Gains, "price", "no Lyapunov solution"),
        (gains.Gains, "near", "NaN"),
        (lmi, "dlyap", "no Lyapunov solution"),
        (clarabel, "DefaultSolver", "panic"),
        (clarabel, "DefaultSolver", "refused data"),
        (trial, "make_shape", "overflow"),
        (trial, "Certificate", "singular"),
        (trial, "_natural_shape", "NaN"),
    ],
)
def test_the_search_outlives_a_failure_in_any_part(monkeypatch, owner, name, failure):
    counter = break_calls(monkeypatch, owner, name, FAILURES[failure])
    d = sttmpc.design(**NOISY)
    assert next(counter) > 0
    assert abs(1.2 + d.K.item()) + 0.1 <= 0.5  # or the noise of 0.5 would pass the limit of 1


def test_a_rating_of_nan_does_not_keep_the_lead(monkeypatch):
    real, ratings = trial.Bench._rate, iter([(trial.Reached.CERTIFIED, np.nan)])
    monkeypatch.setattr(trial.Bench, "_rate", lambda *args: next(ratings, None) or real(*args))
    with pytest.raises(sttmpc.DesignError, match="too much noise"):
        sttmpc.design(**NOISY | {"w_max": 2})


@pytest.mark.parametrize("Cy", [[1, 0], np.eye(2)], ids=["one sensor", "two sensors"])
def test_the_last_resort_is_tried_however_much_the_sensors_stages_spent(monkeypatch, Cy):
    real = trial.Bench.run

    def only_the_modal_box_works(bench, gain, recipe, most_rows):
        if recipe.kind == shapes.MODAL.kind:
            return real(bench, gain, recipe, most_rows)
        bench.effort.spent += 1000
        return trial.Trial(trial.Reached.NO_SHAPE, -1.0, gain, recipe)

    monkeypatch.setattr(trial.Bench, "run", only_the_modal_box_works)
    lags = sttmpc.model(A=[[-1, 1], [0, -2]], B=[[0], [1]], dt=0.2, Cy=Cy, e_max=0.001)
    d = sttmpc.design(lags, **LIMITS)
    assert "box in the plant's modes" in repr(d) and not d.K.any()


def test_a_failure_in_the_diagnosis_leaves_the_design_error(monkeypatch):
    counter = break_calls(monkeypatch, blame, "Search", FAILURES["singular"], calls=np.inf)
    with pytest.raises(sttmpc.DesignError, match="Narrow the prior"):
        sttmpc.design(**NOISY | {"dA": 1.5})
    assert next(counter) > 0


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError, TypeError])
def test_what_is_no_numerical_failure_comes_out(monkeypatch, error):
    break_calls(monkeypatch, trial, "make_shape", raising(error))
    with pytest.raises(error):
        sttmpc.design(**NOISY)


@pytest.mark.parametrize("arguments", [PAPER, without(PAPER, "tube", "K")])
def test_the_labels_of_the_gain_and_the_tube_are_ascii(arguments):
    summary = repr(sttmpc.design(**arguments))
    assert "lambda = " in summary and summary.isascii()
