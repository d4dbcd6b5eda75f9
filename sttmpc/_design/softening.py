"""Whether a design exists once the limit that stands in its way is soft."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sttmpc._problem.problem import Problem
from sttmpc._problem.soft import no_limit

_KEYWORDS = tuple(f"{signal}_{side}" for signal in "xyz" for side in ("min", "max"))


def soft_advice(problem: Problem, error: str, has_design: Callable[[Problem], bool]) -> str:
    """Return a further sentence for an error that names a limit, or else nothing.

    Soft limits enter the cost alone, so a design exists with them if one does without any.
    """
    named = [name for name in dict.fromkeys(problem.limits.rows.names) if name in error]
    given = [k for k in _KEYWORDS if np.isfinite(getattr(problem.limits, k)).any()]
    if not named or not given:
        return ""
    blamed = [k for k in given if any(name.endswith(f"({k})") for name in named)]
    both_sides = [k for k in given if any(k[0] == other[0] for other in blamed)]
    for keywords in dict.fromkeys(map(tuple, filter(None, (blamed, both_sides, given)))):
        lifted = {k: np.full_like(getattr(problem.limits, k), no_limit(k)) for k in keywords}
        if has_design(replace(problem, limits=replace(problem.limits, **lifted))):
            example = ", ".join(f'"{k}": ...' for k in keywords)
            return (
                f" Making {' and '.join(keywords)} soft would give a design, with no promise to "
                f"keep {'it' if len(keywords) == 1 else 'them'}: give soft={{{example}}} instead."
            )
    return f" Making {' and '.join(given)} soft gave no design in a short search."
