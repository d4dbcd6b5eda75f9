"""The table of recorded signals. The recorder, `Run`, the files, the CSV and the plots read it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sttmpc._checks import Array
from sttmpc._design.certified import Certified
from sttmpc._problem.problem import Problem
from sttmpc._runtime.truth import model_width

PLANNED = 100  # steps whose plans are kept, for drawing their tubes


class Signal(NamedTuple):
    """One array of a run."""

    axes: str  # their lengths, by the names in `lengths`
    # A run has all signals of a group, or none. It always has those of no group.
    group: str | None = None
    name: str = ""  # in files and in the core's Recorder; by default the attribute's
    attribute: str = ""  # of Run
    source: str = "controller"  # which the core records, as it does the "loop"; or "python"
    finite: bool = True
    in_csv: bool = False
    plotted: bool = False  # in a panel for each entry
    steady: str | None = None  # the signal that is drawn as its steady state
    symbol: str | None = None  # by which the plant's Names know its entries

    @property
    def rows(self) -> str:
        """The first axis: "samples", "steps" or "planned" for a signal over time."""
        return self.axes.split()[0]

    def shape(self, lengths: dict[str, int]) -> tuple[int, ...]:
        return tuple([lengths[axis] for axis in self.axes.split()])


def lengths(certified: Certified, steps: int, ref_size: int = 0) -> dict[str, int]:
    """Return the length of each axis, for a run of so many steps."""
    plant = certified.plant
    return {
        "one": 1,
        "steps": steps,
        "samples": steps + 1,
        "planned": min(steps, PLANNED),
        "n": plant.n,
        "m": plant.m,
        "readings": plant.readings,
        "d": len(plant.d_max),
        "measured": plant.measured.size,
        "soft": len(certified.problem.soft),
        "parameters": 0 if plant.model is None else len(plant.model._ranges.names),
        "p": len(plant.prior.theta0),
        "z": certified.scaled.n,
        "rows": len(certified.certificate.T),
        "stages": certified.problem.N + 1,
        "ref": ref_size,
        "width": model_width(plant),
    }


def usual_groups(problem: Problem) -> list[str]:
    """Return the groups that every new run of this problem has."""
    plant = problem.plant
    has = {"bounds": not plant.is_exact, "measured": plant.measured.size, "soft": len(problem.soft)}
    return ["readings", "plans", *(group for group in has if has[group])]


def _signal(axes: str, group: str | None = None, **options: Any) -> Any:
    metadata = {"signal": Signal(axes, group, **options)}
    return field(metadata=metadata) if group is None else field(default=None, metadata=metadata)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Signals:
    """The arrays of a `Run`, which describes the public ones."""

    x: Array = _signal(
        "samples n",
        source="loop",
        finite=False,
        in_csv=True,
        plotted=True,
        steady="x_steady",
        symbol="x",
    )
    u: Array = _signal("steps m", in_csv=True, plotted=True, steady="u_steady", symbol="u")
    disturbance: Array | None = _signal(
        "steps d",
        "disturbances",
        source="loop",
        finite=False,
        in_csv=True,
        plotted=True,
        symbol="d",
    )
    y: Array | None = _signal(
        "samples readings", "readings", source="loop", finite=False, in_csv=True
    )
    state: Array | None = _signal("samples n", "bounds", finite=False, in_csv=True, symbol="x")
    state_min: Array | None = _signal("samples n", "bounds", finite=False, in_csv=True, symbol="x")
    state_max: Array | None = _signal("samples n", "bounds", finite=False, in_csv=True, symbol="x")
    ref: Array | None = _signal("steps ref", "reference", source="python", in_csv=True)
    _codes: NDArray[np.uint8] = _signal("steps", name="status", in_csv=True)
    theta: Array = _signal("samples p", in_csv=True)
    theta_min: Array = _signal("samples p", in_csv=True)
    theta_max: Array = _signal("samples p", in_csv=True)
    step_time: Array = _signal("steps", source="loop")
    x_steady: Array | None = _signal("steps n", "tracking", finite=False)
    u_steady: Array | None = _signal("steps m", "tracking", finite=False)
    time: Array | None = _signal("samples", "real time", source="python")
    jitter: Array | None = _signal("steps", "real time", source="python")
    # The soft limits in force, and what the controller took the measured disturbances to be.
    _soft: Array | None = _signal("steps soft", "soft")
    _measured: Array | None = _signal("steps measured", "measured")
    # How often learning began anew, if it did.
    _resets: Array | None = _signal("one", "resets", source="python")
    # The input before the first step, unless the record begins later.
    _u0: Array | None = _signal("m", "start", source="python")
    # For drawing tubes: the first steps' plans, and the excitation's levels.
    _plans: Array | None = _signal("planned stages m", "plans", finite=False)
    _levels: Array | None = _signal("planned", "plans")
    # Where the state is not exact, also each one's z and α₀.
    _plan_starts: Array | None = _signal("planned z", "bounds", finite=False)
    _plan_bounds: Array | None = _signal("planned rows", "bounds", finite=False)
    # From a simulation, where they are known: the true θ, [A B bias E], parameters and noise.
    _theta: Array | None = _signal("p", "true theta", name="true_theta", source="python")
    _plant: Array | None = _signal("n width", "true plant", name="true_plant", source="python")
    _true_parameters: Array | None = _signal("steps parameters", "true parameters", source="python")
    _noise: Array | None = _signal("steps n", "simulation", source="loop")


SIGNALS: tuple[Signal, ...] = tuple(
    each.metadata["signal"]._replace(
        attribute=each.name, name=each.metadata["signal"].name or each.name.lstrip("_")
    )
    for each in fields(Signals)
)
