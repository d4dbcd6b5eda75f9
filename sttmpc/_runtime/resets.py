"""What to say when learning has had to begin anew again and again."""

from __future__ import annotations

import warnings

from sttmpc._problem.plant import Plant

MANY_RESETS = 3


def resets_advice(plant: Plant) -> str:
    """Say what that suggests, and the cure."""
    if plant.prior.drift.any():
        return "The parameters may drift faster than the model's drift says. Raise it"
    where = "Give sttmpc.model" if plant.model else "Describe it with sttmpc.model, and give that"
    return f"The plant may be changing. {where} a drift for its parameters"


def warn_of_resets(plant: Plant, resets: int, stacklevel: int = 3) -> None:
    """Warn if `resets` has just become many."""
    if resets == MANY_RESETS:
        warnings.warn(
            f"The data have contradicted what was learned {MANY_RESETS} times, so the guarantee "
            f"cannot be relied on. {resets_advice(plant)}, or use learning='off'. If the plant is "
            "constant, its noise bounds are too small.",
            RuntimeWarning,
            stacklevel=stacklevel,
        )
