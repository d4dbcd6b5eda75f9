"""Measure how the regret grows on the paper's example, for several `decay`.

    python examples/regret_exponent.py

If the mean regret is R(t) = c + a t^γ, then R(2t) - R(t) grows as t^γ too, without the constant
that the first steps leave. γ is the slope of its logarithm. Independent studies give the error.
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

import sttmpc

A, B = [[0.57, 0.17], [-0.12, 0.42]], [[1.0], [0.6]]
TRUE_THETA = [0.6, 0.2, -0.1, 0.4]
PAPER: dict[str, Any] = {"dA": 0.07, "sigma": 0.01, "x_min": [-0.15, -1.1], "u_max": 0.5}
PAPER |= {"Q": 1, "R": 1, "K": [[-0.426, -0.290]], "tube": "paper"}
FIRST = 256  # the step at which the fit begins


def exponent(t: Any, regrets: Any) -> str:
    """Return γ and its standard error, by the jackknife, from one row of `regrets` a study."""
    doubling = (t >= FIRST) & (t & (t - 1) == 0)
    gains = np.diff(regrets[:, doubling])
    without_one = (gains.sum(axis=0) - gains) / (len(gains) - 1)
    if without_one.min() <= 0:
        return "too little growth to fit"
    means = np.vstack([gains.mean(axis=0), without_one])
    gamma, *others = np.polyfit(np.log(t[doubling][:-1]), np.log(means.T), 1)[0]
    return f"{gamma:.3f} +/- {np.std(others) * np.sqrt(len(others) - 1):.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=8192, help="of each run; a power of two")
    parser.add_argument("--runs", type=int, default=16, help="in each of ten studies")
    options = parser.parse_args()
    if options.steps < 4 * FIRST:
        parser.error(f"--steps is {options.steps}; the fit needs {4 * FIRST} or more")

    def row(label: str, curves: list[Any]) -> None:
        regrets = np.array([curve.mean for curve in curves])
        gamma = exponent(curves[0].t, regrets)
        last = regrets[:, -1]
        spread = last.std(ddof=1) / np.sqrt(len(last))
        print(f"| {label} | {gamma} | {last.mean():.3f} +/- {spread:.3f} |")

    print(f"| Design | Exponent gamma | Regret after {options.steps:,} steps |\n|---|---|---|")
    for changes in [*({"decay": decay} for decay in (0, 0.25, 0.5, 0.75, 1)), {"excitation": 0}]:
        d = sttmpc.design(A, B, **PAPER, **changes)
        same = {"runs": options.runs, "theta": TRUE_THETA, "compare": True, "progress": False}
        studies = [sttmpc.montecarlo(d, [6, 3], options.steps, seed=k, **same) for k in range(10)]
        ((name, value),) = changes.items()
        row(f"`{name}={value}`", [study.regret for study in studies])
    row('`learning="off"`', [study.regret_off for study in studies])


if __name__ == "__main__":
    main()
