"""What to say when learning has had to begin anew again and again."""

from __future__ import annotations

import inspect
import warnings

from sttmpc import _core
from sttmpc._problem.plant import Plant

MANY_RESETS = _core.MANY_RESETS


def resets_advice(plant: Plant) -> str:
    """Say what that suggests, and the cure."""
    if plant.prior.drift.any():
        return "The parameters may drift faster than the model's drift says. Raise it"
    where = "Give sttmpc.model" if plant.model else "Describe it with sttmpc.model, and give that"
    return f"The plant may be changing. {where} a drift for its parameters"


def warn_of_resets(plant: Plant) -> None:
    """Warn at the line from which the user called the package."""
    stacklevel, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sttmpc."):
        stacklevel, frame = stacklevel + 1, frame.f_back
    warnings.warn(
        f"The data have contradicted what was learned {MANY_RESETS} times, so the guarantee cannot "
        f"be relied on. {resets_advice(plant)}, or use learning='off'. If the plant is constant, "
        "its noise bounds are too small.",
        RuntimeWarning,
        stacklevel=stacklevel,
    )
