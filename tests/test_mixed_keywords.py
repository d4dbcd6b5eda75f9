"""The guarantee on random plants with every keyword mixed, from the very edge of the region."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plant_cases import random_plant, without
from rig import GUARANTEED, NOISES, Rig, assert_guarantee, edge

import sttmpc

TOLERANCE = 1e-9  # as docs/guarantee.md states it


def mixed_problem(seed):
    """Return arguments, and a steady state [x; u] strictly inside their limits."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 3, 2)
    arguments = random_plant(seed, n, m, 2, rng.choice([0.5, 0.9, 1.05, 1.2]))
    options = {
        "du_max": 0.6,
        "delay": int(rng.integers(1, 3)),
        "e_max": 0.003,
        "bias_max": 0.005,
        "C": rng.normal(size=(1, n)),
        "excitation": 0.02,
        "cost": "paper",
        "learning": rng.choice(["off", "bounds"]),
        "theta_A": [[1, 1]],
        "dt": 0.1,
    }
    arguments |= {name: value for name, value in options.items() if rng.random() < 0.4}
    arguments |= {"theta_b": [0.5]} if "theta_A" in arguments else {}
    if rng.random() < 0.2:
        arguments = without(arguments, "x_min", "x_max")

    # The limits lie about `centre`, and the operating point is another steady state.
    centre = rng.choice([0, 1, 1e3, 1e6]) * rng.uniform(-2, 2, n + m)
    u = rng.choice([0, 0, 1, 1.1]) * np.where(rng.random(m) < 0.5, arguments["u_min"], 0)
    away = np.append(np.linalg.solve(np.eye(n) - arguments["A"], arguments["B"] @ u), u)
    op = centre + away * (np.abs(away).max() < 8)
    for name in {"x_min", "x_max", "u_min", "u_max"} & arguments.keys():
        arguments[name] = arguments[name] + (centre[:n] if name[0] == "x" else centre[n:])
    if rng.random() < 0.3 and np.abs(centre).max() < 10:
        row = 0.3 * rng.normal(size=n + m)
        if 1 + row @ centre > 0.1:
            F, G = np.split(row[None] / (1 + row @ centre), [n], axis=1)
            arguments |= {"F": F, "G": G}
    return arguments | {"x_op": op[:n], "u_op": op[n:]}, centre


def assert_holds(seed):
    """Return whether there was a design to try."""
    arguments, centre = mixed_problem(seed)
    try:
        d = sttmpc.design(**arguments)
    except sttmpc.DesignError:
        return False
    rig, rng = Rig(arguments, centre), np.random.default_rng(seed)
    home = sttmpc.simulate(d, d.x_centre, 40, noise=0, u0=d.u_centre, strict=False)
    inside, u0 = home.x[-1], home.u[-1] + 0.01 * rng.normal(size=rig.m) * (seed % 2)
    if not sttmpc.feasible(d, inside, u0=u0):
        return False
    # Near a large operating point, a reading's last digit is more than the tolerance.
    digits = 4 * np.abs(np.hstack([rig.F, rig.G])) @ np.spacing(np.abs(centre))
    for noise in NOISES:
        way = rng.normal(size=rig.n)
        x0 = inside + edge(d, inside, way, most=64, halvings=60, u0=u0) * way
        refs = inside + rng.normal(size=(3, rig.n)) * rng.choice([0.3, 3, 1e3], (3, 1))
        refs = np.repeat(refs @ rig.C.T, 40, axis=0) if rng.random() < 0.8 else None
        record = rig.drive(d, x0, rig.corner(rng), noise, 120, seed, refs, u0=u0)
        assert record.status[0] in GUARANTEED, "feasible() and the first step disagree"
        assert_guarantee(record)
        assert (
            record.load <= 1 + 10 * TOLERANCE + digits.max()
        )  # the rig's centre is not the design's
    return True


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_no_breach_and_no_relaxed_step_follow_a_good_first_step(seed):
    assert_holds(seed)


def test_most_of_these_problems_get_a_design():
    assert sum(map(assert_holds, range(16))) >= 10


@pytest.mark.slow
@pytest.mark.parametrize("first", range(100, 400, 50))
def test_the_same_holds_on_hundreds_more(first):
    assert sum(map(assert_holds, range(first, first + 50))) >= 30


UNSTABLE = {"A": 1.5, "B": 1, "Q": 1, "R": 1, "w_max": 0.1, "u_min": -1, "u_max": 1, "C": 1}
NO_RETURN = (1 - 0.1) / (1.5 - 1)  # beyond this, the noise outpushes the input


@pytest.mark.parametrize("op", [0, 1e3, 1e5, 1e8])
@pytest.mark.parametrize("side", [1, -1])
def test_an_unreachable_reference_stops_short_of_the_point_of_no_return(op, side):
    d, push = sttmpc.design(**UNSTABLE, x_op=op), np.full((400, 1), side * 0.1)
    run = sttmpc.simulate(d, [op], 400, noise=push, ref=op + side * 1e3)
    assert set(run.status) <= GUARANTEED
    assert 0.99 * NO_RETURN < np.abs(run.x - op).max() < NO_RETURN - TOLERANCE


@pytest.mark.parametrize("changes", [{}, {"C": None}, {"x_op": 1e4}, {"bias_max": 1e-3}])
@pytest.mark.parametrize("ref", [None, 1, -1e6])
def test_feasible_and_the_first_step_agree_to_the_last_bit(changes, ref):
    d, op = sttmpc.design(**UNSTABLE | changes), changes.get("x_op", 0)
    last = op + edge(d, op, np.ones(1), halvings=70, ref=ref)
    assert last - op < NO_RETURN - TOLERANCE
    for x in last + np.arange(-3, 4) * np.spacing(last):
        c = sttmpc.controller(d)
        c.step([x], ref=ref)
        assert (c.status != "relaxed") == sttmpc.feasible(d, [x], ref=ref)
        assert c.status != "relaxed" or not sttmpc.feasible(d, [x])


def test_an_operating_point_whose_rounding_fills_the_room_is_refused():
    with pytest.raises(sttmpc.DesignError, match=r"x_op\[0\] is 1e\+15.*rounding"):
        sttmpc.design(**UNSTABLE, x_op=1e15)
