"""Vertex enumeration and support functions, against brute force and SciPy."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from literal_mpc import support
from rig import brute_force_vertices
from scipy.spatial import HalfspaceIntersection

from sttmpc import _core

quick = settings(max_examples=150, deadline=None, derandomize=True)


def vertices(lower, upper, faces, bounds, capacity=2000):
    """Enumerate for a one-state plant whose A is the sum of all the parameters."""
    p = len(lower)
    fields = {
        "n": 1,
        "m": 1,
        "p": p,
        "AB": np.ones((1, 2)),
        **dict.fromkeys(("curved", "measured_reach", "measured_effects", "drift"), ()),
        "faces": faces,
        "face_bounds": bounds,
    }
    fields |= {"term_parameters": np.arange(p), "term_values": np.ones(p)}
    fields |= {"term_rows": np.zeros(p), "term_columns": np.zeros(p)}
    return _core.vertices(fields, lower, upper, capacity)


def assert_same_points(found, expected):
    distances = np.abs(found[:, None] - expected).max(axis=2)
    assert distances.min(axis=0).max() < 1e-8, "a vertex is missing"
    assert distances.min(axis=1).max() < 1e-8, "a point is no vertex"


@quick
@given(st.integers(0, 2**32), st.integers(2, 5), st.integers(0, 6))
def test_vertices_of_a_cut_box_are_those_of_qhull(seed, p, count):
    rng = np.random.default_rng(seed)
    lower, upper = -rng.uniform(0.1, 1, p), rng.uniform(0.1, 1, p)
    faces, bounds = rng.normal(size=(count, p)), rng.uniform(0.05, 1, count)
    rows, right = np.vstack([np.eye(p), -np.eye(p), faces]), np.concatenate([upper, -lower, bounds])
    expected = HalfspaceIntersection(np.column_stack([rows, -right]), np.zeros(p)).intersections
    found = vertices(lower, upper, faces, bounds)
    assert len(found) == len(expected)
    assert_same_points(found, expected)


@quick
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 6))
def test_degenerate_faces_lose_no_vertex(seed, p, count):
    """Small whole numbers give repeated faces, faces through corners, and flat or empty sets."""
    rng = np.random.default_rng(seed)
    lower = rng.choice([-1.0, -1, -1, 0], p)
    upper = rng.choice([1.0, 1, 1, 0], p)
    faces, bounds = rng.integers(-1, 2, (count, p)) / 3, rng.choice([-1, 0, 0, 1, 1, 2], count) / 3
    expected = brute_force_vertices(lower, upper, faces, bounds)
    found = vertices(lower, upper, faces, bounds)
    if len(expected):
        assert_same_points(found, expected)
    else:
        assert found is None


def test_an_octahedron_that_touches_the_box_has_six_vertices():
    faces = np.array(list(itertools.product([-1.0, 1], repeat=3)))
    found = vertices(-np.ones(3), np.ones(3), faces, np.ones(8))
    assert len(found) == 6
    assert_same_points(found, np.vstack([np.eye(3), -np.eye(3)]))


def test_too_many_vertices_are_refused_not_cut_short():
    assert vertices(-np.ones(3), np.ones(3), np.ones((1, 3)), np.array([2.5]), capacity=8) is None


@settings(quick, max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(0, 30), st.booleans())
def test_support_is_that_of_linprog(seed, n, extra, degenerate):
    rng, rows = np.random.default_rng(seed), n + extra
    both = rng.integers(-1, 2, (rows + 4, n)) if degenerate else rng.normal(size=(rows + 4, n))
    T, directions = both[:rows].astype(float), both[rows - 1 :].astype(float)
    assume(np.linalg.matrix_rank(T) == n)  # as for every tube
    expected = [support(T, direction) for direction in directions]
    assert _core.support(T, directions)[0] == pytest.approx(expected, rel=1e-7, abs=1e-9)
