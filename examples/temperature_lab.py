"""The Temperature Control Lab, from a step test to setpoints under a temperature limit.

    python examples/temperature_lab.py          on tclab's emulator, in seconds
    python examples/temperature_lab.py --kit    on the USB kit, in two and a half hours

It needs the package tclab. Only the emulator is tested: this has not been run on the kit itself.
"""

from __future__ import annotations

import argparse
import csv
import random
import signal
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import tclab

import sttmpc

PERIOD = 60  # s; three times the heaters' own lag, which the model leaves out
LIMIT = 60.0  # °C
LOW, HIGH = 25, 50  # %, in the step test
SETPOINTS = [(42, 35), (47, 40), (43, 39), (70, 40)]  # °C; the last lies above the limit
HOLD = 20  # steps at each setpoint


class Rig:
    """Two heaters and two thermistors. The emulator's time passes only when it gets an input."""

    def __init__(self, lab: Any, *, emulated: bool) -> None:
        self.lab, self.emulated = lab, emulated
        self.period = 0.001 if emulated else PERIOD  # in real seconds
        self.emulated_time = 0

    def read(self) -> list[float]:
        return [self.lab.T1, self.lab.T2]

    def write(self, u: Any) -> None:
        self.lab.Q1(float(u[0]))
        self.lab.Q2(float(u[1]))
        if self.emulated:
            self.emulated_time += PERIOD
            self.lab.update(self.emulated_time)


def step_test(rig: Rig, path: Path, samples: int = 60) -> None:
    """Switch each heater on its own schedule, and log the temperatures."""
    with path.open("w", newline="", buffering=1) as file:
        log = csv.writer(file)
        log.writerow(["Time", "T1", "T2", "Q1", "Q2"])
        start = time.monotonic()
        for k in range(samples):
            time.sleep(max(0, start + k * rig.period - time.monotonic()))
            x = rig.read()
            if max(x) > LIMIT:
                sys.exit(f"The step test reached {max(x):.1f} degC, above the limit. Lower HIGH.")
            u = [LOW if k // 7 % 2 else HIGH, HIGH if (k + 7) // 10 % 2 else LOW]
            rig.write(u)
            log.writerow([k * PERIOD, *np.round(x, 2), *u])


def control(rig: Rig, model: sttmpc.Model, limit: float = LIMIT) -> sttmpc.Run:
    """Design a controller, and take it through the setpoints."""
    d = sttmpc.design(model, Q=1, R=0.1, N=5, u_min=0, u_max=100, x_max=limit, bias_max=0.2)
    print(d)
    ref = np.repeat(SETPOINTS, HOLD, axis=0)
    c = sttmpc.controller(d)
    return sttmpc.run_loop(
        c, rig.read, rig.write, period=rig.period, steps=len(ref), ref=ref, safe=0
    )


def main(arguments: list[str] | None = None) -> sttmpc.Run:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kit", action="store_true", help="use the USB kit (untested)")
    parser.add_argument("--seed", type=int, default=0, help="of the emulator's sensor noise")
    parser.add_argument("--out", type=Path, default=Path(), help="folder for the log and figure")
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)
    log = options.out / "step_test.csv"
    random.seed(options.seed)

    # Leaving this block, for whatever reason, switches the heaters off.
    with tclab.TCLab() if options.kit else tclab.TCLabModel(synced=False) as lab:
        rig = Rig(lab, emulated=not options.kit)
        step_test(rig, log)
        model = sttmpc.identify(sttmpc.read_log(log, x=["T1", "T2"], u=["Q1", "Q2"], t="Time"))
        print(model)
        run = control(rig, model)

    print(run)
    for k, setpoint in enumerate(SETPOINTS[: len(run.u) // HOLD]):
        settled = run.x[k * HOLD + HOLD // 2 : (k + 1) * HOLD].mean(axis=0)
        print(f"setpoint {setpoint} degC: settled at ({settled[0]:.1f}, {settled[1]:.1f}) degC")
    figure = options.out / "temperature_lab.png"
    sttmpc.plot(run).savefig(figure)
    print(f"Saved {log} and {figure}.")
    return run


if __name__ == "__main__":
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):  # these would skip switching the heaters off
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    main()
