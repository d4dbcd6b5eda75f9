"""The core is clean under AddressSanitizer and UBSan, on the jobs of under_sanitizers.py."""

import sys
from pathlib import Path

import pytest
from native_builds import CXX, NATIVE, once, python_path, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    pybind11 = pytest.importorskip("pybind11")
    if "Free Software Foundation" not in run(*CXX, "--version") or sys.platform != "linux":
        pytest.skip("it preloads GCC's sanitizer into Python on Linux")
    libraries = [run(*CXX, f"-print-file-name=lib{name}.so").strip() for name in ("asan", "stdc++")]
    if not Path(libraries[0]).is_absolute():
        pytest.skip("GCC's libasan is not installed")

    def build(folder):
        places = (
            f"-DPython_EXECUTABLE={sys.executable}",
            f"-Dpybind11_DIR={pybind11.get_cmake_dir()}",
        )
        run("cmake", "-S", NATIVE, "-B", folder, *places)
        run("cmake", "--build", folder, "--parallel", "2")

    module = next(once(tmp_path_factory, "sanitized", build).glob("_core*.so"))
    # Python itself leaks at exit. test_no_allocation.py looks for the controller's leaks.
    env = {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    env |= python_path(NATIVE.parent)
    script = NATIVE / "under_sanitizers.py"
    return lambda *job: run(sys.executable, script, module, *job, env=env)


@pytest.mark.parametrize("job", ["controllers", "search", "simulations", "numerics"])
def test_the_sanitizers_find_no_fault(sanitized, job):
    assert sanitized(job) == "done\n"


@pytest.mark.parametrize(
    ("fault", "report"),
    [("read_past_the_end", "heap-buffer-overflow"), ("overflow", "signed integer overflow")],
)
def test_the_sanitizers_find_a_planted_fault(sanitized, fault, report):
    with pytest.raises(AssertionError, match=report):
        sanitized("fault", fault)
