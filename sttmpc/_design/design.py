"""The function `design`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._data.model import FittedModel
from sttmpc._design.diagnosis import explain_failure, explain_rounding, refuse_undetectable
from sttmpc._design.effort import Effort
from sttmpc._design.failures import attempt
from sttmpc._design.result import Design, unpack
from sttmpc._design.search import Search
from sttmpc._design.shift import fed_forward
from sttmpc._design.softening import soft_advice
from sttmpc._design.trial import Reached
from sttmpc._errors import DesignError
from sttmpc._model.base import Model
from sttmpc._model.problem import problem_for
from sttmpc._problem.centre import find_centre, is_inside, is_near_a_limit
from sttmpc._problem.problem import Problem, check_problem
from sttmpc._problem.scaled import Scaled
from sttmpc._problem.system import unpack_system
from sttmpc._progress import ProgressBar

_ROOMIER = 1.5  # times the room, for which another centre is worth a search


def design(
    A: Any,
    B: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    N: int = 10,
    *,
    dA: ArrayLike | None = None,
    dB: ArrayLike | None = None,
    A_basis: ArrayLike | None = None,
    B_basis: ArrayLike | None = None,
    theta_min: ArrayLike | None = None,
    theta_max: ArrayLike | None = None,
    theta_A: ArrayLike | None = None,
    theta_b: ArrayLike | None = None,
    theta0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    w_max: ArrayLike | None = None,
    x_min: Any = None,
    x_max: Any = None,
    u_min: Any = None,
    u_max: Any = None,
    F: ArrayLike | None = None,
    G: ArrayLike | None = None,
    K: ArrayLike | None = None,
    tube: str = "auto",
    contraction: float | None = None,
    cost: str = "input",
    learning: str = "auto",
    delta: float = 0.01,
    excitation: ArrayLike | None = None,
    decay: float = 0.5,
    solver: str | None = None,
    dt: float | None = None,
    x0: ArrayLike | None = None,
    C: ArrayLike | None = None,
    x_op: ArrayLike | None = None,
    u_op: ArrayLike | None = None,
    bias_max: ArrayLike | None = None,
    du_max: Any = None,
    delay: int = 0,
    e_max: ArrayLike | None = None,
    Qy: ArrayLike | None = None,
    y_min: Any = None,
    y_max: Any = None,
    z_min: Any = None,
    z_max: Any = None,
    x0_error: ArrayLike | None = None,
    R_du: ArrayLike | None = None,
    soft: Mapping[str, Any] | None = None,
    soft_weight: Mapping[str, ArrayLike] | ArrayLike | None = None,
    progress: bool = True,
) -> Design:
    """Design a controller that keeps the limits for every plant of the prior, and learns.

    The plant is x⁺ = A(θ) x + B(θ) u + w, with n states, m inputs and p parameters.

    Parameters
    ----------
    A : Model, array_like of shape (n, n), or system
        The plant, from `model` or `identify`. Or the best guess of its discrete A. Or a
        state-space system of python-control or `scipy.signal`; a continuous one is sampled every
        `dt` with a zero-order hold, and the uncertainty describes the result.
    B : array_like, shape (n, m)
        Left out after a model or a system.
    Q, R : array_like
        The weights of the cost x'Qx + u'Ru. A number or a vector is a diagonal. Q may be singular.
    N : int
        The horizon, in steps.
    dA, dB : array_like
        How far each entry may be off. A number covers every entry, and 0 marks a known one. θ is
        then the uncertain entries themselves: A row by row, then B.
    A_basis, B_basis : array_like, shape (p, n, n) and (p, n, m)
        In place of `dA` and `dB`: A(θ) = A + Σ θᵢ A_basis[i], and likewise B.
    theta_min, theta_max : array_like, shape (p,)
        The box around θ that goes with the bases.
    theta_A, theta_b : array_like
        Further faces of the prior: theta_A @ θ <= theta_b.
    theta0 : array_like, shape (p,)
        The first estimate. By default the middle of the prior.
    sigma : array_like
        Declares noise whose entries, given the past, each have zero mean, are sub-Gaussian with
        this constant, and lie within 3 `sigma`. They may depend on each other.
    w_max : array_like
        Declares any noise within this bound in each entry. With `sigma`, it replaces 3 `sigma`.
    x_min, x_max, u_min, u_max : array_like
        Limits. None or ±inf, for all entries or for one, is no limit.
    F, G : array_like
        Further limits: F x + G u <= 1.
    K : array_like, shape (m, n)
        The gain in u = Kx + v. By default it is found automatically. With `delay` it acts on the
        state predicted for the time when the input arrives, if that gives the better tube. Where
        the state is not measured exactly, it acts on an estimate.
    tube : {"auto", "paper"}
        "auto" tries several shapes and keeps the best that is certified. "paper" takes the maximal
        λ-contractive set, with one H for each vertex of the prior.
    contraction : float
        λ. By default it is chosen automatically, or is 0.999 for tube="paper".
    cost : {"input", "paper"}
        "paper" weighs v in place of u.
    learning : {"auto", "lse", "bounds", "both", "paper", "off"}
        "lse" is least squares with a confidence box, for noise of zero mean. "bounds" is set
        membership, for any noise. "paper" reproduces the paper's table and has no guarantee.
        "auto" is "lse" with `sigma` and without `e_max`, and "bounds" otherwise.
    delta : float
        The chance, over a run of any length, that the confidence box ever loses the true θ.
    excitation : array_like
        The standard deviation of the noise added to the input at the first step, cut at three of
        them. By default n^¼ `sigma` if the design learns, else 0. The plan aims at it, and the
        limits prevail. With tube="paper" the tube keeps room for it instead.
    decay : float
        At step t the excitation is t^(-decay / 2) times that.
    solver : str
        A qpsolvers name, to solve the full QP with that solver too. Its plan is used whenever it
        passes the built-in solver's check of the limits.
    dt : float
        The sampling time in seconds.
    x0 : array_like, shape (n,)
        A state that the controller must be able to start from, after the input `u_op`. With
        `x0_error`, or for a model with `Cy`, controllers take it for their start by default.
    C : array_like, shape (outputs, n)
        The outputs y = Cx that a reference is for. By default those of a system, with its D, and
        else the state. References that cannot all be met are traded off by the weights in Q.
    x_op, u_op : array_like
        The operating point: x⁺ - x_op = A (x - x_op) + B (u - u_op) + w. Limits, states, inputs
        and references stay in the plant's own units. It may lie on or outside the limits; without
        a reference, the controller then settles at the nearest steady state that is safe.
    bias_max : array_like
        A bound on an unknown constant added to x⁺. Its non-zero entries come last in θ.
    du_max : array_like
        A limit on the change of each input in a step. The input before the first is `u0`.
    delay : int
        The steps until an input acts. Inputs before the first are `u0`, as `controller` takes it.
    e_max : array_like
        A bound on the error of each measured state. The limits hold for the true state.
    Qy : array_like
        A weight on the outputs that a reference is for. It stands in for Q, or is added to it.
    y_min, y_max : array_like
        Limits that the readings of a model with `Cy` keep, error and all. Without `Cy` they are on
        a system's outputs or else on C x, and with n entries on the measured state.
    z_min, z_max : array_like
        Limits on a model's signals z, for every value of its parameters.
    x0_error : array_like, shape (n,)
        The true start lies within this of `x0`.
    R_du : array_like
        A weight on each input's change in a step. With it, R may be 0 or left out.
    soft : dict
        Limits that are wished for, not promised, such as {"y_min": 20, "y_max": 22}. The keys are
        those of the limits on x, u, y and z. Breaking one costs, but never costs feasibility.
    soft_weight : array_like, or dict with the keys of `soft`
        The cost of a step is this times the square of each breach, as it is Qy times that of an
        error. By default a soft limit prevails over the reference, and is kept if it can be.
    progress : bool
        Whether a search of over two seconds shows its progress on standard error.

    Returns
    -------
    Design

    Raises
    ------
    ValueError, TypeError
        For a wrong argument.
    DesignError
        If no certified design is found, or none that can start at `x0`. It says whether a soft
        limit would give one.

    Examples
    --------
    >>> import sttmpc
    >>> d = sttmpc.design(0.9, 0.5, Q=1, R=1, dA=0.05, w_max=0.01, u_min=-1, u_max=1)
    >>> d.theta_min, d.theta_max
    (array([0.85]), array([0.95]))
    """
    given = dict(locals())
    with closing(ProgressBar("design", "trial", check.flag("progress", progress))) as bar:
        if isinstance(A, Model) and not isinstance(A, FittedModel):
            problem = problem_for(A, given)
        else:
            problem = check_problem(unpack_system(given))
        try:
            return _design(problem, bar)
        except DesignError as error:
            advice = soft_advice(problem, str(error), partial(_has_design, bar=bar))
            raise DesignError(f"{error}{advice}") from None


def _design(problem: Problem, bar: ProgressBar) -> Design:
    if is_inside(problem):
        if not is_near_a_limit(problem):
            return _design_about(problem, None, bar)
        with suppress(DesignError):
            return _design_about(problem, None, bar)
    return _design_about(problem, find_centre(problem), bar)


def _has_design(problem: Problem, bar: ProgressBar) -> bool:
    """Say whether a short search finds one."""

    def finds() -> bool:
        is_clear = is_inside(problem) and not is_near_a_limit(problem)
        return _search(problem, None if is_clear else find_centre(problem), bar).finds_quickly()

    with suppress(DesignError):
        return bool(attempt(finds))
    return False


def _search(problem: Problem, centre: Array | None, bar: ProgressBar) -> Search:
    return Search(fed_forward(Scaled(problem, centre)), Effort(bar.count))


def _about_a_roomier_centre(search: Search, bar: ProgressBar) -> Search | None:
    """Return another search, if a model's operating point leaves the tube too little room."""
    scaled, best = search.scaled, search.progress.best
    if scaled.plant.model is None or scaled.is_off_centre or is_near_a_limit(scaled.problem):
        return None
    if best is None or best.certificate is None or best.reached != Reached.TOO_WIDE:
        return None
    with suppress(DesignError):
        other = Scaled(scaled.problem, find_centre(scaled.problem))
        tightest = best.certificate.loads().argmax()
        if other.room[tightest] > _ROOMIER * scaled.room[tightest]:
            return Search(fed_forward(other), Effort(bar.count))
    return None


def _design_about(problem: Problem, centre: Array | None, bar: ProgressBar) -> Design:
    search = _search(problem, centre, bar)
    refuse_undetectable(search.scaled)
    choice = search.run()
    if choice is None and (roomier := attempt(_about_a_roomier_centre, search, bar)):
        choice = roomier.run()
        search = search if choice is None else roomier
    if choice is None:
        error, model = explain_failure(search), problem.plant.model
        raise DesignError(f"{error} {model._advice}") if model and model._advice else error
    try:
        d = Design(problem, choice, search.scaled)
    except ValueError as error:  # NumPy's LinAlgError is one
        raise DesignError(
            f"The best design found is too ill-conditioned to use ({error}). Bring the weights in "
            "Q and R nearer to each other, or sample more slowly."
        ) from None
    if not unpack(d).certificate.holds_despite_rounding():
        raise explain_rounding(search.scaled)
    return d
