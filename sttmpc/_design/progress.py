"""What a search has tried so far, and which gains and recipes lead."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sttmpc._design.effort import Effort
from sttmpc._design.gains import Gain, Gains
from sttmpc._design.shapes import Recipe, recipes_for
from sttmpc._design.trial import Reached, Trial
from sttmpc._problem.scaled import Scaled


class Progress:
    """All that a stage may consult. Raises ValueError if the user's `tube` or `K` cannot work."""

    def __init__(self, scaled: Scaled, effort: Effort) -> None:
        self.scaled, self.effort = scaled, effort
        self.recipes = recipes_for(scaled)
        self.gains = Gains(scaled)
        self.gain_is_free = scaled.problem.K is None
        if self.gain_is_free:
            self.first_gains = [self.gains.plain] if self.gains.plain else []
        else:
            self.first_gains = self.gains.given()
        self.best: Trial | None = None  # the trial that got furthest
        self._trials: list[Trial] = []

    @property
    def succeeded(self) -> bool:
        return self.best is not None and self.best.reached == Reached.CERTIFIED

    def record(self, trial: Trial) -> None:
        if self.best is None or trial.merit > self.best.merit:
            self.best = trial
        self._trials.append(replace(trial, certificate=None))  # certificates are large

    def last_reached(self, gain: Gain, recipe: Recipe) -> Reached | None:
        """Return how far this pair got the last time, or None if it is new."""
        same = (t for t in reversed(self._trials) if t.gain is gain and t.recipe == recipe)
        return next((trial.reached for trial in same), None)

    def best_where(self, fits: Callable[[Gain], bool]) -> Trial | None:
        """Return the best trial of any gain that fits."""
        return next((trial for trial in self._ranked() if fits(trial.gain)), None)

    def leading_recipes(self) -> list[Recipe]:
        """Return all recipes, the most promising first, but with another kind in second place."""
        ranked = [trial.recipe for trial in self._ranked() if trial.reached > Reached.GROWS]
        first, *rest = dict.fromkeys(ranked + self.recipes)
        others = [recipe for recipe in rest if recipe.kind != first.kind][:1]
        return list(dict.fromkeys([first, *others, *rest]))

    def leading_gains(self) -> list[Gain]:
        """Return the gains that were tried, the most promising first."""
        return list({id(trial.gain): trial.gain for trial in self._ranked()}.values())

    def _ranked(self) -> list[Trial]:
        return sorted(self._trials, key=lambda trial: trial.merit, reverse=True)
