"""The bound on a design's work: what a search may spend, and what each piece of work costs.

All are in nominal seconds, which are counted and not timed. They decide where a search stops, so
a change to any of them can change the design that a problem gets.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple

from sttmpc._problem.scaled import Scaled

_PROCESSOR_SECONDS = 50.0  # after which a slow machine stops all the same

SECONDS_PER_OPERATION = 3.5e-10  # for the work that the core counts
SECONDS_PER_LQR = 1e-3  # one Riccati equation
SECONDS_PER_NEIGHBOUR = 5e-4  # a random change of a gain, which may need a Riccati equation
SECONDS_PER_TRIAL = 6e-4  # Python's part in a trial, whatever its size
SECONDS_PER_LOOP_ENTRY = 2e-7  # the eigenvalues of the extreme plants' closed loops
SECONDS_PER_CERTIFICATE = 3e-4  # Python's part in a certificate
SECONDS_PER_TABLE_ENTRY = 1e-8  # setting up a certificate's LPs and its matrices H
SECONDS_PER_ESTIMATE = 1.3e-3  # a gain and an observer, and the ℓ₁ norms of their loop
SECONDS_PER_ESTIMATE_ENTRY = 5e-6  # for each entry of that loop
SECONDS_PER_ROW_ENTRY = 2e-7  # a round of refining rows, for each entry of H
SECONDS_PER_LMI = 0.01  # posing the LMIs for one rate of contraction
SECONDS_PER_LMI_OPERATION = 1e-8  # all the solver's iterations, for each operation in one of them


class Allowance(NamedTuple):
    """The seconds that a search may spend in all."""

    to_find: float  # while it has no design
    to_improve: float  # once it has one, when waiting gains the user less


# A small plant should be designed at once, and a large one needs time to be designed at all.
_SMALL_STATES = 2
_SMALL = Allowance(to_find=0.6, to_improve=0.35)
_SMALL_WITH_PAST_INPUTS = Allowance(to_find=5.0, to_improve=0.6)  # with a delay or a rate limit
_SMALL_WITH_SENSORS = Allowance(to_find=5.0, to_improve=1.8)
_LARGE = Allowance(to_find=11.0, to_improve=2.0)


def allowance_for(scaled: Scaled) -> Allowance:
    if not scaled.sees_the_state:
        return _LARGE
    if scaled.plant.Cy is not None and scaled.states <= _SMALL_STATES:
        return _SMALL_WITH_SENSORS
    if scaled.n <= _SMALL_STATES:
        return _SMALL
    return _SMALL_WITH_PAST_INPUTS if scaled.states <= _SMALL_STATES else _LARGE


class Effort:
    """Seconds spent, estimated from counts of work, so that a design repeats on any machine."""

    def __init__(self, on_trial: Callable[[], None] = lambda: None) -> None:
        self.on_trial = on_trial
        self.spent = 0.0
        self._began = time.thread_time()

    @property
    def timed_out(self) -> bool:
        return time.thread_time() - self._began > _PROCESSOR_SECONDS

    def is_below(self, seconds: float) -> bool:
        return self.spent < seconds and not self.timed_out
