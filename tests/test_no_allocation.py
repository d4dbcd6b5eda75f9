"""A step of the release build never calls malloc, whatever happens in it."""

import functools
import json
import pickle
import platform
import sys

import numpy as np
import pytest
from native_builds import NATIVE, SEED, STRICT_C, link, python_path, run
from native_cases import KEYWORDS, STATUSES, design, record

from sttmpc._design.result import unpack

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it wraps glibc's malloc")
STEPS = 10_000
ROWS = 9  # as in play.c


@functools.cache
def eventful_tape(name):
    tape = record(design(name), STEPS, SEED)
    assert {step.status for step in tape} == set(STATUSES)
    assert tape[-1].resets > 0 or name == "known"
    assert any(step.ref is not None and step.status == "optimal" for step in tape)
    return tape


def as_play_reads(d, tape):
    problem = unpack(d).problem
    widths = problem.plant.outputs.size, problem.plant.measured.size, len(problem.soft)
    numbers = []
    for step in tape:
        tables = [np.zeros(0) if a is None else a.ravel() for a in (step.ref, step.d, step.soft)]
        pairs = list(zip(tables, widths, strict=True))
        numbers += [[step.iterations, step.u_applied is not None]]
        numbers += [[len(table) // (width or 1) for table, width in pairs], step.x]
        numbers += [step.u if step.u_applied is None else step.u_applied]
        for table, width in pairs:
            numbers += [table, np.zeros(ROWS * width + 1 - len(table))]
    return np.concatenate(numbers).tobytes()


@pytest.mark.parametrize("name", KEYWORDS)
def test_c_steps_do_not_allocate_and_the_controller_is_small(tmp_path_factory, tmp_path, name):
    d, tape = design(name), eventful_tape(name)
    (tmp_path / "tape").write_bytes(as_play_reads(d, tape))
    program = link(tmp_path_factory, d, NATIVE / "play.c", NATIVE / "count_heap.c")
    with open(tmp_path / "tape", "rb") as file:
        heap = json.loads(run(program, stdin=file))
    assert heap["statuses"] == [sum(step.status == s for step in tape) for s in STATUSES]
    assert heap["resets"] == tape[-1].resets
    assert heap["in_create"] > 0
    assert heap["in_steps"] == 0
    assert heap["leaked"] == 0
    assert 0 < heap["peak"] < 1_000_000


@pytest.mark.parametrize("name", ["paper", "vertex_free", "changing"])
def test_python_steps_allocate_nothing_with_out_and_do_without(tmp_path, name):
    run(*STRICT_C, "-shared", NATIVE / "count_heap.c", "-o", "count_heap.so", cwd=tmp_path)
    (tmp_path / "tape").write_bytes(pickle.dumps((design(name), SEED, eventful_tape(name))))
    # With PYTHONMALLOC, even Python's smallest objects count.
    env = python_path(NATIVE.parent) | {"LD_PRELOAD": "./count_heap.so", "PYTHONMALLOC": "malloc"}
    with open(tmp_path / "tape", "rb") as file:
        script = NATIVE / "count_python_steps.py"
        counts = run(sys.executable, script, stdin=file, env=env, cwd=tmp_path)
    with_out, without = map(int, counts.split())
    assert with_out == 0
    assert without >= STEPS
