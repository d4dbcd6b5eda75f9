"""The Temperature Control Lab example, on tclab's emulator."""

import importlib.util
import random
from pathlib import Path

import matplotlib
import numpy as np
import pytest

tclab = pytest.importorskip("tclab")
matplotlib.use("Agg")

spec = importlib.util.spec_from_file_location(
    "temperature_lab", Path(__file__).parents[1] / "examples" / "temperature_lab.py"
)
example = importlib.util.module_from_spec(spec)
spec.loader.exec_module(example)


class Watched(tclab.TCLabModel):
    """Notes the true temperatures every second, also between the controller's samples."""

    def __init__(self, ambient=21, failure=None, failing=()):
        super().__init__(synced=False)
        self.Ta = self._T1 = self._T2 = self._H1 = self._H2 = ambient
        self.failing = failing
        self.tlast, self.history, self.failure, self.readings = 0, [], failure, 0

    def update(self, t=None):
        for second in range(self.tlast + 1, (t or 0) + 1):
            super().update(second)
            self.history.append((self._T1, self._T2))

    def measurement(self, T):
        self.readings += 1
        if self.readings in self.failing:
            raise self.failure
        return super().measurement(T)


def fitted(lab, folder):
    """Return the model from a step test of 30 minutes."""
    example.step_test(example.Rig(lab, emulated=True), folder / "log.csv")
    assert lab.tlast == 1800
    return example.fit(folder / "log.csv")


def controlled(lab, model, **options):
    """Return the run from a cold start, and the true temperatures under each setpoint."""
    run = example.control(example.Rig(lab, emulated=True), model, **options)
    return run, np.array(lab.history[: 4 * 900]).reshape(4, 900, 2)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    random.seed(0)
    return fitted(Watched(), tmp_path_factory.mktemp("lab"))


def assert_held(lab, run, holds):
    assert np.abs(holds[:3, 675:] - np.array(example.SETPOINTS)[:3, None]).max() < 0.3
    assert example.SETPOINTS[3][0] > example.LIMIT > holds.max()
    assert holds[3, 675:, 0].min() > 57
    assert "relaxed" not in run.status
    assert lab.Q1() == lab.Q2() == 0


def test_setpoints_are_held_and_one_beyond_the_limit_settles_just_below_it(model):
    random.seed(1)
    lab = Watched()
    assert_held(lab, *controlled(lab, model))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "ambient"), [(1, 21), (2, 19), (3, 20), (4, 22), (5, 23)])
def test_that_holds_for_other_noise_and_other_rooms(seed, ambient, tmp_path):
    random.seed(seed)
    lab = Watched(ambient)
    assert_held(lab, *controlled(lab, fitted(Watched(ambient), tmp_path)))


def test_it_is_the_limit_that_holds_the_temperature_down(model):
    assert controlled(Watched(), model, limit=None)[1].max() > example.LIMIT


def test_the_script_gets_past_failed_readings_and_saves_its_files(tmp_path, capsys, monkeypatch):
    lab = Watched(failure=OSError, failing=(100, 1000))  # in the step test, and under control
    monkeypatch.setattr(tclab, "TCLabModel", lambda synced: lab)
    run = example.main(["--out", str(tmp_path)])
    matplotlib.pyplot.close("all")
    assert len(run.u) == 720 and np.isnan(run.y[:-1]).any(axis=1).sum() == 1
    assert np.max(lab.history) < example.LIMIT
    assert (tmp_path / "temperature_lab.png").stat().st_size > 10_000
    assert len((tmp_path / "step_test.csv").read_text().splitlines()) == 360
    assert capsys.readouterr().out.count("settled at") == 4


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_the_kits_heaters_go_off_when_the_step_test_fails(failure, tmp_path, monkeypatch):
    lab = Watched(failure=failure, failing=range(10, 100))
    monkeypatch.setattr(tclab, "TCLab", lambda: lab)
    monkeypatch.setattr(example, "PERIOD", 0.001)
    with pytest.raises(failure):
        example.main(["--kit", "--out", str(tmp_path)])
    assert len((tmp_path / "step_test.csv").read_text().splitlines()) == 5
    assert lab.Q1() == lab.Q2() == 0


def test_the_step_test_stops_at_the_limit(tmp_path):
    with pytest.raises(SystemExit, match="above the limit"):
        fitted(Watched(ambient=40), tmp_path)
