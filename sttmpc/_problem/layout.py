"""What the controller's state z holds, and where. src_cpp/model/layout.hpp is its counterpart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sttmpc._checks import Array


class Layout(NamedTuple):
    """z = [x; u(t - 1); ...; u(t - past_inputs); ε]"""

    states: int  # the plant's own
    readings: int  # the numbers that a step is given by the sensors
    inputs: int
    delay: int  # the steps until an input has acted in full
    past_inputs: int  # kept for the delay, and for limits on an input's change
    errors: int = 0  # of the signals that are fed back, unless the state is measured exactly

    @property
    def size(self) -> int:
        return self.states + self.past_inputs * self.inputs + self.errors

    @property
    def past(self) -> slice:
        """Where the past inputs are."""
        return slice(self.states, self.size - self.errors)

    @property
    def error(self) -> slice:
        """Where ε is."""
        return slice(self.size - self.errors, self.size)

    @property
    def own(self) -> slice:
        """Where x is."""
        return slice(0, self.states)

    def input_of_age(self, age: int) -> slice:
        """Where in [z; u] the input of `age` steps ago is. Age 0 is u."""
        first = self.states + (age - 1) * self.inputs if age else self.size
        return slice(first, first + self.inputs)

    def at_rest(self, x: Array, u: Array) -> Array:
        """Return z for the state x, before which every input was u."""
        return np.concatenate([x, np.tile(u, self.past_inputs), np.zeros(self.errors)])

    @property
    def resting(self) -> Array:
        """The matrix from [x; u] to the [z; u] that rests there."""
        x, u = np.vsplit(np.eye(self.states + self.inputs), [self.states])
        return np.vstack([x, *[u] * self.past_inputs, np.zeros((self.errors, x.shape[1])), u])
