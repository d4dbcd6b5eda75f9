"""Which arrays a file holds, and how those of an earlier format version are brought up to date.

A model's arrays are listed in model.py, a run's are those of `SIGNALS`, and a controller's are
listed by the core's Controller::archive, which also says in which version each came.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sttmpc._files.archive import VERSION, Arrays
from sttmpc._problem.observed import ERROR_ROWS


class Entry(NamedTuple):
    optional: bool = False  # it is left out where its value is None
    since: int = 1  # the format version that brought it
    tells_designs_apart: bool = True  # a saved state fits only a design with the same value


_NEEDED, _OPTIONAL = Entry(), Entry(optional=True)

#: What is fitted to a model. A design without one leaves these out.
OF_MODEL = (
    *("taps", "powers", "constants", "constant_max", "constant_basis", "constant_duals"),
    *("noise_basis", "curved", "curvature", "z_rows", "z_of_row", "drift_rates"),
    *("measured_indices", "measured_basis", "measured_max", "measured_rate"),
)

#: The arrays "design.NAME": the arguments of `design`, with their defaults filled in.
DESIGN = {
    **dict.fromkeys(("A", "B", "A_basis", "B_basis", "bias_max", "x_op", "u_op"), _NEEDED),
    **dict.fromkeys(("theta_min", "theta_max", "theta0", "theta_A", "theta_b"), _NEEDED),
    **dict.fromkeys(("w_max", "e_max", "delay"), _NEEDED),
    **dict.fromkeys(("sigma", "C"), _OPTIONAL),
    **dict.fromkeys(("system_C", "system_D", "Cy"), Entry(optional=True, since=2)),
    **dict.fromkeys(("x_min", "x_max", "u_min", "u_max", "du_max", "F", "G"), _NEEDED),
    **dict.fromkeys(("Q", "R", "N", "cost", "learning", "delta", "excitation", "decay"), _NEEDED),
    **dict.fromkeys(("y_min", "y_max", "y_rows", "z_min", "z_max"), Entry(optional=True, since=2)),
    **dict.fromkeys(("R_du", "soft_limits", "soft_rows"), Entry(optional=True, since=2)),
    **dict.fromkeys(OF_MODEL, Entry(optional=True, since=2)),
    **dict.fromkeys(
        ("state_names", "input_names", "output_names", "disturbance_names"),
        Entry(optional=True, since=2, tells_designs_apart=False),
    ),
    # These steer only the search, whose result is below, or what happens outside the core.
    "tube": Entry(tells_designs_apart=False),
    "x0_error": Entry(optional=True, since=2, tells_designs_apart=False),
    **dict.fromkeys(
        ("K", "contraction", "x0", "solver", "dt"), Entry(optional=True, tells_designs_apart=False)
    ),
}

#: The arrays "choice.NAME": what the search decided.
CHOICE = {
    **dict.fromkeys(("K", "T", "vertex_free", "sizes"), _NEEDED),
    "centre": Entry(since=2),
    **dict.fromkeys(("L", "filters", "shift"), Entry(optional=True, since=2)),
    "plans_excitation": Entry(since=2, tells_designs_apart=False),
    **dict.fromkeys(("gain", "shape"), Entry(tells_designs_apart=False)),
}


def migrate(arrays: Arrays, version: int) -> None:
    """Turn the arrays of a file of that version into those of the present one."""
    for earlier in range(version, VERSION):
        _MIGRATIONS[earlier](arrays)


def _to_version_2(arrays: Arrays) -> None:
    """In version 1 the operating point was the centre, and the input before the first step.

    The tube kept room for the excitation.
    """
    arrays.setdefault("choice.plans_excitation", np.array(False))
    sizes: Any = arrays.get("choice.sizes", ())
    arrays.setdefault("choice.centre", np.zeros(np.shape(sizes)))
    if "design.u_op" in arrays and np.array_equal(arrays.get("first_step", -1), 0):
        arrays.setdefault("u0", arrays["design.u_op"])
    if np.any(arrays.get("design.e_max", 0)) and {"choice.K", "choice.T"} <= arrays.keys():
        _add_errors(arrays, np.size(arrays["design.e_max"]))


def _add_errors(arrays: Arrays, n: int) -> None:
    """Under sensor error, version 1 had a tube around the readings y. They are x - ε now."""
    K, T, sizes = (
        np.asarray(arrays.get(f"choice.{name}", ()), float) for name in ("K", "T", "sizes")
    )
    if K.ndim != 2 or T.ndim != 2 or sizes.ndim != 1 or not n <= min(len(sizes), T.shape[1]):
        raise ValueError("choice.K, choice.T or choice.sizes has the wrong shape")
    with np.errstate(all="ignore"):  # what is not finite is refused later
        length = ERROR_ROWS * np.abs(T[:, :n] * sizes[:n]).max(initial=0)
        errors = np.pad(np.diag(length / sizes[:n]), ((0, 0), (T.shape[1], 0)))
    arrays["choice.K"] = np.hstack([K, -K[:, :n]])
    arrays["choice.T"] = np.vstack([np.hstack([T, -T[:, :n]]), errors, -errors])


_MIGRATIONS: dict[int, Callable[[Arrays], None]] = {1: _to_version_2}
