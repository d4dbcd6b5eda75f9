"""Hand a study's batches to an executor, and take the results back in order."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from itertools import islice
from typing import Any

from sttmpc._progress import ProgressBar
from sttmpc._study.job import Job, run_batch

_MOST_PENDING = 512  # batches, which bounds the memory of results that wait their turn


def check_executor(executor: Any) -> Executor | None:
    """Return an Executor, also for a Dask client."""
    if executor is None or isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor") and not isinstance(executor, type):
        # Each batch carries its job and nothing is scattered, so Dask can redo a lost worker's.
        adapter: Executor = executor.get_executor(pure=False)
        return adapter
    raise TypeError(
        "executor must be a concurrent.futures.Executor, such as ThreadPoolExecutor(4), or a Dask "
        f"Client, such as Client(LocalCluster()), but got {type(executor).__name__}."
    )


def run_batches(
    job: Job,
    runs: int,
    size: int,
    executor: Executor | None,
    progress: bool,
    take: Callable[[range, dict[str, Any]], None],
) -> None:
    """Call `take(batch, summary)` for each `size` runs, in order. No work outlives an error."""
    stop = threading.Event()

    def check() -> None:
        if stop.is_set():
            raise CancelledError

    def abandon() -> None:
        stop.set()
        for _, future in pending:
            future.cancel()

    batches = (range(first, min(first + size, runs)) for first in range(0, runs, size))
    most_pending = _MOST_PENDING // 16 if job.calls_the_user else _MOST_PENDING
    pending: deque[tuple[range, Future[dict[str, Any]]]] = deque()
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(_cores(), "sttmpc"))
        stack.callback(abandon)
        bar = stack.enter_context(closing(ProgressBar("montecarlo", "run", progress, runs)))
        shared = check if isinstance(executor, ThreadPoolExecutor) else None
        done = 0
        while done < runs:
            for batch in islice(batches, most_pending - len(pending)):
                plants = job.plants(batch) if job.calls_the_user else None
                pending.append((batch, executor.submit(run_batch, job, batch, plants, shared)))
            batch, future = pending[0]
            # A timed wait lets Ctrl-C through on every system, and keeps the bar's clock going.
            if future.done() or wait([future], timeout=0.2).done:
                take(batch, future.result())
                pending.popleft()
                done = batch.stop
            bar.show(done)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
