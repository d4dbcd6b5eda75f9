"""Tell several runs apart, and give them one time axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.result import unpack
from sttmpc._runtime.run import Run

_MOST_NAMED = 6  # runs that get a colour each


def groups(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Gather the runs that learn alike, under a label that says how they differ from the rest."""
    several = len({unpack(run.design).problem.learning for run in runs}) > 1
    gathered: dict[str, list[Run]] = {}
    for run in runs:
        problem = unpack(run.design).problem
        learning, delta = problem.learning, problem.delta
        has_delta = learning not in ("bounds", "off")
        parts = [f'learning="{learning}"'] if several or not has_delta else []
        parts += [f"δ = {delta:g}"] if has_delta else []
        gathered.setdefault(", ".join(parts), []).append(run)
    return gathered


def styled(runs: Sequence[Run], alone: str | None) -> list[tuple[Run, dict[str, Any]]]:
    """Pair each run with the style of its lines. A single run is labelled `alone`."""
    if len(runs) == 1:
        return [(runs[0], {"color": "C0", "label": alone})]
    gathered = groups(runs)
    if len(gathered) == 1:
        few = len(runs) <= _MOST_NAMED
        numbered = {f"run {i}": [run] for i, run in enumerate(runs)}
        gathered = numbered if few else {f"{len(runs):,} runs": list(runs)}
    return [
        (run, {"color": f"C{i}", "label": label, "alpha": max(len(group) ** -0.5, 0.1)})
        for i, (label, group) in enumerate(gathered.items())
        for run in group
    ]


class Clock:
    """Seconds if every run has a sampling time, and else steps."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.in_seconds = all(run.design.dt for run in runs)
        self.label = "time (s)" if self.in_seconds else "step"

    def __call__(self, run: Run) -> Array:
        """Return the time of each of the run's states."""
        period = run.design.dt if self.in_seconds else None
        return np.arange(len(run.x), dtype=np.float64) * (period or 1.0)

    def mark(self, axes: Sequence[Any]) -> None:
        """Label the time axes of the bottom panels."""
        for ax in axes:
            ax.set_xlabel(self.label)
            if not self.in_seconds and ax.get_xscale() == "linear":
                ax.locator_params(axis="x", integer=True)
