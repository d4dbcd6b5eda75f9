"""Join a `Model` and what is wanted of it into a `Problem`."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._checks import Array
from sttmpc._model.base import Model
from sttmpc._problem.centre import rough_sizes
from sttmpc._problem.problem import Problem, check_problem

# The keywords of `design` that say what a model says, and that therefore cannot stand beside one.
_DESCRIBING = ("B", "dA", "dB", "A_basis", "B_basis", "theta_min", "theta_max", "x_op", "u_op")
_ON_THETA = ("theta_A", "theta_b", "theta0")


def problem_for(model: Model, given: dict[str, Any]) -> Problem:
    """Check the keywords of `design`, whose first argument is `model`."""
    if given["B"] is not None:
        raise TypeError(
            "A is a model, which brings its own B. Give the rest by keyword, as in "
            "design(model, Q=1, R=1)."
        )
    for name in (*_DESCRIBING, *_ON_THETA, "delay"):
        if given[name] is not None and not (name == "delay" and np.array_equal(given[name], 0)):
            hint = "dead_time" if name == "delay" else name if "_op" in name else "parameters"
            raise TypeError(
                f"{name} is given beside a model, which says what the plant is. Leave it out, and "
                f"give {hint} to sttmpc.model."
            )
    if given["dt"] is not None and model.dt is not None:
        dt = check.number("dt", given["dt"], 0)
        if not np.isclose(dt, model.dt, atol=0):
            raise ValueError(f"dt is {dt:g}, but the model's is {model.dt:g} s. Leave dt out.")
    own = {k: value for k, value in given.items() if value is not None and k not in ("A", "delay")}
    if "C" in own:  # the model's names are for other outputs
        own["output_names"] = None
    rough = check_problem(given | model._keywords(None) | own)
    return check_problem(given | model._keywords(rough_sizes(rough)) | own)


def with_model(problem: Problem, model: Model, sizes: Array) -> Problem:
    """Return the problem for a variant of its model, with other ranges or disturbances."""
    kept = ("C", "sigma", "w_max", "e_max", "bias_max", "output_names")
    given = problem.arguments()
    return check_problem(given | model._keywords(sizes) | {name: given[name] for name in kept})
