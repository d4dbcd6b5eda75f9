"""Draw the figures of the manual: `python examples/manual_figures.py docs/figures`."""

import json
import re
import sys
from pathlib import Path

import sttmpc

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "sttmpc-figures")
folder.mkdir(parents=True, exist_ok=True)


def save(name, figure):
    figure.savefig(folder / f"{name}.png", dpi=80)


A, B = [[0.57, 0.17], [-0.12, 0.42]], [[1.0], [0.6]]
paper = {"dA": 0.07, "sigma": 0.01, "x_min": [-0.15, -1.1], "u_max": 0.5}
paper |= {"K": [-0.426, -0.290], "tube": "paper"}
theta = [0.6, 0.2, -0.1, 0.4]
d = sttmpc.design(A, B, Q=1, R=1, **paper)
save("phase", sttmpc.plot(sttmpc.simulate(d, [6, 3], 30, theta=theta, seed=0), "phase"))
save("region", sttmpc.plot(d))
save("study_fans", sttmpc.plot(sttmpc.montecarlo(d, x0=[6, 3], steps=30, runs=1000, seed=0)))
designs = [sttmpc.design(A, B, Q=1, R=1, delta=delta, **paper) for delta in (0.1, 0.0001)]
runs = [sttmpc.simulate(d, [6, 3], 15, theta=theta, seed=k) for d in designs for k in range(10)]
save("volume", sttmpc.plot(runs, "volume"))

tanks = json.loads(Path(__file__).with_name("two_tanks.json").read_text())
d = sttmpc.design(**tanks["design"], x0=tanks["x0"])
ref = [26] * 40 + [40] * 40 + [15] * 40
run = sttmpc.simulate(d, tanks["x0"], len(ref), theta=tanks["theta"], ref=ref, seed=0)
save("time", sttmpc.plot(run))
save("parameters", sttmpc.plot(run, "parameters"))

# This one is of the page's own code, up to its plot.
page = Path(__file__).parents[1].joinpath("docs", "changing.md").read_text("utf-8")
code = "".join(re.findall(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL))
names = {}
exec(code.partition("sttmpc.plot(run)")[0], names)
save("soft", sttmpc.plot(names["run"]))
