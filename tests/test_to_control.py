"""to_control, inside python-control's own simulations."""

import sys

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from plant_cases import paper

import sttmpc
from sttmpc._runtime import to_control

A, B = np.array([[0.6, 0.2], [-0.1, 0.4]]), np.array([[1.0], [0.6]])
STEPS = 25
NOISE = np.random.default_rng(0).uniform(-0.02, 0.02, (STEPS, 2))


def plant(outputs=("x[0]", "x[1]")):
    inputs, BW = ["u[0]", "w[0]", "w[1]"], np.hstack([B, np.eye(2)])
    return ct.ss(A, BW, np.eye(2), 0, dt=True, inputs=inputs, outputs=list(outputs))


def closed(*blocks, inputs=("w[0]", "w[1]")):
    return ct.interconnect(list(blocks), inputs=list(inputs), outputs=["u[0]"])


def respond(loop, start, signals=NOISE, dt=1):
    return ct.input_output_response(loop, dt * np.arange(len(signals)), signals.T, start)


def simulated(d, **keywords):
    return sttmpc.simulate(d, [6, 3], STEPS, plant=(A, B), noise=NOISE, seed=3, **keywords)


@pytest.mark.parametrize("changes", [{}, {"dt": 0.1}, {"solver": "quadprog", "N": 6}])
def test_closed_loop_equals_simulate(changes):
    d = paper(**changes)
    block = sttmpc.to_control(d, seed=3)
    assert block.dt == (d.dt or True)
    response, run = respond(closed(plant(), block), [6, 3, 0], dt=d.dt or 1), simulated(d)
    assert_allclose(response.outputs.T, run.u, atol=1e-7)
    assert_allclose(response.states[:2].T, run.x[:-1], atol=1e-7)


def test_provisional_inputs_from_static_blocks_teach_nothing():
    add = ct.nlsys(
        None, lambda t, x, u, p: u + 1, inputs=["y0", "y1"], outputs=["z0", "z1"], dt=True
    )
    take = ct.nlsys(
        None, lambda t, x, u, p: u - 1, inputs=["z0", "z1"], outputs=["a", "b"], dt=True
    )
    block = sttmpc.to_control(paper(), seed=3, inputs=["a", "b"])
    response = respond(closed(block, take, add, plant(["y0", "y1"])), [0, 6, 3])
    assert_allclose(response.outputs.T, simulated(paper()).u, atol=1e-9)


def test_reference_can_be_an_input():
    ref = np.repeat([[0.5, 0.2], [0.0, 0.1]], [10, STEPS - 10], axis=0)
    block = sttmpc.to_control(paper(), seed=3, ref=True)
    loop = closed(plant(), block, inputs=["w[0]", "w[1]", "ref[0]", "ref[1]"])
    response = respond(loop, [6, 3, 0], np.hstack([NOISE, ref]))
    assert_allclose(response.outputs.T, simulated(paper(), ref=ref).u, atol=1e-9)


def test_simulations_repeat_and_resume_whatever_ran_between():
    loop = closed(plant(), sttmpc.to_control(paper()))
    first = respond(loop, [6, 3, 0])
    respond(loop, [1, 1, 0])
    assert_array_equal(respond(loop.copy(), [6, 3, 0]).states, first.states)
    resumed = respond(loop, first.states[:, 4], NOISE[4:])
    assert_array_equal(resumed.outputs, first.outputs[:, 4:])


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 50), st.floats(0, 2)), max_size=40))
def test_block_is_a_pure_function_of_its_state_and_input(calls):
    block, known = sttmpc.to_control(paper(), seed=1), [(0.0, [])]
    for pick, value in calls:
        state, history = known[pick % len(known)]
        history = [*history, np.array([value, value / 2])]
        c = sttmpc.controller(paper(), seed=1)
        expected = [c.step(x) for x in history][-1]
        assert_array_equal(block.output(0, [state], history[-1]), expected)
        known.append((block.dynamics(0, [state], history[-1])[0], history))


def test_simulation_outlasts_the_memory_of_its_start(monkeypatch):
    monkeypatch.setattr(to_control, "_REMEMBERED", 5)
    loop = closed(plant(), sttmpc.to_control(paper(), seed=3))
    for _ in range(2):
        response = respond(loop, [6, 3, 0])
        assert_allclose(response.outputs.T, simulated(paper()).u, atol=1e-9)
    with pytest.raises(ValueError, match="Start it at 0"):
        respond(loop, response.states[:, 2])


def test_mistakes_are_named(monkeypatch):
    with pytest.raises(TypeError, match="d must be a Design"):
        sttmpc.to_control(sttmpc.controller(paper()))
    with pytest.raises(TypeError, match="ref must be True or False"):
        sttmpc.to_control(paper(), ref=[1, 0])
    with pytest.raises(ValueError, match="inputs is"):
        sttmpc.to_control(paper(), inputs="x")
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match="needs python-control"):
        sttmpc.to_control(paper())
