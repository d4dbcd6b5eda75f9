"""The guarantee on random plants under drift, measured disturbances and wrong hints."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from physics import PATTERNS, Physics, corners, drive
from test_random_sensors import random_case

import sttmpc

FEATURES = ("drift", "measured", "soft", "R_du")


def changing_case(seed, features, has_sensors):
    described, wishes = random_case(seed)
    rng, span = np.random.default_rng(seed), wishes["x_max"] - described["x_op"]
    described["E"] = [
        [f"{first}*(1 + 0.2*a)", f"{second}*exp(0.2*b)"] for first, second in described["E"]
    ]
    if not has_sensors:
        described["C"] = described.pop("Cy")
        del described["e_max"]
        wishes.pop("y_max", None)
    if "drift" in features:
        rates = {"a": rng.choice([0.01, 0.1]), "b": rng.choice([0, 0.003, 0.03, 5])}
        described["drift"] = rates
    if "measured" in features:
        described |= {"d_measured": [True, False], "d_max": [0.05, 0.004], "d_op": [7, 0]}
        described["d_rate"] = [rng.choice([None, 0, 0.002, 0.01]), rng.choice([None, 0])]
    if "soft" in features:
        wishes["soft"] = {"x_max": described["x_op"] + 0.3 * span, "u_min": -0.4}
        wishes["soft_weight"] = rng.choice([None, 1e-2, 1e6])
    if "R_du" in features:
        wishes |= {"R_du": 1, "R": rng.choice([0, 1])}
    return described, wishes


def wrong_hints(rng, wishes, x_op):
    """Return a hint that makes up a new preview, forecast and soft limits at every step."""

    def nonsense(first, size):
        rows = first + size * rng.normal(size=(rng.integers(1, 14), len(first)))
        rows[rng.random(len(rows)) < 0.15] = rng.choice([np.nan, np.inf, -1e300, 1e6])
        return np.vstack([first, rows])

    def hint(c, signals):
        if "soft" in wishes:
            rows = nonsense(wishes["soft"]["x_max"], wishes["x_max"] - x_op)
            c.set_soft(x_max=rows, u_min=rng.normal())
        return {name: nonsense(now, 0.1 + np.abs(now)) for name, now in signals.items()}

    return hint


def assert_holds(seed, features, has_sensors):
    """Return how many runs were made."""
    described, wishes = changing_case(seed, features, has_sensors)
    try:
        d = sttmpc.design(sttmpc.model(**described), **wishes, progress=False)
    except sttmpc.DesignError:
        return 0
    rng, runs = np.random.default_rng(seed), 0
    for k, (pattern, values) in enumerate(zip(PATTERNS, corners(described), strict=True)):
        physics = Physics(described, values)
        span, x0 = wishes["x_max"] - physics.x_op, physics.x_op
        refs = x0 + span * rng.normal(size=(3, physics.n)) * rng.choice([0.3, 30], (3, 1))
        hint = wrong_hints(rng, wishes, x0) if (k + seed) % 2 else None
        refs = np.repeat(refs @ physics.C.T, 40, axis=0)
        drive(d, physics, wishes, x0, refs, pattern, seed, claim={"x0": x0}, hint=hint)
        runs += 1
    return runs


@pytest.mark.parametrize("has_sensors", [False, True])
@pytest.mark.parametrize("feature", FEATURES)
def test_each_alone_breaks_no_limit_and_loses_neither_state_nor_parameter(feature, has_sensors):
    assert assert_holds(19, [feature], has_sensors) == 4


@settings(max_examples=3, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.booleans())
def test_nor_do_all_together(seed, has_sensors):
    assert_holds(seed, FEATURES, has_sensors)


@pytest.mark.slow
def test_most_plants_get_a_design_with_all_together():
    assert sum(assert_holds(seed, FEATURES, seed % 2 == 0) > 0 for seed in range(6)) >= 4
