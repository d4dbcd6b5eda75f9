"""What the core's Judge needs, to say what a step costs and whether it keeps the limits."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._design.certified import Certified


def judge_fields(certified: Certified) -> dict[str, Any]:
    """Return the weights, and the limits with each one's room at the centre as its unit."""
    problem, scaled = certified.problem, certified.scaled
    rows = problem.limits.rows
    return {
        "x_op": problem.plant.x_op,
        "u_op": problem.plant.u_op,
        "Q": problem.Q,
        "R": problem.R,
        "R_du": () if problem.R_du is None else problem.R_du,
        "limits": np.hstack([rows.on_x, rows.on_u, rows.on_before]) / scaled.room[:, None],
        "limit_bounds": scaled.room_at_op / scaled.room,
    }
