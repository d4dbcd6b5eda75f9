"""A model as named arrays, and back. Expressions are text, and a function becomes a polynomial."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc import _checks as check
from sttmpc._model.equations import VARYING, Equations
from sttmpc._model.model import assemble
from sttmpc._model.physical import PhysicalModel
from sttmpc._model.polynomial import MOST_DEGREE, MOST_TERMS, Polynomial
from sttmpc._model.ranges import Ranges, check_ranges
from sttmpc._model.sampling import Sampled, ZeroOrderHold, check_dead_time
from sttmpc._problem.plant import MOST_STATES

_LABELS = ("states", "inputs", "outputs", "disturbances")
_PLAIN = ("C", "Cy", "system_C", "system_D", "e_max", "sigma", "w_max", "bias_max")
_ALWAYS = (
    "parameters",
    "ranges",
    "dt",
    "x_op",
    "u_op",
    "d_op",
    "d_max",
    "d_rate",
    "d_measured",
    "drift",
)
_OF_EQUATIONS = (*VARYING, "discrete", "dead_time")
_OF_POLYNOMIAL = (
    "box",
    "degrees",
    "dynamics",
    "signals",
    "dynamics_error",
    "signals_error",
    "ages",
)
#: The arrays "model.NAME" that a file may hold.
ENTRIES = (*_ALWAYS, *_LABELS, *_PLAIN, *_OF_EQUATIONS, *_OF_POLYNOMIAL)


def model_content(model: PhysicalModel) -> dict[str, Any]:
    """Return the entries by name. None stands for one that is left out."""
    ranges, sampler = model._ranges, model._portable._sampler
    content: dict[str, Any] = {
        "parameters": np.array(ranges.names, str),
        "ranges": np.column_stack([ranges.low, ranges.high]),
        **{name: getattr(model, name) for name in ("dt", "x_op", "u_op")},
        **{
            name: getattr(model, f"_{name}")
            for name in ("d_op", "d_max", "d_rate", "d_measured", "drift")
        },
        **dict(zip(_LABELS, vars(model._names).values(), strict=True)),
        **model._plain,
    }
    if isinstance(sampler, ZeroOrderHold):
        written = sampler.equations.written
        content |= {name: written[name].texts.astype(str) for name in VARYING if name in written}
        return content | {"discrete": sampler.dt is None, "dead_time": sampler.dead_time}
    assert isinstance(sampler, Polynomial) and sampler.error is not None
    box, ages = (
        np.column_stack([sampler.ranges.low, sampler.ranges.high]),
        (sampler.delay, sampler.taps),
    )
    parts = (box, sampler.degrees, *sampler.coefficients, *sampler.error, ages)
    return content | dict(zip(_OF_POLYNOMIAL, parts, strict=True))


def model_from(entries: dict[str, Any]) -> PhysicalModel:
    """Return the model. `entries` has all ENTRIES, and None for those that the file lacks."""
    is_polynomial = entries["degrees"] is not None
    needed = _OF_POLYNOMIAL if is_polynomial else ("A", "B", "discrete", "dead_time")
    for name in (*_ALWAYS, *needed):
        if entries[name] is None:
            raise ValueError(f"the array 'model.{name}' is missing")
    ranges = _ranges(entries, "ranges")
    sampler = _polynomial(entries) if is_polynomial else _sampled_equations(entries, ranges)
    drift = check.vector("model.drift", entries["drift"], len(ranges.names))
    given = entries | {"drift": dict(zip(ranges.names, drift, strict=True))}
    return assemble(sampler, ranges, given, {name: entries[name] for name in _PLAIN})


def _ranges(entries: dict[str, Any], name: str) -> Ranges:
    names = np.ravel(entries["parameters"]).tolist()
    ends = check.matrix(f"model.{name}", entries[name], len(names), 2)
    if len(set(names)) < len(names):
        raise ValueError("model.parameters has a name twice")
    return check_ranges(dict(zip(names, ends, strict=True)))


def _sampled_equations(entries: dict[str, Any], ranges: Ranges) -> ZeroOrderHold:
    equations = Equations(None, {name: entries[name] for name in VARYING}, ranges)
    dt = check.number("model.dt", entries["dt"], 0)
    is_discrete = check.flag("model.discrete", entries["discrete"])
    dead_time = check_dead_time(entries["dead_time"], equations)
    return ZeroOrderHold(
        equations, None if is_discrete else dt, dead_time.round() if is_discrete else dead_time
    )


def _polynomial(entries: dict[str, Any]) -> Polynomial:
    box = _ranges(entries, "box")
    degrees = check.matrix("model.degrees", entries["degrees"], None, len(box.uncertain))
    delay, taps = (
        check.whole("model.ages", age, least, MOST_STATES)
        for least, age in enumerate(check.vector("model.ages", entries["ages"], 2))
    )
    n, m, d = (np.size(entries[name]) for name in ("x_op", "u_op", "d_max"))
    if len(degrees) > MOST_TERMS or degrees.max(initial=0) > MOST_DEGREE or n > MOST_STATES:
        raise ValueError("the model's polynomial is larger than any that sttmpc writes")
    stacks = []
    for ending, count in (("", len(degrees)), ("_error", 1)):
        dynamics, signals = (
            check.array(f"model.{k}", entries[k]) for k in (f"dynamics{ending}", f"signals{ending}")
        )
        shapes = dynamics.shape, signals.shape[::2], signals.ndim
        if shapes != ((count, n, n + m * taps + d), (count, n + m), 3):
            raise ValueError(f"model.dynamics{ending} or model.signals{ending} has the wrong shape")
        stacks.append(Sampled(dynamics, signals))
    return Polynomial(box, degrees, stacks[0], delay, taps, stacks[1])
