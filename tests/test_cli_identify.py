"""`sttmpc identify` goes from a log to a figure, and to a plant file that `sttmpc run` takes."""

import json
from pathlib import Path

import numpy as np
import pytest
from output_plants import lags, steps

import sttmpc
from sttmpc._cli import main

COLUMNS = ["--y", "T", "--u", "1", "--t", "Time"]
OUTPUT = 'T [°C "+1]'


@pytest.fixture(autouse=True)
def log_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    u = 100 * steps(rng, 200, 15)
    y = lags(0.5, 12, 3).response(u) + rng.normal(0, 0.05, 200)
    rows = [f"{2 * k}\t{u[k]:.1f}\t{y[k]:.2f}\t1" for k in range(200)]
    Path("oven.txt").write_text("\n".join([f"Time\tQ\t{OUTPUT}\tfan", *rows]), "utf-8")


def test_the_plant_file_holds_the_model_that_is_printed(capsys):
    assert main(["identify", "oven.txt", *COLUMNS]) == 0
    model = sttmpc.identify(sttmpc.read_log("oven.txt", y="T", u=1, t="Time"))
    assert str(model) in capsys.readouterr().out
    assert Path("sttmpc-oven/fit.png").stat().st_size > 10_000
    content = json.loads(Path("sttmpc-oven/plant.json").read_text("utf-8"))
    assert content["model"]["outputs"] == [OUTPUT] and content["model"]["dt"] == 2
    for saved, own in zip(
        sttmpc.model(**content["model"]).sampled(p1=1), model.sampled(p1=1), strict=True
    ):
        np.testing.assert_array_equal(saved, own)


def test_the_plant_file_runs_as_it_is_and_reaches_its_setpoints():
    assert main(["identify", "oven.txt", *COLUMNS, "--dt", "2", "--order", "2", "-o", "fit"]) == 0
    assert main(["run", "fit/plant.json", "--no-figures"]) == 0
    content = json.loads(Path("fit/plant.json").read_text("utf-8"))
    table = np.loadtxt("sttmpc-plant/run.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    ends = table[content["steps"] - 1 :: content["steps"]]
    assert table[1, 0] == 2 and np.ptp(content["refs"]) > 5
    np.testing.assert_allclose(ends[:, 1], np.ravel(content["refs"]), atol=0.5)


def test_a_plant_file_that_the_user_has_edited_is_left_alone():
    main(["identify", "oven.txt", *COLUMNS, "--order", "1"])
    Path("sttmpc-oven/plant.json").write_text("mine")
    assert main(["identify", "oven.txt", *COLUMNS, "--order", "1", "--format", "svg"]) == 0
    assert Path("sttmpc-oven/plant.json").read_text() == "mine"
    assert Path("sttmpc-oven-2/fit.svg").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.csv", *COLUMNS], "nothing.csv"),
        (["oven.txt", *COLUMNS, "--y", "speed"], "speed"),
        (["oven.txt", *COLUMNS, "--y", "fan"], 'The output "fan" stays at 1'),
        (["oven.txt", *COLUMNS, "--order", "0"], "order"),
        (["oven.txt", *COLUMNS, "--dt", "nan"], "dt"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_files(arguments, message, capsys):
    assert main(["identify", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["oven.txt"]
