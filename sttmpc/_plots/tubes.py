"""What a run's record leaves out: its plans' tubes, and the path of plain u = Kx."""

from __future__ import annotations

import numpy as np

from sttmpc._checks import Array
from sttmpc._design.result import unpack
from sttmpc._plots.geometry import shadow
from sttmpc._runtime.run import Run
from sttmpc._runtime.truth import affine_models


class Tubes:
    """The tubes of a run's first plans, projected on the states of `plane`."""

    def __init__(self, run: Run, plane: list[int]) -> None:
        self.run, self.plane = run, plane
        # The design's own analysis must keep the prior.
        self.analysis = unpack(run.design).certificate.new_analysis()
        planned = 0 if run._plans is None or run._levels is None else len(run._plans)
        robust = np.isin(run.status[:planned], ("optimal", "fallback"))
        #: The steps that have a tube.
        self.steps = [int(t) for t in np.flatnonzero(robust) if np.isfinite(run.x[t]).all()]

    def sections(self, t: int, count: int) -> list[Array]:
        """Return where the plan of step t allows the next `count` states to be, as polygons.

        They move with the measured disturbances, and are for those that the run had.
        """
        run, plane = self.run, self.plane
        assert run._plans is not None and run._levels is not None
        scaled, certificate = unpack(run.design).scaled, unpack(run.design).certificate
        plant = scaled.plant
        if run._plan_starts is not None and run._plan_bounds is not None:
            z, first = run._plan_starts[t], run._plan_bounds[t]
        else:
            z = scaled.state(run.x[t], run._u0)
            past = (run.u[:t][::-1][: scaled.layout.past_inputs] - plant.u_op) / scaled.u_scale
            z[scaled.states : scaled.states + past.size] = past.ravel()
            first = certificate.T @ z
        plan = run._plans[t] / scaled.u_scale
        if (
            run._plan_starts is None and not plant.is_exact
        ):  # a file of version 1 lacks the readings
            plan[0] = (run.u[t] - plant.u_op) / scaled.u_scale - certificate.K @ z
        shifts = self._shifts(t, count + 1)
        z, first = z - shifts[0], first - certificate.T @ shifts[0]
        low, high = plant.prior.lasting(run.theta_min[t], run.theta_max[t])
        self.analysis.set_box(scaled.phi(low), scaled.phi(high))
        alphas = self.analysis.sweep(first, plan, float(run._levels[t]))

        # The estimated plant's path is inside every cross-section, if it starts inside.
        model = scaled.base + np.tensordot(scaled.phi(run.theta[t]), scaled.bases, 1)
        found = []
        for v, alpha, shift in zip(plan[:count], alphas[1:], shifts[1:], strict=False):
            z = model @ np.concatenate([z, certificate.K @ z + v, [1]])
            corners = shadow(certificate.T, alpha, z, plane) + shift[plane]
            found.append(plant.x_op[plane] + corners * scaled.x_scale[plane])
        return found

    def _shifts(self, t: int, count: int) -> Array:
        """Return the tube's shift M d at so many steps from t on. The last d holds."""
        scaled, measured = unpack(self.run.design).scaled, self.run._measured
        if measured is None:
            return np.zeros((count, scaled.n))
        d = measured[np.arange(t, t + count).clip(max=len(measured) - 1)] - scaled.plant.measured_op
        return np.asarray(d @ scaled.feedforward.shift[:, : scaled.n])


def plain_path(run: Run, steps: int) -> Array:
    """Return the states under u = Kx alone, from the same start and with the same noise.

    Where the run does not know its true plant, the last estimate stands for it.
    """
    plant, layout = unpack(run.design).plant, unpack(run.design).problem.layout
    model = run._plant
    if model is None:
        model = affine_models(plant, run.theta[-1:])[0]
    model, E = np.hsplit(model, [model.shape[1] - len(plant.d_max)])
    x = np.zeros((steps + 1, plant.n))
    x[0] = run.x[0] - plant.x_op
    if run._noise is not None:
        x[1:] = run._noise[:steps]
    if run.disturbance is not None:
        x[1:] += np.nan_to_num(run.disturbance[:steps] - plant.d_op) @ E.T
    inputs = np.zeros((layout.past_inputs + 1, plant.m))  # newest first
    if run._u0 is not None:
        inputs[:] = run._u0 - plant.u_op
    with np.errstate(all="ignore"):
        for t in range(steps):
            inputs = np.vstack([run.design.K @ np.append(x[t], inputs[:-1]), inputs[:-1]])
            x[t + 1] += model @ np.concatenate([x[t], *inputs[plant.delay :][: plant.taps], [1]])
    return np.asarray(x + plant.x_op)
