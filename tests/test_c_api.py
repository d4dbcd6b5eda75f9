"""The C interface does what Python's controller does, and survives a damaged state."""

import ctypes

import numpy as np
import pytest
from c_controller import CController, DesignData, design_data, fields_of, load, sealed
from hypothesis import given, settings
from hypothesis import strategies as st
from native_builds import ROOT, SEED, link, run
from native_cases import KEYWORDS, STATUSES, design, record

import sttmpc


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    flags = ["-shared", "-Wl,-u,sttmpc_create"]
    return load(link(tmp_path_factory, design("bias"), flags=flags))


def fresh(library, name, seed=SEED):
    return CController(library, design_data(fields_of(design(name))), seed)


@pytest.fixture(scope="module")
def trained(library):
    c = fresh(library, "bias")
    for step in record(design("bias"), 50, SEED):
        c.play(step)
    return c


def test_the_exported_data_are_the_designs_to_the_bit(library):
    data = DesignData.in_dll(library, "sttmpc_exported")
    exported = {
        field.name.decode(): ctypes.string_at(field.values, 8 * field.size)
        for field in data.fields[: data.size]
    }
    fields = fields_of(design("bias"))
    assert exported == {name: np.array(value, float).tobytes() for name, value in fields.items()}


@pytest.mark.parametrize("name", KEYWORDS)
def test_every_reading_of_the_c_controller_is_pythons(library, name):
    d = design(name)
    c, python = fresh(library, name), sttmpc.controller(d, SEED)
    assert c.call("outputs") == len(python.steady_state.y)
    for step in record(d, 300, SEED):
        python._core.configure(SEED, step.iterations)
        python.step(step.x, u_applied=step.u_applied, ref=step.ref)
        u, status = c.play(step)
        assert STATUSES[status] == STATUSES[c.call("last_status")] == step.status
        assert c.call("resets") == step.resets
        knowledge = c.fetch("knowledge", *["parameters"] * 3)
        got = [u, *knowledge, *c.fetch("steady_state", "states", "inputs")]
        wanted = [
            step.u,
            python.theta,
            python.theta_min,
            python.theta_max,
            *python.steady_state[:2],
        ]
        assert np.concatenate(got) == pytest.approx(np.concatenate(wanted), abs=1e-9)


@pytest.mark.parametrize("name", KEYWORDS)
def test_a_restored_controller_goes_on_exactly_as_one_that_never_stopped(library, name):
    unbroken, resumed = fresh(library, name), fresh(library, name)
    size = len(unbroken.save())
    for t, step in enumerate(record(design(name), 300, SEED)):
        if t % 7 == 0:
            state, resumed = resumed.save(), fresh(library, name, seed=t)
            assert len(state) == size
            assert resumed.restore(state) is None
        np.testing.assert_equal(resumed.play(step), unbroken.play(step))


def test_save_writes_nothing_to_a_buffer_that_is_too_small(trained):
    buffer = np.zeros(len(trained.save()), np.uint8)
    assert trained.call("save", buffer, buffer.size - 1) == buffer.size
    assert not buffer.any()


@settings(derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_a_cut_or_altered_state_is_refused_and_changes_nothing(trained, data):
    state = trained.save()
    at, bit = data.draw(st.integers(0, len(state) - 1)), data.draw(st.integers(0, 7))
    altered = state[:at] + bytes([state[at] ^ 1 << bit]) + state[at + 1 :]
    for damaged in (state[:at], altered, state + state[: at + 1]):
        assert ("damaged" if at >= 8 else "state") in trained.restore(damaged)
    assert trained.save() == state


def test_a_whole_state_that_does_not_fit_is_refused_with_the_reason(library, trained):
    state, moved = trained.save(), sttmpc.design(**KEYWORDS["bias"] | {"x_op": [1 + 1e-9, -0.5]})
    alike = CController(library, design_data(fields_of(moved)), SEED)
    assert "another design" in trained.restore(alike.save())
    assert "another design" in trained.restore(fresh(library, "paper").save())
    assert "another version" in trained.restore(sealed(state[:-16]))
    assert "values" in trained.restore(sealed(state[:-16] + np.float64("nan").tobytes()))
    assert b"not a state" in trained.call("restore", None, 100)
    assert trained.save() == state


def test_data_that_do_not_fit_give_null_and_no_exception(library):
    assert (
        CController(library, design_data(fields_of(design("paper")) | {"T": []}), 0).handle is None
    )
    assert library.sttmpc_create(None, 0) is None


def test_the_c_example_learns_and_goes_on_the_next_day(tmp_path_factory, tmp_path):
    program = link(tmp_path_factory, design("paper"), ROOT / "examples" / "c" / "rig.c")
    days = [run(program, cwd=tmp_path).splitlines() for _ in range(2)]
    widths = [[float(line.split()[-1]) for line in day] for day in days]
    assert widths[0][0] == pytest.approx(0.14)
    assert widths[0][0] > widths[0][1] == widths[1][0] >= widths[1][1]
