"""The guarantee on random plants with random sensors, and plans against an exact worst case."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from physics import PATTERNS, Physics, corners, drive
from scipy.linalg import expm

import sttmpc
from sttmpc._design.result import unpack


def random_case(seed):
    """Return the arguments of `model` and of `design`."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 4), rng.integers(1, 3)
    A = rng.normal(size=(n, n))
    A -= (np.linalg.eigvals(A).real.max() - rng.choice([-0.5, -0.1, 0.1])) * np.eye(n)
    B, units = rng.normal(size=(n, m)), 10 ** rng.uniform(-2, 2, n)

    def uncertain(matrix, name):
        changes = 0.04 * rng.normal(size=matrix.shape) * (rng.random(matrix.shape) < 0.5)
        scale = units[:, None] / (units if name == "a" else 1)
        pairs = np.dstack([matrix * scale, changes * scale]).tolist()
        return [[f"{value} + {change}*{name}" for value, change in row] for row in pairs]

    Cy = rng.normal(size=(rng.integers(1, n + 2), n))
    Cy = np.eye(n)[: len(Cy)] if rng.random() < 0.4 else Cy
    x_op = units * rng.choice([0, 0, 30]) * rng.normal(size=n)
    described = {"A": uncertain(A, "a"), "B": uncertain(B, "b"), "dt": rng.choice([0.1, 0.4])}
    described |= {"parameters": {"a": (-1, 1), "b": (-1, 1)}, "x_op": x_op}
    described |= {"E": (units[:, None] * rng.normal(size=(n, 2))).tolist(), "d_max": [0.004, 0.004]}
    described |= {"Cy": (Cy / units).tolist(), "e_max": rng.choice([0, 0.001, 0.005], len(Cy))}
    wishes = {"Q": units**-2, "R": 1, "N": 8, "u_min": -1, "u_max": 1}
    wishes |= {
        "x_min": x_op - units * rng.uniform(1, 2, n),
        "x_max": x_op + units * rng.uniform(1, 2, n),
    }
    if rng.random() < 0.3:
        described["d_rate"] = [None, 0]
    if rng.random() < 0.3:
        described["dead_time"] = described["dt"] * rng.choice([0.5, 1])
    if rng.random() < 0.3:
        wishes["du_max"] = 0.5
    if rng.random() < 0.3:
        wishes["y_max"] = Cy / units @ x_op + 0.8
    return described, wishes


def worst_excess(c, x, physics, wishes, beyond=25):
    """Return the most by which the last plan can break a limit on x or u, from the true state x.

    It is exact for the true plant over all later disturbances and errors, and knows no tubes.
    """
    d, n, m, Cy = c.design, physics.n, physics.m, physics.Cy
    choice, scaled = unpack(d).choice, unpack(d).scaled
    flow = expm(
        physics.dt * np.pad(np.hstack([physics.A, physics.B, physics.E]), ((0, m + 2), (0, 0)))
    )
    A, B, E = np.hsplit(flow[:n], [n, n + m])
    # The signal s that is fed back: the readings, or an observer's estimate.
    estimate, error = np.split(c._core.last_problem()["z"] * scaled.z_scale, [n])
    K, r = -choice.K[:, n:], len(Cy)
    if choice.L is None:
        s, L, on_s, on_u = Cy @ estimate - error, np.eye(r), np.zeros((r, r)), np.zeros((r, m))
    else:
        s, L = estimate - error, choice.L
        on_s, on_u = (
            (np.eye(n) - L @ Cy) @ each for each in d.model((d.theta_min + d.theta_max) / 2)
        )
    to_u = np.hstack([np.zeros((m, n)), K])
    drive_by_u = np.vstack([B, L @ Cy @ B + on_u])
    loop = np.block([[A, np.zeros((n, len(s)))], [L @ Cy @ A, on_s]]) + drive_by_u @ to_u
    noise = np.block(
        [[E * physics.d_max, np.zeros((n, r))], [L @ Cy @ E * physics.d_max, L * physics.e_max]]
    )
    rows, z = np.vstack([np.eye(n, len(loop)), to_u]), np.append(x - physics.x_op, s)
    high = np.append(wishes["x_max"] - physics.x_op, np.ones(m))
    low = np.append(wishes["x_min"] - physics.x_op, -np.ones(m))
    plan, spread, worst = c._core.plan(), 0, -np.inf
    for v in [*plan, *[plan[-1]] * beyond]:
        values = rows @ z + np.append(np.zeros(n), v)
        worst = max(worst, *((values + spread) / high - 1), *((values - spread) / low - 1))
        z, spread, noise = (
            loop @ z + drive_by_u @ v,
            spread + np.abs(rows @ noise).sum(1),
            loop @ noise,
        )
    return worst


def assert_holds(seed):
    """Return each checked plan's worst excess, or None if there is no design."""
    described, wishes = random_case(seed)
    try:
        d = sttmpc.design(sttmpc.model(**described), **wishes, progress=False)
    except sttmpc.DesignError:
        return None
    rng, excesses = np.random.default_rng(seed), []
    is_plain = d.K.shape[1] == len(described["x_op"]) and "d_rate" not in described
    for pattern, values in zip(PATTERNS, corners(described), strict=True):
        physics = Physics(described, values)
        span = wishes["x_max"] - physics.x_op
        claim, error = physics.x_op + 0.1 * span * rng.uniform(-1, 1, physics.n), 0.01 * span
        x0 = claim + error * rng.choice([-1, 1], physics.n)
        first = sttmpc.controller(d, x0=claim, x0_error=error)
        first.step(physics.Cy @ x0)
        if first.status == "relaxed":
            continue
        refs = physics.x_op + span * rng.normal(size=(3, physics.n)) * rng.choice([0.3, 30], (3, 1))

        def watch(c, x, physics=physics):
            if is_plain and rng.random() < 0.2:
                excesses.append(worst_excess(c, x, physics, wishes))

        refs = np.repeat(refs @ physics.C.T, 30, axis=0)
        drive(d, physics, wishes, x0, refs, pattern, seed, watch, {"x0": claim, "x0_error": error})
    assert max(excesses, default=0) <= 1e-8
    return excesses


@settings(max_examples=3, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 10**6))
def test_no_limit_is_broken_and_neither_state_nor_parameter_is_lost(seed):
    assert_holds(seed)


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 7])
def test_most_get_a_design_and_have_their_plans_checked(first):
    found = [each for each in map(assert_holds, range(first, first + 5)) if each is not None]
    assert len(found) >= 4 and len(np.concatenate(found)) > 50


def test_the_worst_case_finds_out_a_plan_that_meets_more_noise_than_was_declared():
    described, wishes = random_case(19)
    d = sttmpc.design(sttmpc.model(**described), **wishes, progress=False)
    physics, states = Physics(described, {"a": 1, "b": 1}), []
    refs = [physics.C @ (100 * wishes["x_max"] - 99 * physics.x_op)] * 40
    claim = {"x0": physics.x_op}
    c, _ = drive(
        d, physics, wishes, physics.x_op, refs, "random", 0, lambda _, x: states.append(x), claim
    )
    assert worst_excess(c, states[-1], physics, wishes) <= 1e-8
    physics.d_max = 30 * physics.d_max
    assert worst_excess(c, states[-1], physics, wishes) > 1e-3
