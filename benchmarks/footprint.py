"""Memory as the system counts it, which takes in the C++ core's."""

import ctypes
import multiprocessing
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import sttmpc
from sttmpc._design.result import unpack


class Made(NamedTuple):
    design: sttmpc.Design | None
    error: str
    seconds: float
    peak: float  # bytes, of the whole process


class _HeapInfo(ctypes.Structure):
    _fields_ = [(f"count{i}", ctypes.c_size_t) for i in range(10)]


_mallinfo = getattr(ctypes.CDLL(None), "mallinfo2", None) if sys.platform == "linux" else None
COUNTS_HEAP = _mallinfo is not None


def heap_bytes():
    """Return what malloc has handed out and not got back. It needs glibc."""
    _mallinfo.restype = _HeapInfo
    info = _mallinfo()
    return info.count4 + info.count7  # hblkhd and uordblks


def controller_bytes(d):
    """Return the size of a controller, with the design's data that it would share with others."""
    before = heap_bytes()
    core = sttmpc._core.Controller(unpack(d).fields)
    size = heap_bytes() - before
    del core
    return size


def peak_bytes():
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def design_in_fresh_process(keywords, make=sttmpc.design, warm_up=None):
    """Time `make(**keywords)`, with the imports that it needs unless `warm_up` has made them."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        if warm_up is not None:
            pool.submit(_design, sttmpc.design, warm_up).result()
        return pool.submit(_design, make, keywords).result()


def _design(make, keywords):
    began = time.perf_counter()
    try:
        d, error = make(**keywords), ""
    except sttmpc.DesignError as refusal:
        d, error = None, str(refusal)
    return Made(d, error, time.perf_counter() - began, peak_bytes())
