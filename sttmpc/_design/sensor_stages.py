"""What the search tries for feedback from sensors: tuned gains, with tubes grown row by row."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.failures import attempt
from sttmpc._design.gains import Gain
from sttmpc._design.observers import Tuned, Tuner
from sttmpc._design.progress import Progress
from sttmpc._design.shapes import REFINED, Recipe
from sttmpc._design.trial import Reached, Trial
from sttmpc._problem.scaled import Scaled

_PAIRS = (12, 20, 32, 50, 80, 120, 170, 230, 300)  # of rows, for as long as more are better
_TRIES_WITHOUT_GAIN = 2  # one fewer with a design in hand
_WORTH_MORE_ROWS, _FAR_BEHIND = 0.04, 0.2  # in a trial's value
_PAIRS_TO_JUDGE = 50  # from here on, a tube without prospects is given up
_MANY_PAIRS, _FAIR_SHARE = 80, 0.88  # with this share of the setpoints, no more rows than these
_MANY_LPS = 2500  # rows times vertices, beyond which a design's steps get too slow to improve it
_MOST_VERTICES = 128

# A real tube's widths, over their estimate. The estimate can err either way, so the gains are tuned
# again for the others, until the design leaves this share of the setpoints safe.
_USUAL_CAUTION, _OTHER_CAUTIONS, _GOOD_SHARE = 1.2, (0.4, 2.0), 0.9
_STATIC_BONUS = 0.03  # on its estimated merit: a tube of fewer dimensions needs fewer rows
_WORTH_TRYING = 0.3  # with a design in hand, how far a gain's merit may fall short of its rival's
_HOPELESS_LOAD = 3.0  # beyond this estimate, a tube only serves to explain the failure

_FACTORS = (1.6, 1.25)  # on the best gain, or on one input's, for as long as that helps


def tuned_gains(progress: Progress) -> Iterator[tuple[Gain, Recipe]]:
    """Tune a static gain and an observer, and grow a tube for each that promises enough."""
    given, load = None if progress.gain_is_free else progress.first_gains[0], 0.0
    for caution in _cautions(progress):
        if caution > _USUAL_CAUTION and load >= 1:
            continue
        tuner = Tuner(progress.gains, progress.effort, caution)
        static = None if given else attempt(tuner.static)
        found = [each for each in (static, attempt(tuner.observer, given)) if each is not None]
        found.sort(key=lambda each: -each.estimate.merit - _STATIC_BONUS * (each is static))
        for each in found:
            is_behind = each.estimate.merit < found[0].estimate.merit - _WORTH_TRYING
            if each.estimate.contracts and not (progress.succeeded and is_behind):
                yield from _growing_tubes(progress, each)
        # The estimate can be far too gloomy about feedback, so the real tube gets a say.
        for gain in tuner.softened(static) if static and caution == _USUAL_CAUTION else ():
            yield gain, _recipe(progress, _PAIRS[1])
        load, best = found[0].estimate.load if found else np.inf, progress.best
        if best is not None and progress.succeeded and best.share >= _GOOD_SHARE:
            return
        if (
            best is not None
            and best.reached == Reached.TOO_WIDE
            and -best.value > _HOPELESS_LOAD < load
        ):
            return


def _cautions(progress: Progress) -> Iterator[float]:
    yield _USUAL_CAUTION
    yield from sorted(_OTHER_CAUTIONS, reverse=not progress.succeeded)


def _recipe(progress: Progress, pairs: int) -> Recipe:
    vertices = progress.scaled.vertices
    vertex_free = vertices is None or len(vertices) > _MOST_VERTICES
    return REFINED._replace(part=pairs, vertex_free=vertex_free)


def _growing_tubes(progress: Progress, tuned: Tuned) -> Iterator[tuple[Gain, Recipe]]:
    idle = 0
    for pairs in _PAIRS:
        before, is_spare = progress.best_where(lambda gain: gain is tuned.gain), progress.succeeded
        yield tuned.gain, _recipe(progress, pairs)
        best = progress.best_where(lambda gain: gain is tuned.gain)
        is_better = (
            before is None
            or best is None
            or best.merit > (before.reached, before.value + _WORTH_MORE_ROWS * progress.succeeded)
        )
        idle = 0 if is_better else idle + 1
        if best is None or idle > _TRIES_WITHOUT_GAIN - progress.succeeded:
            return
        lps = 2 * pairs * len(progress.gains.plants[0])
        is_enough = lps >= _MANY_LPS or (best.share >= _FAIR_SHARE and pairs >= _MANY_PAIRS)
        if best.reached == Reached.CERTIFIED and is_enough:
            return
        is_behind = _is_behind(best, progress, _FAR_BEHIND)
        is_hopeless = tuned.estimate.load > _HOPELESS_LOAD and best.reached <= Reached.TOO_WIDE
        if pairs >= _PAIRS_TO_JUDGE and (is_hopeless or (is_spare and is_behind)):
            return


def scaled_gains(progress: Progress) -> Iterator[tuple[Gain, Recipe]]:
    """Yield stiffer and softer copies of the best gains, which the real tube then judges."""
    for is_static in (True, False):

        def leader(is_static: bool = is_static) -> Trial | None:
            return progress.best_where(
                lambda g: g.points is not None and (g.L is None) == is_static
            )

        for factor, (inputs, signals) in product(_FACTORS, _parts(progress.scaled, is_static)):
            first = leader()
            if (
                first is None
                or not first.gain.K.any()
                or _is_behind(first, progress, 2 * _FAR_BEHIND)
            ):
                break
            for change in (factor - 1, 1 / factor - 1):
                parent: Trial | None = first
                while parent is not None:
                    K = parent.gain.K + change * inputs @ parent.gain.K @ signals
                    yield parent.gain._replace(K=K), parent.recipe
                    parent = None if leader() is parent else leader()
                if leader() is not first:
                    break


def _parts(scaled: Scaled, is_static: bool) -> list[tuple[Array, Array]]:
    """Return the pairs that pick from K all of it, each input's part, and each reading's."""
    inputs, signals = np.eye(scaled.m), np.eye(scaled.n)
    parts = [(inputs, signals), *((np.diag(each), signals) for each in inputs if scaled.m > 1)]
    for j in range(len(scaled.C) if is_static and len(scaled.C) > 1 else 0):
        own = np.outer(scaled.to_state[:, j], scaled.C[j])
        parts.append((inputs, np.pad(own, (0, scaled.n - scaled.states))))
    return parts


def _is_behind(trial: Trial, progress: Progress, by: float) -> bool:
    best = progress.best
    return best is not None and trial.merit < (best.reached, best.value - by)
