"""Why there is no design, or no start, and what would help."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.certificate import Certificate
from sttmpc._design.failures import attempt
from sttmpc._design.gains import LQR_STABLE_BELOW
from sttmpc._design.search import Search
from sttmpc._design.trial import Reached
from sttmpc._errors import DesignError, InfeasibleError
from sttmpc._problem.problem import MOST_STEPS, MOST_VARIABLES, Problem
from sttmpc._problem.scaled import Scaled
from sttmpc._text import listed

_EFFORT_WITH_DIAGNOSIS = 1.6  # times the search's allowance, after which no new search starts
_TOO_FAR = "it lies too far out, or on the very edge of the region. Start nearer."


def explain_start(certificate: Certificate, x0: Array, u0: Array, tracks: bool) -> InfeasibleError:
    """Return the error for a state from which no robust plan exists."""
    obstacle = _obstacle(certificate, x0, u0, tracks)
    start = _start(certificate.scaled, x0, u0)
    return InfeasibleError(f"The controller cannot start at {start}: {obstacle}")


def explain_rounding(scaled: Scaled) -> DesignError:
    """Return the error for an operating point whose last digits are as large as the room."""
    i = int(np.abs(scaled.plant.op / scaled.sizes).argmax())
    name = f"x_op[{i}]" if i < scaled.states else f"u_op[{i - scaled.states}]"
    return DesignError(
        f"{name} is {scaled.plant.op[i]:g}, and the rounding of numbers of that size leaves no "
        "room within the limits. Subtract it from that signal and its limits, and give 0."
    )


def explain_failure(search: Search) -> DesignError:
    """Return the error for a search that found no design."""
    scaled, best = search.scaled, search.progress.best
    problem, gains = scaled.problem, search.progress.gains
    if fault := attempt(_unstabilisable, scaled):
        return DesignError(fault)
    if best is None or (best.reached == Reached.UNSTABLE and not scaled.varying.any()):
        return DesignError(
            "No gain was found that stabilises the plant; it is very nearly not stabilisable. "
            "Check A and B, or give K."
        )
    if best.reached == Reached.SHORT_OF_X0 and best.certificate and problem.x0 is not None:
        start = problem.x0, problem.plant.u_op
        obstacle = attempt(_obstacle, best.certificate, *start, scaled.tracks) or _TOO_FAR
        return DesignError(
            f"A certified design exists, but none was found that can start at "
            f"{_start(scaled, *start)}. With the best one, {obstacle}"
        )
    if best.reached == Reached.TOO_WIDE and best.certificate:
        explain = _too_wide_everywhere if scaled.is_off_centre else _too_much_noise
        return DesignError(explain(search, best.certificate))

    if search.effort.timed_out:
        return DesignError(
            "The search ran out of time before it found a design. Give a robust K, use fewer "
            "states or parameters, or sample more slowly."
        )
    if best.reached == Reached.UNSTABLE:
        fault = (
            "The prior is too wide: no gain was found that stabilises every plant in it (the best "
            f"leaves a spectral radius of {-best.value:.3g})."
        )
    elif problem.contraction and gains.radius(best.gain.K) >= problem.contraction:
        return DesignError(
            f"No set can contract by contraction={problem.contraction:g}, as the closed loop's "
            f"spectral radius is {gains.radius(best.gain.K):.4g}. Give a contraction "
            "above that, or leave it out."
        )
    elif not scaled.varying.any() or problem.tube == "paper":
        fault = "No contractive set was found with few enough rows for a controller to use."
    else:
        fault = (
            "The prior is too wide: each plant in it can be stabilised, but no tube was found that "
            "contracts for all of them at once."
        )
    return DesignError(" ".join([fault, *_ways_out(search)]))


def _start(scaled: Scaled, x0: Array, u0: Array) -> str:
    return f"x0 = {listed(x0)}" + (f" after u0 = {listed(u0)}" if scaled.layout.past_inputs else "")


def _obstacle(certificate: Certificate, x0: Array, u0: Array, tracks: bool) -> str:
    scaled, analysis = certificate.scaled, certificate.analysis
    N, z = scaled.problem.N, scaled.state(x0.clip(-1e15, 1e15), u0.clip(-1e15, 1e15))
    low, high = 0, N + 1  # a plan exists for the first `low` stages, and none for the first `high`
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if analysis.feasible(z, middle, tracks) else (low, middle)
    analysis.feasible(z, high, tracks)
    conflict = sorted(analysis.conflict(), key=lambda at: (-at[0], not scaled.on_states[at[1]]))
    if not conflict:
        return _TOO_FAR
    step, limit = conflict[0]
    name = scaled.names[limit]
    if step == 0 and not scaled.G[limit].any():
        margin = " once e_max is allowed for" if scaled.e.any() else ""
        return f"it breaks the limit {name} at step 0{margin}. A longer horizon would not help."

    others = list(dict.fromkeys(scaled.names[i] for _, i in conflict if scaled.names[i] != name))
    beside = f" together with {' and '.join(others[:3])}" if others else ""
    when = f"at step {step}" if step < N else f"from step {N} on, where the horizon ends,"
    text = f"the limit {name} cannot be kept {when}{beside} for every plant and noise."
    longer = _longer_horizon(certificate, z, tracks) if step == N else None
    if longer:
        text += f" A longer horizon would help: N = {longer} is enough."
    elif step == N:
        text += f" A longer horizon would not help, up to N = {_longest(scaled.problem)}."
    else:
        text += " A longer horizon would not help."
    rest = certificate.rest_z
    part = _rounded_down(0.995 * analysis.reach(z - rest, 1.0, tracks))
    if part > 0 and analysis.feasible(rest + part * (z - rest), N + 1, tracks):
        origin = "x_op" if scaled.plant.x_op.any() else "the origin"
        if scaled.is_off_centre:
            x = scaled.plant.x_op + rest[scaled.layout.own] * scaled.x_scale
            origin = f"the steady state {listed(x, 4)}"
        text += f" It can start at {part:g} times this distance from {origin}."
    return text


def _longest(problem: Problem) -> int:
    most = MOST_VARIABLES // problem.plant.m
    return min(max(8 * problem.N, 80), MOST_STEPS, most, problem.N + 300)


def _longer_horizon(certificate: Certificate, z: Array, tracks: bool) -> int | None:
    def works(N: int) -> bool:
        return certificate.new_analysis(N).feasible(z, N + 1, tracks)

    problem = certificate.scaled.problem
    low = problem.N
    while low < _longest(problem):
        high = min(2 * low, _longest(problem))
        if works(high):
            while high - low > max(1, high // 16):
                middle = (low + high) // 2
                low, high = (low, middle) if works(middle) else (middle, high)
            return high
        low = high
    return None


def _unstabilisable(scaled: Scaled) -> str | None:
    A, B = scaled.models(scaled.phi0)
    for mode in np.linalg.eigvals(A):
        pencil = np.hstack([A - mode * np.eye(len(A)), B])
        left, sizes, _ = np.linalg.svd(pencil)
        if abs(mode) >= LQR_STABLE_BELOW and sizes[-1] <= 1e-7 * max(sizes[0], 1):
            state = int(np.abs(left[: scaled.states, -1]).argmax())
            return (
                f"The plant is not stabilisable: no input acts on its mode at "
                f"{np.real_if_close(mode, 1e9):.4g}, which is mostly x[{state}] and does not "
                "decay. Check A and B, add an actuator, or leave that state out of the model."
            )
    return None


def _noise_names(problem: Problem) -> str:
    plant = problem.plant
    sources = {
        "w_max" if plant.sigma is None else "sigma and its bound": plant.w_max,
        "e_max": plant.e_max,
        "bias_max": plant.prior.bias_max,
    }
    return " and ".join(name for name, bound in sources.items() if bound.any())


def _too_wide_everywhere(search: Search, certificate: Certificate) -> str:
    """Away from the operating point, the parameters widen the tube at rest as the noise does."""
    problem, names = search.scaled.problem, _noise_names(search.scaled.problem)
    limit = search.scaled.names[int(certificate.loads().argmax())]
    text = (
        f"No steady state is safe: even at the best one, the best tube found needs "
        f"{certificate.load:.3g} times the room that the limit {limit} gives."
    )
    for part in (0.9, 0.2, 0.01) if names else ():
        factor = _rounded_down(part / certificate.load)
        if _works(search, _with_noise(problem, factor)):
            return (
                f"{text} A design exists for {factor:g} times this {names}. Wider limits help too."
            )
    return " ".join([text, *_narrowing(search), "Wider limits help too."])


def _too_much_noise(search: Search, certificate: Certificate) -> str:
    problem, names = search.scaled.problem, _noise_names(search.scaled.problem)
    limit = search.scaled.names[int(certificate.loads().argmax())]
    text = (
        f"There is too much noise for the limit {limit}: even at rest, the best tube found "
        f"needs {certificate.load:.3g} times the room that it gives."
    )
    # The tube at rest is proportional to the noise, so this tube is the proof.
    factor = _rounded_down(0.9 / certificate.load)
    start = "" if problem.x0 is None else ", though perhaps not from x0"
    for smaller in (factor, _rounded_down(factor / 2)):
        if _works(search, _with_noise(problem, smaller)):
            factor, start = smaller, ""
            break
    text += f" A design exists for {factor:g} times this {names}{start}. Wider limits help too"
    if search.scaled.varying.any():
        text += ", and so does a narrower prior"
    if problem.plant.e_max.any():
        text += ". Measurement error counts anew at each step, so slower sampling lessens it"
    return f"{text}."


def _ways_out(search: Search) -> list[str]:
    problem, ways = search.scaled.problem, []
    if problem.tube == "paper":
        ways.append("Use tube='auto', which needs far fewer rows.")
    if problem.K is not None:
        ways.append("Another gain may do: leave K out to have one found.")
    narrowing = _narrowing(search)
    if any(way.startswith("A design exists") for way in narrowing):
        return ways + narrowing
    return [*ways, *narrowing, "Slower sampling also needs fewer rows."]


def _narrowing(search: Search) -> list[str]:
    if not search.scaled.varying.any():
        return []
    if factor := _narrower_prior(search):
        return [f"A design exists for a prior {factor:g} times as wide, about theta0."]
    return ["Narrow the prior, for example with identify."]


def _narrower_prior(search: Search) -> float | None:
    """Return a factor on the prior's width for which a design was found."""

    def works(factor: float) -> bool:
        return _works(search, _with_prior(search.scaled.problem, factor))

    if works(0.1):
        return 0.5 if works(0.5) else 0.1
    return next(filter(works, (0.01, 0.001)), None)


def _works(search: Search, problem: Problem) -> bool:
    """Run the start of the search that `design` would make for another problem."""
    if not search.effort.is_below(_EFFORT_WITH_DIAGNOSIS * search.allowance.to_find):
        return False
    centre = search.scaled.centre
    # The user did not pose this problem, so even an error about its arguments only means "no".
    return bool(attempt(lambda: Search(Scaled(problem, centre), search.effort).finds_quickly()))


def _with_noise(problem: Problem, factor: float) -> Problem:
    plant, prior = problem.plant, problem.plant.prior
    scale = np.where(np.arange(len(prior.theta0)) < prior.model_size, 1, factor)
    bounds = {name: getattr(prior, name) * scale for name in ("theta_min", "theta_max", "theta0")}
    prior = replace(prior, bias_max=factor * prior.bias_max, **bounds)
    plant = replace(plant, prior=prior, w_max=factor * plant.w_max, e_max=factor * plant.e_max)
    return replace(problem, plant=plant)


def _with_prior(problem: Problem, factor: float) -> Problem:
    prior, centre = problem.plant.prior, problem.plant.prior.theta0
    scale = np.where(np.arange(len(centre)) < prior.model_size, factor, 1)
    at_centre = prior.theta_A @ centre[: prior.model_size]
    prior = replace(
        prior,
        theta_min=centre + scale * (prior.theta_min - centre),
        theta_max=centre + scale * (prior.theta_max - centre),
        theta_b=at_centre + factor * (prior.theta_b - at_centre),
    )
    return replace(problem, plant=replace(problem.plant, prior=prior))


def _rounded_down(value: float) -> float:
    """Keep two significant digits."""
    if not 1e-300 < value < np.inf:
        return 0.0
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.floor(value / unit) * unit:.2g}")
