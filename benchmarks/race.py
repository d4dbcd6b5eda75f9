"""The general solvers' mean times on the QPs of one run, each at its best setting."""

import copy
import multiprocessing
from functools import cache
from time import process_time
from typing import NamedTuple

import numpy as np
from cases import SEED
from peers import QP, SETTINGS, fits

import sttmpc
from sttmpc._design.result import unpack

AGREEMENT = 1e-3  # between plans, as a part of each input's scale
FEWEST_STEPS = 4
SETUP_CAP = 2.0  # seconds


class Probe(NamedTuple):
    seconds: float  # infinite if the plan is not ours
    with_setup: float


class Race:
    def __init__(self, run):
        self.d, self.steps = run.design, len(run.u)
        c, self.controllers = sttmpc.controller(self.d, SEED), []
        for x in run.x[:-1]:
            c.step(x)
            self.controllers.append(copy.copy(c))
        self.qp = cache(self._qp)

    def _qp(self, t):
        c = self.controllers[t]
        return QP(*c.qp(sparse=True), c.v.ravel())

    def seconds(self, solver, t, rounds=1, ready=lambda: None):
        """Return the least CPU time to solve step t, or infinity if the plan is not ours."""
        qp, best = self.qp(t), np.inf
        for _ in range(rounds):
            solve = solver(qp, self.qp(t - 1) if t else None)
            ready()
            began = process_time()
            x = solve()
            best = min(best, process_time() - began)
            if x is None:
                return np.inf
            error = (x[: len(qp.plan)] - qp.plan) / np.tile(unpack(self.d).scaled.u_scale, self.d.N)
            if not np.abs(error).max() <= AGREEMENT:
                return np.inf
        return best

    def probe(self, solver, cap):
        """Time the middle step in a process of its own. None if the solve takes over `cap`."""
        t, context = self.steps // 2, multiprocessing.get_context("fork")
        self.qp(t), self.qp(t - 1)
        receiver, sender = context.Pipe(duplex=False)

        def measure(rounds, ready=lambda: None):
            began = process_time()
            return Probe(self.seconds(solver, t, rounds, ready), (process_time() - began) / rounds)

        process = context.Process(target=lambda: sender.send(measure(1, lambda: sender.send(True))))
        process.start()
        is_ready = receiver.poll(SETUP_CAP) and receiver.recv()
        probe = receiver.recv() if is_ready and receiver.poll(cap) else None
        process.kill()
        process.join()
        return measure(3) if probe and probe.with_setup < 0.05 else probe

    def mean(self, solvers, affordable):
        """Time evenly spread steps, each by the first of `solvers` that solves it."""
        count = np.clip(affordable, FEWEST_STEPS, self.steps)
        rounds, times = np.clip(affordable // self.steps, 1, 5), []
        for t in ((np.arange(count) + 0.5) * self.steps / count).astype(int):
            attempts = (self.seconds(solver, t, rounds) for solver in solvers)
            times.append(next(filter(np.isfinite, attempts), np.inf))
        solved = list(filter(np.isfinite, times))
        if 2 * len(solved) <= count:
            return {"note": "fails"}
        return {"us": 1e6 * np.mean(solved), "sampled": int(count), "solved": len(solved)}

    def results(self, budget):
        """Give each solver about `budget` seconds. Return its mean in µs, or why it has none."""
        results, fastest = {}, 3.0
        for name, settings in SETTINGS.items():
            tried, probes = [key for key in settings if fits(key, self.qp(0))], {}
            for key in tried:
                if probe := self.probe(settings[key], cap=0.5 + 2 * fastest):
                    probes[key], fastest = probe, min(fastest, probe.seconds)
            ranked = sorted(probes, key=probes.get)
            if not ranked:
                results[name] = {"note": "too slow" if tried else "too large"}
                continue
            affordable = int(budget / probes[ranked[0]].with_setup)
            results[name] = self.mean([settings[key] for key in ranked], affordable)
            results[name]["setting"] = ranked[0]
        return results
