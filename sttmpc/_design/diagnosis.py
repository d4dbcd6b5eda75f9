"""Why there is no design, or no start, and what would help."""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.blame import narrowing, too_wide
from sttmpc._design.certificate import Certificate
from sttmpc._design.failures import attempt
from sttmpc._design.gains import LQR_STABLE_BELOW
from sttmpc._design.search import Search
from sttmpc._design.trial import Reached
from sttmpc._errors import DesignError, InfeasibleError
from sttmpc._problem.problem import MOST_STEPS, MOST_VARIABLES, Problem
from sttmpc._problem.scaled import Scaled
from sttmpc._text import listed, rounded_down

_TOO_FAR = "it lies too far out, or on the very edge of the region. Start nearer."
_UNSEEN = 1e-10  # a singular value, in the core's units
_NAMED_PART = 1e-3  # of a mode's largest entry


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


def refuse_undetectable(scaled: Scaled) -> None:
    """Raise DesignError if the sensors miss a mode that does not decay."""
    A, names = scaled.base[scaled.layout.own, scaled.layout.own], scaled.plant.names
    if scaled.sees_the_state:
        return
    # The largest subspace that A keeps, and on which the readings are zero.
    hidden = _null_space(scaled.C)
    moves = (A - np.eye(len(A))) / (np.abs(A - np.eye(len(A))).max() or 1)
    while hidden.shape[1]:
        staying = _null_space(moves @ hidden - hidden @ (hidden.T @ moves @ hidden))
        if staying.shape[1] == hidden.shape[1]:
            break
        hidden = hidden @ staying
    modes, vectors = np.linalg.eig(hidden.T @ A @ hidden)
    if (lasting := np.abs(modes) >= LQR_STABLE_BELOW).any():
        parts = np.abs(hidden @ vectors[:, lasting])
        parts = (parts / parts.max(axis=0)).max(axis=1)
        states = [names.in_text("x", i) for i in np.flatnonzero(parts > _NAMED_PART).tolist()]
        mode = np.real_if_close(modes[np.abs(modes).argmax()], 1e9)
        raise DesignError(
            f"The plant is not detectable: no sensor in Cy sees its mode at {mode:.4g}, which "
            f"moves {' and '.join(states[:6])} and does not decay. Add a sensor for "
            f"{'that' if len(states) == 1 else 'one of these'}, or leave the mode out of the model."
        )


def _null_space(matrix: Array) -> Array:
    _, values, directions = np.linalg.svd(matrix)
    return np.asarray(directions[(values > _UNSEEN).sum() :].T)


def explain_failure(search: Search) -> DesignError:
    """Return the error for a search that found no design."""
    scaled, best = search.scaled, search.progress.best
    problem, gains = scaled.problem, search.progress.gains
    if fault := attempt(_unstabilisable, scaled):
        return DesignError(fault)
    has_tube = best is not None and best.reached >= Reached.TOO_WIDE
    if not scaled.sees_the_state and not has_tube and not search.effort.timed_out:
        fault = "No feedback from these sensors was found under which the tube stops growing."
        ways = ["Another gain may do: leave K out to have one found."] * (problem.K is not None)
        cure = narrowing(search) or "Narrow the parameters' ranges."
        return DesignError(" ".join([fault, *ways, cure, "A further sensor helps too."]))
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
        return DesignError(too_wide(search, best.certificate) + _instead_of_entries(problem))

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
    return DesignError(" ".join([fault, *_ways_out(search)]) + _instead_of_entries(problem))


def _instead_of_entries(problem: Problem) -> str:
    if problem.plant.model is not None or not problem.plant.prior.is_entrywise:
        return ""
    return (
        " dA and dB let every entry vary on its own. If a few physical parameters move them "
        "together, describe the plant with sttmpc.model."
    )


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
    part = rounded_down(0.995 * analysis.reach(z - rest, 1.0, tracks))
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
            state = scaled.plant.names.in_text("x", int(np.abs(left[: scaled.states, -1]).argmax()))
            return (
                f"The plant is not stabilisable: no input acts on its mode at "
                f"{np.real_if_close(mode, 1e9):.4g}, which is mostly {state} and does not "
                "decay. Check A and B, add an actuator, or leave that state out of the model."
            )
    return None


def _ways_out(search: Search) -> list[str]:
    problem, ways = search.scaled.problem, []
    if problem.tube == "paper":
        ways.append("Use tube='auto', which needs far fewer rows.")
    if problem.K is not None:
        ways.append("Another gain may do: leave K out to have one found.")
    if cure := narrowing(search):
        return [*ways, cure]
    if search.scaled.varying.any():
        ways.append("Narrow the prior, for example by a longer test with larger steps.")
    return [*ways, "Slower sampling also needs fewer rows."]
