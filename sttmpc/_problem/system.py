"""A system object in place of A and B: python-control, scipy.signal, or a fitted model."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._problem.plant import check_matrices

# What the result of `identify` knows beyond its matrices.
_FITTED = ("dA", "dB", "w_max", "x_op", "u_op", "bias_max")


def unpack_system(given: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `design` with plain matrices for A and B."""
    system = given["A"]
    if not all(hasattr(system, name) for name in ("A", "B", "dt")):
        if hasattr(system, "dt") and not isinstance(system, np.ndarray):
            raise TypeError(
                f"A is a {type(system).__name__}, which has no states to put limits on. Convert "
                "it to state space first, with control.ss(system) or system.to_ss(), or pass it to "
                "sttmpc.model."
            )
        if given["B"] is None:
            raise TypeError("B is missing; design needs A and B, or one state-space system.")
        _warn_if_continuous(given)
        return given
    if given["B"] is not None:
        raise TypeError(
            "A is a system, which brings its own B. Give the rest by keyword, as in "
            "design(system, Q=1, R=1)."
        )
    given = given | {"A": system.A, "B": system.B}
    given |= {f"system_{name}": getattr(system, name, None) for name in "CD"}
    is_fitted = hasattr(system, "dA")
    if is_fitted:
        given |= getattr(system, "_named", {})
        by_basis = given["A_basis"] is not None or given["B_basis"] is not None
        for name in _FITTED[2 * by_basis :]:
            if given[name] is None:
                given[name] = getattr(system, name, None)

    # python-control marks continuous time with 0 and scipy.signal with None. Both mark a discrete
    # system of unknown period with True; a fitted model does so with None.
    period = system.dt
    if period is True or (period is None and is_fitted):
        return given
    if period is None and hasattr(system, "isdtime"):
        raise ValueError(
            "The system's dt is None, so it may be continuous or discrete. Build it with dt=0 "
            "for continuous time, or with its sampling time."
        )
    if period is None or period == 0:
        for name in ("A_basis", "B_basis"):
            if given[name] is not None:
                warnings.warn(
                    f"The system is in continuous time, but {name} is added to its sampled "
                    "matrices. For parameters of the continuous plant, use sttmpc.model.",
                    stacklevel=3,
                )
                break
        return given | _zero_order_hold(given)
    if given["dt"] is not None and not np.isclose(check.number("dt", given["dt"]), period, atol=0):
        raise ValueError(
            f"dt is {given['dt']}, but the system is already sampled every {period:g} s. Leave dt "
            "out, or pass the continuous-time system."
        )
    return given | {"dt": period}


def _warn_if_continuous(given: dict[str, Any]) -> None:
    """A plant that is sampled fast enough has A near the identity; dx/dt has no such diagonal."""
    A = check_matrices(given["A"], given["B"])[0]
    poles = np.linalg.eigvals(A)
    is_odd = given["dt"] is not None or np.abs(poles).max() > 1.001
    if (np.diag(A) <= 0).all() and np.abs(poles).max() > 1e-6 * np.abs(A).max() and is_odd:
        warnings.warn(
            "A has no positive entry on its diagonal, as for dx/dt = A x + B u, but design takes "
            "it for the discrete x+ = A x + B u. If it is continuous, pass design the result of "
            "sttmpc.model(A=A, B=B, dt=...).",
            stacklevel=4,
        )


def _zero_order_hold(given: dict[str, Any]) -> dict[str, Any]:
    if given["dt"] is None:
        raise ValueError(
            "dt is missing; a continuous-time system needs a sampling time in seconds."
        )
    from scipy.linalg import expm

    top = np.hstack(check_matrices(given["A"], given["B"]))
    n = len(top)
    square = np.vstack([top, np.zeros((top.shape[1] - n, top.shape[1]))])
    sampled = expm(square * check.number("dt", given["dt"], 0))
    return {"A": sampled[:n, :n], "B": sampled[:n, n:]}
