"""The same problem with less of one uncertainty, or of several."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array
from sttmpc._model.problem import with_model
from sttmpc._problem.limits import quoted
from sttmpc._problem.problem import Problem
from sttmpc._problem.scaled import Scaled
from sttmpc._text import listed

_NOISES = {"w_max": "The noise", "bias_max": "The bias"}


class Source(NamedTuple):
    """One uncertainty: a keyword of `_NOISES`, or an entry of "e_max", "d_max" or "parameters"."""

    keyword: str
    entry: int = 0


def noise_sources(problem: Problem) -> list[Source]:
    given = problem.plant.arguments()
    disturbances = [Source("d_max", j) for j in np.flatnonzero(problem.plant.d_max).tolist()]
    noises = [Source(keyword) for keyword in _NOISES if given[keyword].any()]
    return noises + sensor_sources(problem) + disturbances


def sensor_sources(problem: Problem) -> list[Source]:
    return [Source("e_max", j) for j in np.flatnonzero(problem.plant.e_max).tolist()]


def parameter_sources(problem: Problem) -> list[Source]:
    return [Source("parameters", i) for i in range(problem.plant.prior.model_size)]


def keywords_of(problem: Problem, sources: Collection[Source]) -> str:
    """Return such as 'w_max and e_max'."""
    noise = "w_max" if problem.plant.sigma is None else "sigma and its bound"
    names = (noise if source.keyword == "w_max" else source.keyword for source in sources)
    return " and ".join(dict.fromkeys(names))


def subject(problem: Problem, source: Source) -> str:
    """Return the source as the subject of a sentence."""
    plant = problem.plant
    if source.keyword == "parameters":
        return f'The parameter "{plant.parameter_names()[source.entry]}"'
    if source.keyword == "d_max":
        return f"The disturbance {plant.names.in_text('d', source.entry)}"
    if source.keyword == "e_max":
        return f"The sensor error of {quoted(plant.reading_labels()[source.entry])}"
    return _NOISES[source.keyword]


def value_of(
    problem: Problem, source: Source, factor: float, others: Collection[Source] = ()
) -> str:
    """Return what the user would write, for `factor` times the source and the `others`."""
    plant = problem.plant
    if source.keyword == "parameters":
        low, high = _narrowed_ends(problem, [source], factor)
        ends = f"({low[source.entry]:.6g}, {high[source.entry]:.6g})"
        return f"{plant.parameter_names()[source.entry]} = {ends}"
    if source.keyword in ("d_max", "e_max"):
        values = getattr(plant, source.keyword)
        values = values * _factors([source, *others], source.keyword, len(values), factor)
    else:
        values = factor * plant.arguments()[source.keyword]
    shown = f"{values[0]:.6g}" if (values == values[0]).all() else listed(values)
    return f"{source.keyword} = {shown}"


def lessened(scaled: Scaled, sources: Collection[Source], factor: float) -> Problem:
    """Return the problem with `factor` times each source. A parameter keeps its middle."""
    problem, given = scaled.problem, scaled.problem.arguments()
    plant, prior = problem.plant, problem.plant.prior
    noises = {name: given[name] * (factor if Source(name) in sources else 1) for name in _NOISES}
    noises["e_max"] = plant.e_max * _factors(sources, "e_max", plant.readings, factor)
    bias_max = noises.pop("bias_max")
    low, high = _narrowed_ends(problem, sources, factor)
    own = slice(prior.model_size)
    if plant.model is not None:
        d_max = plant.d_max * _factors(sources, "d_max", len(plant.d_max), factor)
        model = replace(plant.model, _ranges=plant.model._ranges.narrowed(low, high), _d_max=d_max)
        plant = replace(plant, prior=replace(prior, bias_max=bias_max), **noises)
        return with_model(replace(problem, plant=plant), model, scaled.sizes)
    bias, centre = bias_max[prior.bias_max > 0], prior.theta0[own]
    at_centre = prior.theta_A @ centre
    on_faces = factor if any(source.keyword == "parameters" for source in sources) else 1
    prior = replace(
        prior,
        bias_max=bias_max,
        theta_min=np.append(low, -bias),
        theta_max=np.append(high, bias),
        theta0=np.append(centre, prior.theta0[own.stop :].clip(-bias, bias)),
        theta_b=at_centre + on_faces * (prior.theta_b - at_centre),
    )
    return replace(problem, plant=replace(plant, prior=prior, **noises))


def _factors(sources: Collection[Source], keyword: str, size: int, factor: float) -> Array:
    return np.array([factor if Source(keyword, i) in sources else 1 for i in range(size)], float)


def _narrowed_ends(problem: Problem, sources: Collection[Source], factor: float) -> Array:
    prior, own = problem.plant.prior, slice(problem.plant.prior.model_size)
    ends = np.array([prior.theta_min[own], prior.theta_max[own]])
    centre = prior.theta0[own] if problem.plant.model is None else ends.mean(axis=0)
    factors = _factors(sources, "parameters", own.stop, factor)
    return np.where(factors == 1, ends, centre + factors * (ends - centre))
