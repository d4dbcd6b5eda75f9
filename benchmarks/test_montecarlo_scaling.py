"""How a study's time and memory grow with cores and runs, on the paper's example."""

import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from best_times import best_times
from plant_cases import PAPER

import sttmpc


@pytest.fixture(scope="module")
def study():
    d = sttmpc.design(**PAPER)
    return partial(sttmpc.montecarlo, d, [6, 3], seed=0, progress=False)


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="this machine has one core")
def test_two_cores_are_at_least_1_7_times_as_fast_as_one(benchmark, study):
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two:
        calls = {"one": partial(study, runs=3000, executor=one)}
        calls["two"] = partial(study, runs=3000, executor=two)
        benchmark.pedantic(calls["two"])
        times = best_times(calls, rounds=3)
    speedup = times["one"] / times["two"]
    benchmark.extra_info.update(speedup_on_two_cores=speedup, runs_per_s=3000 / times["two"])
    assert speedup >= 1.7


def test_ten_times_the_runs_take_about_ten_times_as_long(benchmark, study):
    calls = {runs: partial(study, runs=runs) for runs in (1000, 10_000)}
    benchmark.pedantic(calls[1000])
    times = best_times(calls, rounds=2)
    benchmark.extra_info["time_for_ten_times_the_runs"] = ratio = times[10_000] / times[1000]
    assert 7 <= ratio <= 13


def test_a_million_runs_take_a_small_part_of_their_trajectories_memory(benchmark, study):
    runs, steps = 10**6, 10
    tracemalloc.start()
    try:
        result = benchmark.pedantic(study, (steps,), {"runs": runs})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(result.cost) == runs
    share = peak / (runs * steps * 3 * 8)
    benchmark.extra_info.update(bytes_per_run=peak / runs, share_of_trajectories=share)
    assert share < 0.2
