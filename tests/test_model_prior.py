"""Every plant of a model lies in its prior, and so the guarantee holds on the physics itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from physics import Physics, corners, drive
from scipy.optimize import linprog, minimize

import sttmpc
from sttmpc._model.problem import problem_for
from sttmpc._problem.coordinates import straightened

FORMS = ["a", "a*b", "a/b", "1/(a+c)", "b*c/a", "sqrt(a*c)", "c^2", "exp(-b)", "cos(a*b)", "1"]


def random_model(seed, spread=0.3):
    """Return a stable plant with products, quotients, and time constants up to 1e5 apart."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 4), rng.integers(1, 3)
    rates = 10.0 ** rng.choice([-1, 0, 0, 1, 4], n)

    def term(size, forms=FORMS):
        return f"{size:.4g}*{rng.choice(forms)}"

    A = [
        [
            term(-rates[i], FORMS[:-2]) if i == j else term(0.1 * rates[i] * rng.normal())
            for j in range(n)
        ]
        for i in range(n)
    ]
    return {
        "A": A,
        "B": [[term(rate * rng.normal()) for _ in range(m)] for rate in rates],
        "E": [[term(rate * rng.normal()) for _ in range(2)] for rate in rates],
        "Cz": [[term(rng.normal()) for _ in range(n)]],
        "d_max": [0.01, 0.02],
        "d_rate": [None, rng.choice([0, 1e-3])],
        "parameters": {k: 1 + spread * rng.uniform(0.1, 1) * np.array([-1, 1]) for k in "abc"},
        "dt": 0.3,
        "dead_time": rng.choice([0, 0, 0.1, 0.3, 0.45], m),
    }


def plant_of(model):
    """Return the product's prior, without a search for a design."""
    given = dict.fromkeys(sttmpc.design.__annotations__) | sttmpc.design.__kwdefaults__
    return problem_for(model, given | {"Q": 1, "R": 1, "N": 5, "u_min": -1, "u_max": 1}).plant


def share_needed(generators, vector):
    """Return the least t for which the vector is a sum of generators with weights up to t."""
    scale = np.abs(generators).sum(axis=0) + 1e-9 * np.abs(vector).max() + 1e-300
    count, unit = len(generators), np.eye(len(generators))
    found = linprog(
        np.append(np.zeros(count), 1),
        np.column_stack([np.vstack([unit, -unit]), -np.ones(2 * count)]),
        np.zeros(2 * count),
        np.column_stack([(generators / scale).T, np.zeros(len(vector))]),
        vector / scale,
        bounds=(None, None),
    )
    return found.fun if found.success else np.inf


def excess(plant, described, values, probe):
    """Return the share of the remainder that one transition of the true plant needs."""
    prior, rest, physics = plant.prior, plant.remainder, Physics(described, values)
    x, u, d = np.split(probe, [plant.n, plant.n + 3 * plant.m])
    inputs, d = u.reshape(3, plant.m), np.sign(d) * physics.d_max
    acting = np.append(x, inputs[::-1][plant.delay :][: plant.taps])
    low, high = prior.theta_min[:3], prior.theta_max[:3]
    parts = (np.array(list(values.values())) - low) / (high - low)
    theta = low + (high - low) * straightened(parts, low, high, prior.powers)
    still = np.zeros((3, plant.m))
    for j, dual in zip(prior.constants, prior.constant_duals, strict=True):
        theta = np.append(theta, dual @ physics.following(0 * x, still, d * np.eye(2)[j]))
    if not prior.contains(theta):
        return np.inf
    A, B, bias = prior.model(theta)
    missed = physics.following(x, inputs, d) - np.hstack([A, B]) @ acting - bias
    curved = (rest.curvature * (rest.curved @ acting)[:, None, None]).reshape(-1, plant.n)
    return share_needed(np.vstack([rest.noise_basis, curved]), missed)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_each_sampled_plant_lies_in_the_prior(seed):
    described, rng = random_model(seed, 0.6), np.random.default_rng(seed)
    plant, ranges = plant_of(sttmpc.model(**described)), described["parameters"]
    inside = [{name: rng.uniform(*ends) for name, ends in ranges.items()} for _ in range(8)]
    for values in corners(described) + inside:
        probe = rng.normal(size=plant.n + 3 * plant.m + 2) * 10 ** rng.uniform(-2, 2)
        assert excess(plant, described, values, probe) <= 1
        row = Physics(described, values).Cz[0]
        hull = np.vstack([plant.z_rows[:, : plant.n].T, np.ones(len(plant.z_rows))])
        assert linprog(0 * hull[0], A_eq=hull, b_eq=np.append(row, 1)).success


@pytest.mark.parametrize("seed", range(6))
def test_a_search_for_the_worst_plant_ends_just_inside_the_prior(seed):
    """So the prior is both sound and tight, along each of the signals that its curvature has."""
    described = random_model(seed, 0.6) | {"d_max": [0, 0], "d_rate": None}
    plant, ranges = plant_of(sttmpc.model(**described)), described["parameters"]
    direction = np.linalg.pinv(plant.remainder.curved)[:, 0]
    inputs = np.zeros((3, plant.m))
    inputs[::-1][plant.delay :][: plant.taps] = direction[plant.n :].reshape(plant.taps, plant.m)
    probe = np.concatenate([direction[: plant.n], inputs.ravel(), [0, 0]])

    def slack(point):
        return -excess(plant, described, dict(zip(ranges, point, strict=True)), probe)

    starts = sorted((list(values.values()) for values in corners(described)), key=slack)[:1]
    starts.append([np.mean(ends) for ends in ranges.values()])
    options = {"method": "Nelder-Mead", "bounds": [*ranges.values()], "options": {"maxfev": 60}}
    assert 0.9 < -min(minimize(slack, start, **options).fun for start in starts) <= 1


def test_a_peak_between_the_samples_is_found():
    described = {
        "A": -1,
        "B": "1 + exp(-((a - 0.3)^2 + (b - 0.6)^2 + (c - 0.7)^2) / 0.004)",
        "dt": 1,
    }
    plant = plant_of(sttmpc.model(**described, parameters=dict.fromkeys("abc", (0, 1))))
    described |= {"E": [[0, 0]], "d_max": 0}
    peak = {"a": 0.3, "b": 0.6, "c": 0.7}
    assert 0.9 < excess(plant, described, peak, np.array([0, 0, 0, 1, 0, 0.0])) <= 1


WISHES = {"Q": 1, "R": 1, "N": 6, "u_min": -1, "u_max": 1, "x_min": -1, "x_max": 0.7, "z_max": 0.5}


def assert_holds(seed):
    """Return whether there was a design to try."""
    described, rng = random_model(seed, 0.2), np.random.default_rng(seed)
    described |= {"e_max": 0.002} if seed % 2 else {}
    wishes = WISHES | ({"du_max": 0.5} if seed % 3 == 0 else {})
    try:
        d = sttmpc.design(sttmpc.model(**described), **wishes, progress=False)
    except sttmpc.DesignError:
        return False
    n = len(described["A"])
    for pattern in "constant", "alternating", "random":
        physics = Physics(described, rng.choice(corners(described)))
        refs = np.repeat(rng.normal(size=(3, n)) * [[30], [0.3], [30]], 40, axis=0)
        drive(d, physics, wishes, np.zeros(n), refs, pattern, seed)
    return True


def test_limits_hold_on_the_physics_of_random_models():
    assert sum(map(assert_holds, range(6))) >= 5


@pytest.mark.slow
@pytest.mark.parametrize("first", range(10, 70, 15))
def test_they_hold_on_dozens_more(first):
    assert sum(map(assert_holds, range(first, first + 15))) >= 12


def test_a_model_with_narrower_ranges_is_found_out():
    """So these runs are harsh enough to mean something."""
    described = {"A": "-1/T", "B": "1/T", "E": 1, "d_max": 0.02, "dt": 0.5}
    model = sttmpc.model(**described, parameters={"T": (0.9, 1.1)})
    d = sttmpc.design(model, Q=1, R=1e-3, x_max=0.7, learning="off")
    with pytest.raises(AssertionError, match=r"x_max|relaxed"):
        drive(d, Physics(described, {"T": 0.7}), {"x_max": 0.7}, [0], [9] * 20, "constant")
