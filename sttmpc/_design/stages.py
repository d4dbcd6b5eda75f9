"""The stages of the search: when each runs, what it tries, and its share of the effort."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from sttmpc._design.certificate import Certificate
from sttmpc._design.effort import SECONDS_PER_LQR, SECONDS_PER_NEIGHBOUR
from sttmpc._design.failures import attempt
from sttmpc._design.gains import Gain
from sttmpc._design.lmi import lmi_gains
from sttmpc._design.progress import Progress
from sttmpc._design.sensor_stages import scaled_gains, tuned_gains
from sttmpc._design.shapes import MODAL, PAPER, Recipe
from sttmpc._design.trial import Reached

Candidates = Iterator[tuple[Gain, Recipe]]

# The LQR gain is kept if its tube at rest takes up no more than this part of any limit.
_NARROW_LOAD = 0.6
_NARROW_LOAD_WITH_SETPOINTS = 0.25  # the rest of the room is the range of setpoints
_WIDE_SHARE = 0.75  # and, for a model, if it leaves this part of the setpoints safe
_POOR_SHARE = 0.25  # below which no feedback may do better

_LEADERS = 2  # the best gains that meet every recipe, and the best recipes that meet every gain
_LQRS_BEFORE_LMIS = 2  # those of middling stiffness, which are far cheaper than the LMIs

# The random search.
_NEIGHBOURS = 2000  # so many that the effort usually ends it first
_NEIGHBOURS_WITH_GIVEN_GAIN = 60  # only a recipe's three fractions are left to vary
_CHANCE_TO_VARY_RECIPE = 0.2  # and not the gain, which matters more
_CHANCE_TO_VARY_RECIPE_WITHOUT_SHAPE = 0.4
_CHANCE_OF_ANOTHER_RECIPE = 0.4  # to start from, in place of the best trial's
_RECIPE_SPREAD = 0.5  # standard deviation of the logarithm of the powers in `Recipe.varied`
_FIRST_STEP, _LONGEST_STEP = 0.5, 1.0  # about the relative change of the gain
_SHORTEST_STEP = 0.02  # below this it is in a local optimum, and returns to the longest step
_STEP_GROWTH, _STEP_DECAY = 1.6, 0.9  # these balance when about one step in five succeeds


class Stage(NamedTuple):
    """One pass over some candidates.

    It ends when the whole search has spent its share of the `Allowance`. So the shares are running
    totals, and what one stage leaves goes to the next.
    """

    name: str
    is_needed: Callable[[Progress], bool]
    candidates: Callable[[Progress], Candidates]
    share_to_find: float
    share_to_improve: float
    allows_most_rows: bool = False  # and so tries again the pairs that gave no shape
    needs_the_state: bool = True  # to be seen by the sensors


def _always(progress: Progress) -> bool:
    return True


def _is_narrow(certificate: Certificate) -> bool:
    has_setpoints = certificate.scaled.holds_setpoints
    return certificate.load <= (_NARROW_LOAD_WITH_SETPOINTS if has_setpoints else _NARROW_LOAD)


def _could_be_better(progress: Progress) -> bool:
    """False once the user's gain has a design, or the LQR gain has one with a narrow tube."""
    best, scaled = progress.best, progress.scaled
    if best is None or best.certificate is None or not progress.succeeded:
        return True
    if not progress.gain_is_free:
        return False
    is_good_enough = _is_narrow(best.certificate) or scaled.problem.tube == "paper"
    is_good_enough &= best.certificate.starts_at_op and best.share >= _WIDE_SHARE
    return not (best.gain is progress.gains.plain and is_good_enough)


def _gain_could_be_better(progress: Progress) -> bool:
    return progress.gain_is_free and _could_be_better(progress)


def _no_tube_contracts(progress: Progress) -> bool:
    return progress.best is not None and progress.best.reached < Reached.TOO_WIDE


def _needs_a_last_resort(progress: Progress) -> bool:
    is_free = progress.gain_is_free and PAPER not in progress.recipes
    is_poor = not progress.succeeded or progress.best is None or progress.best.share < _POOR_SHARE
    return is_free and is_poor and progress.scaled.problem.contraction is None


def _fails_under_sensor_error(progress: Progress) -> bool:
    return not progress.scaled.plant.is_exact and not progress.succeeded


def _needs_tuning_for_sensors(progress: Progress) -> bool:
    problem, best = progress.scaled.problem, progress.best
    if problem.plant.is_exact or problem.tube == "paper" or problem.contraction:
        return False
    if best is None or best.certificate is None or not progress.succeeded:
        return True
    return problem.plant.Cy is not None or not _is_narrow(best.certificate)


def _has_a_refined_tube(progress: Progress) -> bool:
    best = progress.best_where(lambda gain: gain.points is not None)
    return progress.gain_is_free and best is not None and best.reached >= Reached.SHORT_OF_X0


def _on_readings(progress: Progress) -> Candidates:
    """Pair the leading gains with the leading recipes, for tubes around the readings."""
    recipes = [each._replace(on_readings=True) for each in progress.leading_recipes()[:_LEADERS]]
    return ((gain, recipe) for gain in progress.leading_gains()[:_LEADERS] for recipe in recipes)


def _first_gains(progress: Progress) -> Candidates:
    """Pair every recipe with the user's gain, or else with the LQR gain."""
    return ((gain, recipe) for recipe in progress.recipes for gain in progress.first_gains)


def _other_gains(progress: Progress) -> Candidates:
    """Pair the leading recipes with retuned LQR gains, no feedback, and the gains from LMIs."""
    recipes = progress.leading_recipes()[:_LEADERS]
    return ((gain, recipe) for gain in _gains_by_effort(progress) for recipe in recipes)


def _gains_by_effort(progress: Progress) -> Iterator[Gain]:
    scaled, retuned = progress.scaled, list(progress.gains.retuned())
    progress.effort.spent += SECONDS_PER_LQR * len(retuned)
    yield from retuned[:_LQRS_BEFORE_LMIS]
    yield _no_feedback(progress)
    if retuned and scaled.varying.any():
        yield from lmi_gains(progress.gains, retuned, progress.effort)
    yield from retuned[_LQRS_BEFORE_LMIS:]


def _no_feedback(progress: Progress) -> Gain:
    return Gain(np.zeros((progress.scaled.m, progress.scaled.n)), "zero, as the plant is stable")


def _modal_box(progress: Progress) -> Candidates:
    yield _no_feedback(progress), MODAL._replace(vertex_free=progress.recipes[0].vertex_free)


def _other_shapes(progress: Progress) -> Candidates:
    """Pair every recipe with the leading gains."""
    gains = progress.leading_gains()[:_LEADERS] if progress.gain_is_free else progress.first_gains
    return ((gain, recipe) for recipe in progress.recipes for gain in gains)


def _larger_shapes(progress: Progress) -> Candidates:
    """Pair every recipe, the leading ones first, with the best gain and the first gains."""
    assert progress.best is not None
    gains = [progress.best.gain, *progress.first_gains]
    return ((gain, recipe) for recipe in progress.leading_recipes() for gain in gains)


def _neighbours(progress: Progress) -> Candidates:
    """Yield random neighbours of the best trial, with a step that follows their success."""
    rng, step, is_free = np.random.default_rng(0), _FIRST_STEP, progress.gain_is_free
    for _ in range(_NEIGHBOURS if is_free else _NEIGHBOURS_WITH_GIVEN_GAIN):
        parent = progress.best
        if parent is None:
            return
        gain, recipe = parent.gain, parent.recipe
        has_no_shape = parent.reached == Reached.NO_SHAPE
        chance = _CHANCE_TO_VARY_RECIPE_WITHOUT_SHAPE if has_no_shape else _CHANCE_TO_VARY_RECIPE
        if recipe != PAPER and (not is_free or rng.random() < chance):
            if rng.random() < _CHANCE_OF_ANOTHER_RECIPE:
                recipe = progress.recipes[rng.integers(len(progress.recipes))]
            yield gain, recipe.varied(np.exp(rng.normal(0, _RECIPE_SPREAD, 3)))
        elif is_free:
            progress.effort.spent += SECONDS_PER_NEIGHBOUR
            if neighbour := attempt(progress.gains.near, gain, step, rng):
                yield neighbour, recipe
            has_improved = progress.best is not parent
            step = min(_LONGEST_STEP, _STEP_GROWTH * step) if has_improved else _STEP_DECAY * step
            step = step if step > _SHORTEST_STEP else _LONGEST_STEP


# The first gain gives way early if it finds nothing, but is worth most of the effort if it does.
STAGES = (
    Stage("first gain", _always, _first_gains, share_to_find=0.2, share_to_improve=0.7),
    Stage(
        "other gains", _gain_could_be_better, _other_gains, share_to_find=0.5, share_to_improve=0.5
    ),
    Stage(
        "other shapes", _could_be_better, _other_shapes, share_to_find=0.65, share_to_improve=0.65
    ),
    Stage(
        "larger shapes",
        _no_tube_contracts,
        _larger_shapes,
        share_to_find=0.85,
        share_to_improve=0.85,
        allows_most_rows=True,
    ),
    Stage("random search", _could_be_better, _neighbours, share_to_find=1.0, share_to_improve=1.0),
    Stage(
        "on the readings",
        _fails_under_sensor_error,
        _on_readings,
        share_to_find=1.3,
        share_to_improve=0,
    ),
    Stage(
        "tuned for the sensors",
        _needs_tuning_for_sensors,
        tuned_gains,
        share_to_find=2.0,
        share_to_improve=4.0,
        allows_most_rows=True,
        needs_the_state=False,
    ),
    Stage(
        "stiffer or softer",
        _has_a_refined_tube,
        scaled_gains,
        share_to_find=2.3,
        share_to_improve=5.5,
        allows_most_rows=True,
        needs_the_state=False,
    ),
    # It is a single trial, so it runs whatever the others have spent.
    Stage(
        "last resort",
        _needs_a_last_resort,
        _modal_box,
        share_to_find=inf,
        share_to_improve=inf,
        needs_the_state=False,
    ),
)
