"""The sum of a study's batches."""

from __future__ import annotations

from typing import Any

import numpy as np

from sttmpc._study.job import Job


class Tally:
    """A few numbers for each run; the rest has a size that the number of runs does not change."""

    def __init__(self, job: Job, runs: int) -> None:
        settings, controllers = job.settings, 3 if job.frozen else 1
        self.costs = np.empty((controllers, runs))  # learning, without it, and knowing θ
        self.violations, self.relaxed = np.empty((2, runs), np.int32)
        self.lost = np.empty(runs, bool)

        # Trajectories have one row [x; u] for each of these times, and `lowest` and `highest`
        # cover the steps from each time to the next.
        steps = settings["steps"]
        self.times = np.append(np.arange(0, steps, settings["stride"]), steps)
        shape = (len(self.times), len(settings["x0"]) + len(settings["u0"]))
        self.lowest, self.highest = np.full(shape, np.inf), np.full(shape, -np.inf)
        self.samples = np.empty((min(runs, settings["sampled"]), *shape))

        self.regret_mean = np.zeros((controllers - 1, len(settings["marks"])))
        self.regret_scatter = np.zeros_like(self.regret_mean)  # Σ (regret - mean)²

    def add(self, runs: range, summary: dict[str, Any]) -> None:
        """Take in the next batch."""
        own = slice(runs.start, runs.stop)
        self.costs[:, own] = summary["costs"].T
        self.violations[own], self.relaxed[own] = summary["violations"], summary["relaxed"]
        self.lost[own] = summary["lost"]
        np.minimum(self.lowest, summary["lowest"], out=self.lowest)
        np.maximum(self.highest, summary["highest"], out=self.highest)
        self.samples[own] = summary["samples"].reshape(-1, *self.lowest.shape)
        shift, share = summary["regret_mean"] - self.regret_mean, len(runs) / runs.stop
        self.regret_mean += share * shift
        self.regret_scatter += summary["regret_scatter"] + runs.start * share * shift**2
