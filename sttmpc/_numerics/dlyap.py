"""The discrete Lyapunov equation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sttmpc import _checks, _core
from sttmpc._checks import Array

_MOST_STATES = 1000
_EPS = np.finfo(float).eps


def dlyap(A: ArrayLike, Q: ArrayLike) -> Array:
    """Solve A X A' - X + Q = 0, as MATLAB and SciPy do.

    For a stable A of up to 256 states it sums the series by doubling, in C++, and checks the
    residual. Otherwise, or if that check fails, it works on SciPy's Schur form of A.

    Parameters
    ----------
    A : array_like, shape (n, n)
        It need not be stable. n is at most 1,000.
    Q : array_like, shape (n, n)
        It need not be symmetric, but if it is then so is X.

    Returns
    -------
    ndarray, shape (n, n)
        X.

    Raises
    ------
    ValueError
        If two eigenvalues of A have the product 1, so that there is no unique solution.

    Examples
    --------
    >>> import sttmpc
    >>> sttmpc.dlyap([[0.5, 0], [0, 0]], [[3, 0], [0, 1]])
    array([[4., 0.],
           [0., 1.]])
    """
    X = _core.dlyap(A, Q)
    if X is None:
        A = _checks.square("A", A, _MOST_STATES)
        Q = _checks.matrix("Q", Q, len(A), len(A))
        X = _core.dlyap(A, Q)
        if X is None:
            return _by_schur(A, Q)
    return X


def _by_schur(A: Array, Q: Array) -> Array:
    """Solve by Kitagawa's method, a column at a time.

    SciPy's own solver inverts A + I, or a matrix of n^2 rows, and so loses accuracy on the very
    matrices that doubling leaves over.
    """
    from scipy import linalg

    with np.errstate(all="ignore"):
        balanced, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
        scales = np.outer(scale, scale)
        T, U = linalg.rsf2csf(*linalg.schur(balanced))
        poles = np.diag(T)
        gaps = np.abs(1 - np.outer(poles, poles))
        if gaps.min() <= 16 * len(A) * _EPS:
            raise _no_unique_solution(poles, gaps)

        right = U.conj().T @ (Q / scales) @ U
        Y = right.copy(order="F")  # becomes the solution of T Y T* - Y + right = 0
        shifted = T.copy(order="F")
        for j, pole in reversed(list(enumerate(poles.conj()))):
            Y[:, j] += T @ (Y[:, j + 1 :] @ T[j, j + 1 :].conj())
            if abs(pole) > 1e-100:  # solve (I - pole T) y = Y[:, j]
                np.fill_diagonal(shifted, poles - 1 / pole)
                Y[:, j] = linalg.solve_triangular(shifted, Y[:, j] / -pole, check_finite=False)
        X: Array = (U @ Y @ U.conj().T).real * scales
    if not np.isfinite(X).all():
        raise ValueError("A and Q give a solution too large for a float; scale them down.")
    # Rounding scatters sensitive eigenvalues, and so hides their product, but X then dwarfs Q.
    if np.abs(poles).max() > 1 - 1e-9 and 100 * _EPS * np.abs(Y).max() > np.abs(right).max():
        raise _no_unique_solution(poles, gaps)
    return X / 2 + X.T / 2 if np.array_equal(Q, Q.T) else X


def _no_unique_solution(poles: NDArray[Any], gaps: Array) -> ValueError:
    pair = np.unravel_index(np.argmin(gaps), gaps.shape)
    first, second = (f"{np.real_if_close(poles[k]):.6g}" for k in pair)
    return ValueError(
        f"A has eigenvalues {first} and {second}, whose product is 1 to within rounding, so "
        "A X A' - X + Q = 0 has no unique solution. It needs an A with no such pair, such as a "
        "stable one."
    )
