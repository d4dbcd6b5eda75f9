"""How θ stands for a physical parameter p: it is a power of p, scaled to have the same two ends.

The power 0 is the logarithm. A part says how far from the low end to the high end a value lies.
"""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array


def straightened(parts: Array, low: Array, high: Array, powers: Array) -> Array:
    """Turn parts of p into parts of θ. The last axis is that of the parameters."""
    found = np.array(parts, float)
    for i in np.flatnonzero(powers != 1):
        growth, power = (high[i] - low[i]) / low[i], powers[i]
        with np.errstate(all="ignore"):  # a value beyond zero has no θ
            here, end = np.log1p(growth * found[..., i]), np.log1p(growth)
        found[..., i] = np.expm1(power * here) / np.expm1(power * end) if power else here / end
    return found


def physical(parts: Array, low: Array, high: Array, powers: Array) -> Array:
    """Turn parts of θ, from 0 to 1, into parts of p."""
    found = np.array(parts, float)
    for i in np.flatnonzero(powers != 1):
        growth, power = (high[i] - low[i]) / low[i], powers[i]
        end, part = np.log1p(growth), found[..., i]
        here = np.log1p(part * np.expm1(power * end)) / power if power else part * end
        found[..., i] = np.expm1(here) / growth
    return found
