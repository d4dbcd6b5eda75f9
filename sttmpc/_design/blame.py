"""Which uncertainty stands in the way of a design, and how much of it would work."""

from __future__ import annotations

import numpy as np

from sttmpc._design.certificate import Certificate
from sttmpc._design.failures import attempt
from sttmpc._design.gains import Gains
from sttmpc._design.search import Search
from sttmpc._design.shift import fed_forward
from sttmpc._design.variants import (
    Source,
    keywords_of,
    lessened,
    noise_sources,
    parameter_sources,
    sensor_sources,
    subject,
    value_of,
)
from sttmpc._problem.observed import Observed, tube_problem
from sttmpc._problem.scaled import Scaled
from sttmpc._text import rounded_down

# Times the search's allowance, after which no new search starts. A small plant's is soon spent.
_EFFORT_WITH_DIAGNOSIS, _LEAST_EFFORT_SECONDS = 1.6, 3.0
_EFFORT_WITH_SENSORS = 2.0  # times that, as each search tunes gains for the sensors too
_PROBE = 0.25  # the part of a source that is left, to see how much it matters
_SUSPECTS = 3  # parameters that are tried one by one
_LOAD = 0.9  # that a suggested value leaves
_BEST_SENSOR = 1e-3  # the part of its error that is tried first, for a load of 1
_SENSOR_FACTORS = (1e-3, 0.003, 0.01, 0.03, 0.1, 0.2, 0.5)
_FACTORS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 1e-3, 1e-4, 1e-6)


def too_wide(search: Search, certificate: Certificate) -> str:
    """Explain a tube that contracts, but takes up more room than a limit gives."""
    scaled, problem = search.scaled, search.scaled.problem
    limit, noises = scaled.names[int(certificate.loads().argmax())], noise_sources(problem)
    needs = f"the best tube found needs {certificate.load:.3g} times the room"
    if scaled.is_off_centre:
        text = (
            f"No steady state is safe: even at the best one, {needs} that the limit {limit} gives."
        )
    else:
        text = (
            f"There is too much noise for the limit {limit}: even at rest, {needs} that it gives."
        )
    sources = noises + (parameter_sources(problem) if problem.plant.model else [])
    has_rivals = len(sources) > 1 or problem.plant.model is not None
    sensors = _better_sensors(search, certificate) if problem.plant.Cy is not None else None
    if sensors:  # the gains were tuned to the poor sensors, so this tube cannot judge them
        sources = [source for source in sources if source.keyword != "e_max"]
    cure = _one_source(search, certificate, sources) if has_rivals and sources else None
    if sensors and cure:
        cure = f"{sensors} Or else, a design exists{cure.partition('A design exists')[2]}"
    if cure := cure or sensors or _all_noise(search, certificate, noises):
        return f"{text} {cure} {_other_ways(search)}"
    return " ".join(filter(None, [text, narrowing(search), "Wider limits help too."]))


def narrowing(search: Search) -> str | None:
    """Say which parameter is too uncertain, or for how much narrower a prior there is a design."""
    problem = search.scaled.problem
    if not search.scaled.varying.any():
        return None
    sources = parameter_sources(problem)
    if problem.plant.model is not None:
        return _narrower_model(search, sources)
    if _works(search, sources, 0.1):
        factor: float | None = 0.5 if _works(search, sources, 0.5) else 0.1
    else:
        factor = next((each for each in (0.01, 0.001) if _works(search, sources, each)), None)
    if factor is None:
        return None
    return f"A design exists for a prior {factor:g} times as wide, about theta0."


def _narrower_model(search: Search, parameters: list[Source]) -> str | None:
    """Try the likeliest parameters one by one, then all, and then with less noise too."""
    problem = search.scaled.problem
    ranked = sorted(parameters, key=lambda source: _instability(search, source))
    groups = [*([source] for source in ranked[:_SUSPECTS]), parameters]
    everything = parameters + noise_sources(problem)
    tries = [(group, 0.1) for group in (*groups, everything)] + [(everything, 0.01)]
    for group, factor in tries:
        if _works(search, group, factor):
            factor *= 5 if _works(search, group, 5 * factor) else 1
            if len(group) == 1:
                return _verdict(search, group[0], factor)
            values = ", ".join(dict.fromkeys(value_of(problem, s, factor, group) for s in group))
            return f"No one parameter is to blame. A design exists for {values}."
    return None


def _better_sensors(search: Search, certificate: Certificate) -> str | None:
    """Say which sensor is too poor, or else that all are, if better ones would give a design."""
    problem = search.scaled.problem
    sensors = sensor_sources(problem)
    least = rounded_down(_BEST_SENSOR / certificate.load)
    if not sensors or not _works(search, sensors, least):
        return None
    loads = [attempt(lambda s: _same_tube(search, certificate, s, _PROBE).load, s) for s in sensors]
    worst = sensors[int(np.argmin([np.inf if load is None else load for load in loads]))]
    group = [worst] if len(sensors) == 1 or _works(search, [worst], least) else sensors
    factors = [least, *(each for each in _SENSOR_FACTORS if each > least)]
    low, high = 0, len(factors)  # the factors up to `low` will do
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _works(search, group, factors[middle]) else (low, middle)
    verb = (
        "is too large" if len(group) == 1 else "matters the most, but the others are too large too"
    )
    value = value_of(problem, worst, factors[low], group)
    return f"{subject(problem, worst)} {verb}. A design exists for {value}."


def _one_source(search: Search, certificate: Certificate, sources: list[Source]) -> str | None:
    """Find the source that matters most to this tube. With less of it, that tube is the proof."""

    def load(source: Source, factor: float) -> float:
        found = attempt(lambda: _same_tube(search, certificate, source, factor).load)
        return np.inf if found is None else found

    worst = min(sources, key=lambda source: load(source, _PROBE))
    low, high = -1, len(_FACTORS)  # the factors from `high` on will do
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if load(worst, _FACTORS[middle]) < _LOAD else (middle, high)
    for factor in _FACTORS[high:][:6:2]:
        if _works(search, [worst], factor):
            return _verdict(search, worst, factor)
    if high < len(_FACTORS):
        return _verdict(search, worst, _FACTORS[high], _perhaps(search))
    return None


def _all_noise(search: Search, certificate: Certificate, noises: list[Source]) -> str | None:
    """At the operating point the tube is proportional to the noise, so that it is the proof."""
    problem, is_proof = search.scaled.problem, not search.scaled.is_off_centre
    parts = (_LOAD, _LOAD / 2) if is_proof else (_LOAD, 0.2, 0.01)
    factors = [rounded_down(part / certificate.load) for part in parts] if noises else []
    factor = next((each for each in factors if _works(search, noises, each)), None)
    caveat = _perhaps(search) if factor is None else ""
    if factor is None and not (is_proof and factors):
        return None
    factor = factor or factors[0]
    text = f"A design exists for {factor:g} times this {keywords_of(problem, noises)}"
    if len({source.keyword for source in noises}) == 1:
        text += f", that is {value_of(problem, noises[0], factor, noises)}"
    return f"{text}{caveat}."


def _verdict(search: Search, source: Source, factor: float, caveat: str = "") -> str:
    problem = search.scaled.problem
    value = value_of(problem, source, factor)
    return f"{subject(problem, source)} is most to blame. A design exists for {value}{caveat}."


def _perhaps(search: Search) -> str:
    return "" if search.scaled.problem.x0 is None else ", though perhaps not from x0"


def _other_ways(search: Search) -> str:
    text = "Wider limits help too"
    if search.scaled.varying.any():
        text += ", and so does a narrower prior"
    return f"{text}."


def _variant(search: Search, source: Source, factor: float) -> Scaled:
    """Return the variant in the same units."""
    scaled = search.scaled
    return Scaled(lessened(scaled, [source], factor), scaled.centre, scaled.sizes, scaled.shift)


def _same_tube(search: Search, old: Certificate, source: Source, factor: float) -> Certificate:
    L = old.scaled.L if isinstance(old.scaled, Observed) else None
    variant = tube_problem(_variant(search, source, factor), L)
    return Certificate(variant, old.K, old.T, old.vertex_free)


def _instability(search: Search, source: Source) -> float:
    """Return how far the best trial is from contracting, with that parameter nearly known."""
    best = search.progress.best
    if best is None:
        return np.inf

    def measure() -> float:
        if best.certificate is None:
            return Gains(_variant(search, source, 0.1)).radius(best.gain.K)
        return _same_tube(search, best.certificate, source, 0.1).analysis.growth(100)[0]

    return attempt(measure) or np.inf


def _works(search: Search, sources: list[Source], factor: float) -> bool:
    """Run the start of the search that `design` would make with less of these sources."""
    scaled = search.scaled
    allowed = max(_EFFORT_WITH_DIAGNOSIS * search.allowance.to_find, _LEAST_EFFORT_SECONDS)
    allowed *= 1 if scaled.plant.is_exact else _EFFORT_WITH_SENSORS
    if not search.effort.is_below(allowed):
        return False

    def finds() -> bool:
        variant = fed_forward(Scaled(lessened(scaled, sources, factor), scaled.centre))
        return Search(variant, search.effort).finds_quickly()

    # The user did not pose this problem, so even an error about its arguments only means "no".
    return bool(attempt(finds))
