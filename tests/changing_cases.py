"""Small designs with drift, measured disturbances and soft limits, and their plants by hand."""

import functools

import numpy as np

import sttmpc

# x⁺ = a x + 0.5 u + 0.1 draught + 0.2 (outside - 5)
ROOM = {"A": "a", "B": 0.5, "E": [[0.1, 0.2]], "dt": 1, "discrete": True}
ROOM |= {"parameters": {"a": (0.75, 0.85)}, "drift": {"a": 0.004}}
ROOM |= {"d_max": [0.05, 3], "d_op": [0, 5], "d_rate": [None, 0.3], "d_measured": [False, True]}
ROOM |= {"states": ["room"], "inputs": ["heat"], "disturbances": ["draught", "outside"]}
COMFORT = {"Q": 1, "R_du": 0.1, "N": 5, "x_min": -4, "x_max": 4, "u_min": -2, "u_max": 2}
COMFORT |= {"soft": {"x_min": -1, "x_max": 1}}

# A room and its wall, under slow weather, so that its tube is narrow beside its shift.
HOUSE = {"A": [["a", 0.2], [0.1, 0.7]], "B": [[0.5], [0]], "E": [[0.1], [0.2]], "dt": 1}
HOUSE |= {"discrete": True, "parameters": {"a": (0.5, 0.6)}, "drift": {"a": 0.004}}
HOUSE |= {"d_max": 3, "d_op": 5, "d_rate": 0.03, "d_measured": True}
WISHES = {"Q": 1, "R": 0.1, "N": 5, "x_min": -4, "x_max": 4, "u_min": -2, "u_max": 2}
WISHES |= {"soft": {"x_max": [1, None]}}


@functools.cache
def room():
    return sttmpc.design(sttmpc.model(**ROOM), **COMFORT)


@functools.cache
def house():
    return sttmpc.design(sttmpc.model(**HOUSE), **WISHES)


def weather(steps):
    """Return an outside temperature that nearly reaches its bounds and its rate."""
    return 5 + 2.9 * np.cos(0.1 * np.arange(steps))


class Room:
    """The plant of ROOM, with a = 0.8 and no draught."""

    def __init__(self, outside):
        self.x, self.outside, self.step = 0.0, outside, 0

    def read(self):
        return self.x

    def write(self, u):
        self.x = 0.8 * self.x + 0.5 * u[0] + 0.2 * (self.outside[self.step] - 5)
        self.step += 1


def by_hand(outside, steps, before_step):
    """Return the inputs of a loop on the room. `before_step(c, k)` gives a step's keywords."""
    c, plant, inputs = sttmpc.controller(room(), 0), Room(outside), []
    for k in range(steps):
        inputs.append(c.step(plant.read(), **before_step(c, k)))
        plant.write(inputs[-1])
    return np.array(inputs)
