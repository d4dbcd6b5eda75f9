"""From a log file to a validated and exported controller, and the weight of the import."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import sttmpc
from sttmpc._design.result import unpack

A, B = np.array([[0.9, 0.1], [-0.05, 0.8]]), np.array([[0.1], [0.5]])
REST, DRIVE = np.array([20.0, 5.0]), 3.0


def test_a_csv_file_leads_to_a_validated_and_exported_controller(tmp_path):
    rng, x, lines = np.random.default_rng(0), REST, ["Time [s];Level;Flow;Valve"]
    for k in range(400):
        u = rng.choice([-1.0, 1.0], 1)
        lines.append(f"{k / 2};{x[0]:.6f};{x[1]:.6f};{DRIVE + u[0]}".replace(".", ","))
        x = REST + A @ (x - REST) + B @ u + rng.uniform(-0.02, 0.02, 2)
    (tmp_path / "test.csv").write_text("\n".join(lines))

    log = sttmpc.read_log(tmp_path / "test.csv", x=["Level", "Flow"], u=["Valve"], t="Time")
    d = sttmpc.design(sttmpc.identify(log), Q=1, R=1, u_min=2, u_max=4, x_max=[None, 5.6])
    start = REST - [3, 0]
    study = sttmpc.montecarlo(d, start, 50, runs=100, seed=0)
    truth = sttmpc.montecarlo(d, start, 50, runs=20, seed=0, theta=np.append(A, B))
    sttmpc.export(d, tmp_path / "controller")

    assert d.dt == 0.5
    for each in (study, truth):
        assert not (each.violations.any() or each.relaxed.any() or each.lost.any())
    run = truth.run(0)
    assert run.x[:, 1].max() > 5.4  # the limit has a say
    assert np.abs(run.x[-1] - unpack(d).plant.x_op).max() < 0.2
    assert (tmp_path / "controller" / "CMakeLists.txt").read_text().count("replay")
    assert list((tmp_path / "controller").rglob("*.h"))


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, sttmpc; print(*{name.partition('.')[0] for name in sys.modules})"
    folder = Path(sttmpc.__file__).parents[1]
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True)
    loaded = set(printed.split())
    assert {"sttmpc", "numpy"} <= loaded
    assert not loaded & {
        "matplotlib",
        "clarabel",
        "control",
        "dask",
        "distributed",
        "scipy",
        "tqdm",
    }
