"""A user's Cython module steps a Python controller, and links nothing of sttmpc."""

import ctypes
import importlib.util
import shutil
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from native_builds import CC, NATIVE, ROOT, once, python_path, run
from native_cases import STATUSES, design, record

import sttmpc

pytest.importorskip("Cython")
A, B = np.array([[0.6, 0.2], [-0.1, 0.4]]), np.array([[1.0], [0.6]])


def imported(folder, name):
    spec = importlib.util.spec_from_file_location(name, next(folder.glob(f"{name}*.so")))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    def build(folder):
        for name in ("loop.pyx", "setup.py", "main.py"):
            shutil.copy(ROOT / "examples" / "cython" / name, folder)
        env = python_path() | {"CFLAGS": "-O0 -g0"}
        run(sys.executable, "setup.py", "build_ext", "--inplace", cwd=folder, env=env)

    return once(tmp_path_factory, "cython_example", build)


@pytest.fixture(scope="module")
def one_step(tmp_path_factory):
    def build(folder):
        # Without -I, Cython finds the declarations through the package itself.
        cython = (sys.executable, "-m", "cython", NATIVE / "one_step.pyx", "-o", "one_step.c")
        run(*cython, cwd=folder, env=python_path())
        flags = [f"-I{path}" for path in (sttmpc.get_include(), sysconfig.get_path("include"))]
        flags += ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
        run(*CC, "-shared", "-fPIC", *flags, "one_step.c", "-o", "one_step.so", cwd=folder)

    return imported(once(tmp_path_factory, "cython_step", build), "one_step")


def test_the_example_runs(example):
    assert "1,000 steps, the last optimal" in run(
        sys.executable, "main.py", cwd=example, env=python_path()
    )


def test_a_nogil_loop_gives_pythons_inputs_and_teaches_the_python_controller(example):
    c, twin = (sttmpc.controller(design("paper"), 4) for _ in range(2))
    x, u, _ = imported(example, "loop").run(c, A, B, [6, 3], 200)
    np.testing.assert_array_equal(u, [twin.step(state) for state in x[:-1]])
    np.testing.assert_array_equal(c.theta_max, twin.theta_max)
    assert (c.theta_max < design("paper").theta_max).any()


def test_loops_that_share_a_controller_take_turns(example):
    loop, c = imported(example, "loop"), sttmpc.controller(design("paper"), 4)
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: loop.run(c, A, B, [6, 3], 5000), range(3)))
    assert "15,000 steps" in repr(c)
    assert all((u <= 0.5).all() for _, u, _ in runs)


@pytest.mark.parametrize("function", ["step", "step_with"])
def test_every_argument_and_status_passes_through(one_step, function):
    d, u = design("vertex_free"), np.empty(2)
    c, tape = sttmpc.controller(d, 0), record(d, 300, 0)
    assert {step.status for step in tape} == set(STATUSES)
    for step in tape:
        c._core.configure(0, step.iterations)
        code = getattr(one_step, function)(c, step.x, step.u_applied, step.ref, u)
        assert code == one_step.CODES[STATUSES.index(step.status)]
        np.testing.assert_array_equal(u, step.u)
    assert one_step.sizes(c) == (5, 2, 5)
    assert one_step.sizes(sttmpc.controller(design("bias"))) == (2, 1, 1)


def test_previews_forecasts_and_soft_limits_pass_through(one_step):
    d, u = design("changing"), np.empty(1)
    c = sttmpc.controller(d, 0)
    for step in record(d, 300, 0):
        c._core.configure(0, step.iterations)
        code = one_step.step_with_rows(c, step.x, step.u_applied, step.ref, step.d, step.soft, u)
        assert (STATUSES[code], u) == (step.status, step.u)
    assert one_step.further_sizes(c) == (2, 2)
    assert one_step.further_sizes(sttmpc.controller(design("paper"))) == (0, 0)


def test_a_module_built_for_the_first_handle_still_steps():
    pointers = [ctypes.c_void_p] * 5

    class FirstHandle(ctypes.Structure):
        _fields_ = (
            *((name, ctypes.c_int) for name in ("states", "inputs", "outputs")),
            ("controller", ctypes.c_void_p),
            ("step", ctypes.CFUNCTYPE(ctypes.c_int, *pointers)),
        )

    c, x, u = sttmpc.controller(design("paper"), 0), np.array([6.0, 3.0]), np.empty(1)
    capsule = importlib.import_module("sttmpc._cython").capsule(c)
    signature = ctypes.PYFUNCTYPE(ctypes.POINTER(FirstHandle), ctypes.py_object, ctypes.c_char_p)
    handle = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"sttmpc.handle.1")[0]
    assert handle.step(handle.controller, x.ctypes.data, None, None, u.ctypes.data) == 0
    assert (handle.states, u) == (2, sttmpc.controller(design("paper"), 0).step(x))


def test_cython_and_c_declare_the_same_signals():
    """Each needs its own copy, as neither the core nor the include folder may need the other."""
    ours = Path(sttmpc.get_include(), "sttmpc_signals.h").read_text()
    assert ours == (ROOT / "src_cpp" / "c_api" / "sttmpc_signals.h").read_text()


@pytest.mark.parametrize("wrong", [None, (1, 2), design("paper")])
def test_only_a_controller_can_be_borrowed(one_step, wrong):
    with pytest.raises(TypeError, match="c must be a Controller"):
        one_step.sizes(wrong)
