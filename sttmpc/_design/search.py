"""The search for a gain and a tube: it runs the stages in turn, within a bounded effort."""

from __future__ import annotations

from sttmpc._design.certified import Choice
from sttmpc._design.effort import Allowance, Effort, allowance_for
from sttmpc._design.observers import ON_OBSERVER
from sttmpc._design.progress import Progress
from sttmpc._design.shapes import PAPER
from sttmpc._design.stages import STAGES, Stage
from sttmpc._design.trial import MOST_ROWS, Bench, Reached
from sttmpc._problem.scaled import Scaled

_QUICK_SEARCHES = 3  # that fit in the allowance of a full one

# The rows that T may have. A shape that fails costs all of them, and so do a controller's steps.
_ROWS_TO_FIND = 250
_ROWS_TO_IMPROVE, _EXTRA_ROWS_PER_STATE = 80, 12  # with a design in hand, only small tubes pay
_ROWS_OVER_BEST = 1.25  # but a rival may always be somewhat larger than the best
_LEAST_ROWS_PER_STATE = 10


class Search:
    """After `run`, `progress.best` is the trial that got furthest."""

    def __init__(self, scaled: Scaled, effort: Effort | None = None) -> None:
        self.scaled, self.effort = scaled, effort or Effort()
        self.allowance = allowance_for(scaled)
        self.progress = Progress(scaled, self.effort)
        self._bench = Bench(self.progress.gains, self.effort)
        self._began = self.effort.spent

    def run(self) -> Choice | None:
        """Return the best certified choice that can start at x0, or None."""
        for stage in STAGES:
            applies = self.scaled.sees_the_state or not stage.needs_the_state
            if applies and stage.is_needed(self.progress):
                self._run_stage(stage)
        return self._choice()

    def finds_quickly(self) -> bool:
        """Say whether a short search finds a design."""
        self.allowance = Allowance(self.allowance.to_find / _QUICK_SEARCHES, to_improve=0.0)
        return self.run() is not None

    def _run_stage(self, stage: Stage) -> None:
        for gain, recipe in stage.candidates(self.progress):
            if not self._has_effort_left(stage):
                return
            before = self.progress.last_reached(gain, recipe)
            if before is None or (stage.allows_most_rows and before == Reached.NO_SHAPE):
                rows = MOST_ROWS if stage.allows_most_rows else self._usual_rows()
                self.progress.record(self._bench.run(gain, recipe, rows))
                self.effort.on_trial()

    def _has_effort_left(self, stage: Stage) -> bool:
        if self.progress.best is None:  # every search makes at least one trial
            return True
        if self.progress.succeeded:
            allowed = stage.share_to_improve * self.allowance.to_improve
        else:
            allowed = stage.share_to_find * self.allowance.to_find
        return self.effort.is_below(self._began + allowed)

    def _usual_rows(self) -> int:
        if self.progress.recipes == [PAPER]:
            return MOST_ROWS
        best, n = self.progress.best, self.scaled.n
        so_far = len(best.certificate.T) if best and best.certificate else 0
        usual = _ROWS_TO_FIND
        if self.progress.succeeded:
            usual = max(_ROWS_TO_IMPROVE + _EXTRA_ROWS_PER_STATE * n, int(_ROWS_OVER_BEST * so_far))
        return min(MOST_ROWS, max(usual, _LEAST_ROWS_PER_STATE * n, so_far))

    def _choice(self) -> Choice | None:
        best = self.progress.best
        if best is None or best.certificate is None or not self.progress.succeeded:
            return None
        certificate, given = best.certificate, self.scaled.problem.K
        scaled, L = certificate.scaled, best.gain.L
        K = certificate.K * scaled.u_scale[:, None] / scaled.z_scale
        if given is not None and best.gain.label.removesuffix(ON_OBSERVER) == "given":
            K[:, : given.shape[1]] = given  # to the last bit
        T = certificate.T / scaled.z_scale
        labels = best.gain.label, best.shape
        L = None if L is None else L * scaled.x_scale[:, None] / scaled.y_scale
        return Choice(
            K,
            T,
            certificate.vertex_free,
            scaled.centre,
            scaled.sizes,
            *labels,
            L,
            shift=scaled.shift if len(scaled.shift) else None,
            plans_excitation=scaled.problem.tube != "paper",
        )
