"""Write a sample of each kind of file, in the present format version, beside this script.

Run it when a new format version comes in. The samples of a released version never change.
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

import sttmpc
from sttmpc._files.archive import VERSION

# A heater with nearly every option, so that the samples hold nearly every array.
HEATER = {
    "A": 0.9,
    "B": 0.05,
    "Q": 1,
    "R": 0.01,
    "N": 6,
    "dA": 0.02,
    "dB": 0.005,
    "theta_A": [[1, 1]],
    "theta_b": 0.97,
    "sigma": 0.01,
    "bias_max": 0.05,
    "x_op": 40,
    "u_op": 40,
    "x_max": 55,
    "u_min": 0,
    "u_max": 100,
    "du_max": 20,
    "delay": 1,
    "C": 1,
    "x0": 35,
    "dt": 0.01,
}

# One that rests on a limit, and has an output of its own.
COLD = {"Q": 1, "R": 0.01, "dB": 0.005, "w_max": 0.01, "x_op": 20, "u_min": 0, "u_max": 100}

# A model, which is saved as its equations, or as a polynomial if it comes from a function.
TANK = {"parameters": {"K": (1.8, 2.2), "T": (8, 12), "c": 3}, "dt": 1, "dead_time": 0.5}
TANK |= {"E": [["1/T", 0.1]], "d_max": 0.05, "d_rate": [0, 0.01], "d_op": [1, 0], "Cz": "c*K"}
TANK |= {"states": ["level [m]"], "inputs": ["pump"], "disturbances": ["leak", "rain"]}
WISHES = {"Qy": 1, "R": 0.1, "N": 6, "u_min": -1, "u_max": 2, "y_max": 3, "z_min": -12}

# One with a sensor for only one of its states.
MOTOR = {"A": [[0, 1], [0, 0]], "B": [[0], ["k"]], "E": [[0], [1]], "d_max": 0.01, "dt": 0.2}
MOTOR |= {"parameters": {"k": (0.9, 1.1)}, "Cy": [1, 0], "e_max": 0.002}

# The same with a drift, a measured load, soft limits and a weight on the input's change.
LOADED = MOTOR | {"d_max": 0.1, "d_rate": 0.01, "d_measured": True, "drift": {"k": 0.001}}
BAND = {"Qy": 1, "R_du": 0.1, "N": 6, "u_min": -1, "u_max": 1, "soft": {"y_max": 0.8}}


def tank(K, T, c):
    return -1 / T, K / T


def main():
    d = sttmpc.design(**HEATER)
    c, rng = sttmpc.controller(d, seed=0), np.random.default_rng(0)
    rig = {"x": 35.0, "u": 40.0}

    def write(u):
        drift = 0.91 * (rig["x"] - 40) + 0.048 * (rig["u"] - 40) + 0.02
        rig.update(x=40 + drift + rng.uniform(-0.01, 0.01), u=u[0])

    loop = sttmpc.run_loop(c, lambda: rig["x"], write, period=0.001, steps=12, ref=45)
    run = sttmpc.simulate(d, 35, 12, theta=[0.91, 0.048, 0.02], seed=0, ref=45)
    system = SimpleNamespace(A=0.9, B=0.05, C=2, D=0.1, dt=1)
    cold = sttmpc.simulate(sttmpc.design(system, **COLD, du_max=20), 20, 12, seed=0, ref=70, u0=5)
    models = {
        "model": sttmpc.model(A="-1/T", B="K/T", **TANK),
        "function": sttmpc.model(tank, **TANK),
    }
    runs = {
        f"{name}_run": sttmpc.simulate(sttmpc.design(each, **WISHES), 0, 12, seed=0, ref=1)
        for name, each in models.items()
    }
    motor = sttmpc.design(sttmpc.model(**MOTOR), Qy=1, R=0.1, N=6, u_min=-1, u_max=1, x_max=[2, 1])
    runs["sensor_run"] = sttmpc.simulate(motor, [0, 0], 12, seed=0, ref=1)
    runs["sensor_controller"] = sttmpc.controller(motor, seed=0, x0=[0, 0])
    for y in runs["sensor_run"].y[:-1]:
        runs["sensor_controller"].step(y, ref=1)
    loaded, ramp = sttmpc.design(sttmpc.model(**LOADED), **BAND), np.linspace(0, 1, 12)[:, None]
    runs["changing_run"] = sttmpc.simulate(loaded, [0, 0], 12, seed=0, ref=ramp, preview=True)
    runs["changing_controller"] = changing = sttmpc.controller(loaded, seed=0, x0=[0, 0])
    changing.set_soft(y_max=1 - ramp)
    changing.step(0, ref=ramp, d=0.05 * ramp)
    samples = runs | {"design": d, "controller": c, "run": run, "loop": loop, "cold_run": cold}
    for name, obj in samples.items():
        sttmpc.save(obj, Path(__file__).with_name(f"v{VERSION}_{name}.npz"))


if __name__ == "__main__":
    main()
