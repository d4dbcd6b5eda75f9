"""Print the allocations in Python's steps, with `out=` and without. Needs count_heap preloaded."""

import ctypes
import pickle
import sys

import numpy as np

import sttmpc

process = ctypes.CDLL(None)
counting = ctypes.c_int.in_dll(process, "counting")
heap_calls = ctypes.c_long.in_dll(process, "heap_calls")


def allocations(d, seed, tape, out):
    c, heap_calls.value = sttmpc.controller(d, seed), 0
    for step in tape:
        c._core.configure(seed, step.iterations)
        step.move_soft(c)
        counting.value = 1
        c.step(step.x, u_applied=step.u_applied, ref=step.ref, d=step.d, out=out)
        counting.value = 0
        assert c.status == step.status
    return heap_calls.value


d, seed, tape = pickle.load(sys.stdin.buffer)
print(allocations(d, seed, tape, np.empty(len(d.K))), allocations(d, seed, tape, None))
