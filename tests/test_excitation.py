"""Excitation that the plan aims at."""

import numpy as np
from numpy.testing import assert_allclose
from plant_cases import PAPER_START, PAPER_THETA, paper

import sttmpc


def runs(excitation):
    d = paper(tube="auto", excitation=excitation)
    return [sttmpc.simulate(d, PAPER_START, 100, theta=PAPER_THETA, seed=k) for k in range(20)]


def test_the_default_adds_little_to_the_cost_of_the_papers_run():
    without, default = (np.mean([run.cost.sum() for run in runs(each)]) for each in (0, None))
    assert 0 < default - without <= 0.3


def test_more_of_it_gives_a_smaller_set_and_breaks_no_limit():
    volumes = []
    for excitation in 0, 0.2, 1, 5:
        made = runs(excitation)
        assert all(run.violations == 0 and set(run.status) == {"optimal"} for run in made)
        volumes.append(np.median([run.volume[-1] for run in made]))
    assert volumes == sorted(volumes, reverse=True) and volumes[-1] < volumes[0] / 2


def test_away_from_the_limits_it_is_the_papers_own_sequence():
    planned, added = (sttmpc.controller(paper(tube=tube), seed=3) for tube in ("auto", "paper"))
    inputs = np.array([[c.step([0, 0]) for c in (planned, added)] for _ in range(3)])
    assert_allclose(inputs[0, 0], inputs[0, 1], atol=1e-12)
    assert inputs[0, 0] != 0
    assert_allclose(planned.v[0], inputs[-1, 0])  # and it is part of the plan
