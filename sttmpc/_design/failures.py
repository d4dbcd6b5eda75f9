"""The one place where a candidate whose arithmetic breaks down is dropped."""

from __future__ import annotations

from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def attempt(
    compute: Callable[_Arguments, _Result], *args: _Arguments.args, **kwargs: _Arguments.kwargs
) -> _Result | None:
    """Return the result of `compute`, or None if it fails numerically.

    What NumPy and SciPy would warn of (overflow, NaN, division by zero) is a failure too. It is
    caught by NumPy's error state, which unlike the filters of `warnings` belongs to one thread.
    Checks of the user's arguments stay outside, as their ValueError would be dropped as well.
    """
    try:
        with np.errstate(all="raise", under="ignore"):
            return compute(*args, **kwargs)
    except BaseException as error:
        if _is_numerical(error):
            return None
        raise


def _is_numerical(error: BaseException) -> bool:
    # dlyap and the core raise ValueError. SciPy's LinAlgWarning is a RuntimeWarning.
    if isinstance(error, ValueError | ArithmeticError | np.linalg.LinAlgError | RuntimeWarning):
        return True
    # Clarabel refuses data with a bare Exception, and the class of its panics cannot be imported.
    return type(error) is Exception or type(error).__name__ == "PanicException"
